import pytest

from allocd.daemon.journal import open_journal
from tests.daemon.postgres import INITDB, Postgres
from tests.daemon.support import MOSQUITTO, Mosquitto


@pytest.fixture
def needs_mosquitto():
    if MOSQUITTO is None:
        pytest.skip("mosquitto is not installed")


@pytest.fixture
def mosquitto(needs_mosquitto, tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as broker:
        yield broker


@pytest.fixture(params=["embedded", "mosquitto"])
def broker_url(request):
    """For `Daemon`: None starts the embedded broker."""
    return None if request.param == "embedded" else request.getfixturevalue("mosquitto").url


@pytest.fixture(scope="session")
def postgres():
    if not INITDB:
        pytest.skip("PostgreSQL or psycopg is not installed")
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def journal_url(request):
    """For `open_journal`: None is SQLite."""
    return None if request.param == "sqlite" else request.getfixturevalue("postgres").new_journal()


@pytest.fixture
def journal(tmp_path, journal_url):
    with open_journal(tmp_path / "state", journal_url, write=True) as opened:
        yield opened
