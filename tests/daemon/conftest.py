import pytest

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
