"""Two daemons on one PostgreSQL journal with the default lease, and the commands that read it."""

import signal
import subprocess
import sys
import time

from tests.daemon.postgres import INITDB, Postgres
from tests.daemon.support import Daemon, wait_until
from tests.soak.setting import Skipped
from tests.soak.traffic import POOLS, Traffic

_TAKEOVER_SECONDS = 10


def failover(setting):
    if not INITDB:
        raise Skipped("PostgreSQL or psycopg is not installed")
    takeovers = []
    with Postgres() as database, setting.outside_broker_url() as url:
        journal = database.new_journal()
        first, second = (Daemon(setting.folder / name, POOLS, url, journal=journal) for name in "12")
        with first, second, Traffic(url) as traffic:
            for victim, number in [(first, signal.SIGSTOP), (second, signal.SIGKILL)] * setting.scaled(2):
                wait_until(lambda: _serves(first) and _serves(second), "the pools to be shared")
                traffic.wait_for_answers()
                started = time.monotonic()
                victim.process.send_signal(number)
                traffic.wait_for_answers()
                takeovers.append(time.monotonic() - started)
                if number == signal.SIGSTOP:
                    victim.process.send_signal(signal.SIGCONT)
                    time.sleep(1)
                else:
                    victim.wait()
                    victim.start()
            assert first.events("lost pool to another daemon")
            _read_while_serving(first.config, setting.folder)
        assert max(takeovers) < _TAKEOVER_SECONDS, takeovers
        seconds = f"{min(takeovers):.1f} to {max(takeovers):.1f} s"
        return f"{len(takeovers)} takeovers in {seconds}; {traffic.check(first, journal)}"


def _serves(daemon):
    return any(daemon.metric("allocd_pool_ready", pool=pool) for pool in POOLS)


def _read_while_serving(config, folder):
    exported, replayed = folder / "exported.jsonl", folder / "replayed.jsonl"
    _allocd("audit", config)
    _allocd("backup", config, folder / "backup.db")
    _allocd("repack", config, "--pool", "gpu", "--time-limit", "2")
    trace = _allocd("export", config, "--pool", "gpu", "--decisions", exported)
    _allocd("replay", "-", "--no-bound", "--decisions", replayed, stdin=trace)
    assert exported.read_bytes() == replayed.read_bytes() != b""


def _allocd(*arguments, stdin=b""):
    done = subprocess.run(
        [sys.executable, "-P", "-m", "allocd.cli", *arguments], input=stdin, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout
