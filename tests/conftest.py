import contextlib
import io
import os
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from allocd.cli.main import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def _text_stream(content=b""):
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", write_through=True)


@pytest.fixture
def allocd(monkeypatch):
    """Runs the command in this process: `allocd("replay", path, stdin=b"...")`."""

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", _text_stream(stdin.encode() if isinstance(stdin, str) else stdin))
        out, err, code = _text_stream(), _text_stream(), 0
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            try:
                main([str(argument) for argument in arguments])
            except SystemExit as stop:
                code = stop.code or 0
        return Outcome(code, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())

    return run


@pytest.fixture(scope="session")
def data():
    """The folder of public instances that ALLOCD_DATA names. Tests that read it skip without it."""
    folder = os.environ.get("ALLOCD_DATA")
    if not folder:
        pytest.skip("ALLOCD_DATA does not name a folder of public instances")
    return Path(folder)


@pytest.fixture
def install_policy(tmp_path, monkeypatch):
    """Installs a module's `choose` under the entry point group of policies, as pip would."""

    def install(name, source):
        module = f"policy_{name.replace('-', '_')}"
        info = tmp_path / "site" / f"{module}-1.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[allocd.policies]\n{name} = {module}:choose\n")
        (info.parent / f"{module}.py").write_text(source)
        monkeypatch.syspath_prepend(info.parent)

    return install
