"""A journal that cannot be written for a while, and one that is damaged."""

import contextlib
import os
import resource
import shutil
import subprocess
import time

from allocd.daemon.journal import open_journal
from tests.daemon.support import wait_until
from tests.soak.setting import Skipped
from tests.soak.traffic import POOLS

_OUTAGE_SECONDS = 2
_DAMAGE = {
    "emptied": lambda data: b"",
    "cut in half": lambda data: data[: len(data) // 2],
    "overwritten": lambda data: os.urandom(len(data)),
    "one decision changed": lambda data: data.replace(b'"seq":1,', b'"seq":7,'),
    "deleted": None,
}


def full_disk(setting):
    """A small file system where one may be mounted, and otherwise a limit on the size of files."""
    (state := setting.folder / "state").mkdir()
    if not _succeeds("mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", state):
        return f"a file size limit: {_outages(setting, _size_limit)}"
    try:
        return f"a full file system: {_outages(setting, _filled)}"
    finally:
        subprocess.run(["umount", "--lazy", state], check=True)


def read_only_journal(setting):
    return _outages(setting, _immutable)


def damaged_journals(setting):
    journal, saved = setting.folder / "state" / "journal.db", setting.folder / "saved"
    with setting.under_load() as (daemon, traffic):
        daemon.kill()
        _refuses(daemon, journal.with_name("journal.db-wal"), _DAMAGE["cut in half"], saved)
        daemon.start()
        traffic.wait_for_answers()
        assert daemon.stop() == 0
        for damage in _DAMAGE.values():
            _refuses(daemon, journal, damage, saved)
        daemon.start()
    return f"{len(_DAMAGE) + 1} kinds of damage refused, then restored; {traffic.check(daemon)}"


def _refuses(daemon, path, damage, saved):
    shutil.copytree(path.parent, saved, ignore=shutil.ignore_patterns("broker"))
    content = damage and damage(path.read_bytes())
    path.unlink() if damage is None else path.write_bytes(content)
    logged = len(daemon.log)
    assert daemon.spawn().wait() == 1
    assert "is corrupt or truncated" in " ".join(daemon.log[logged:].split()), daemon.log[logged:]
    assert (path.read_bytes() if path.exists() else None) == content, "the damaged file was changed"
    shutil.copytree(saved, path.parent, dirs_exist_ok=True)
    shutil.rmtree(saved)


def _outages(setting, outage):
    count = setting.scaled(3)
    with setting.under_load() as (daemon, traffic):
        for _ in range(count):
            with outage(daemon):
                wait_until(lambda: not daemon.ready, "readiness to fall")
                time.sleep(_OUTAGE_SECONDS)
                assert daemon.get("/healthz")[0] == 200
                heard = traffic.highest_seqs()
                with open_journal(setting.folder / "state", None) as journal:
                    assert all(seq <= journal.head(pool).seq for pool, seq in heard.items()), heard
            daemon.wait_ready()
            traffic.wait_for_answers()
        errors = sum(daemon.metric("allocd_journal_errors_total", pool=pool) for pool in POOLS)
    return f"{count} outages, {errors:.0f} journal errors; {traffic.check(daemon)}"


@contextlib.contextmanager
def _filled(daemon):
    ballast = daemon.folder / "state" / "ballast"
    with contextlib.suppress(OSError), ballast.open("wb", buffering=0) as file:
        while True:
            file.write(bytes(2**16))
    yield
    ballast.unlink()


@contextlib.contextmanager
def _size_limit(daemon):
    before = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, before[1]))
    yield
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, before)


@contextlib.contextmanager
def _immutable(daemon):
    """Unlike a file's mode, this stops a process that has the file open."""
    files = [daemon.folder / "state" / name for name in ("journal.db", "journal.db-wal")]
    try:
        if not _succeeds("chattr", "+i", *files):
            raise Skipped("chattr +i needs root, and a file system that has it")
        yield
    finally:
        _succeeds("chattr", "-i", *files)


def _succeeds(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0
