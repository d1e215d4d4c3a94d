"""What others see of a daemon while one of its pools is overworked."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

from tests.daemon.pools import BINS, jobs
from tests.daemon.support import Probe

QUIET_POOL = {"quiet": BINS}
# A broker drops a client that is silent for one and a half times this.
SHORT_KEEPALIVE = {"keepalive_seconds": 3}
_TOLERATED_SECONDS = 5


def memory_bytes(daemon, field="VmRSS"):
    return 1024 * int(
        re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{daemon.process.pid}/status").read_text())[1]
    )


class Bystander:
    """Within `with`, keeps asking /healthz and the quiet pool."""

    def __init__(self, daemon):
        self._daemon, self._is_ending = daemon, False
        self._threads = ThreadPoolExecutor(2)

    def __enter__(self):
        self._probe = Probe(self._daemon.broker_url, "allocd/quiet/decisions")
        self._slowest = [self._threads.submit(self._time, ask) for ask in (self._ask_health, self._ask_pool)]
        return self

    def __exit__(self, *_):
        self._is_ending = True
        with self._probe:
            self._threads.shutdown()

    def check(self):
        health, pool = (each.result() for each in self._slowest)
        figures = f"/healthz waited at most {health:.2f} s and another pool {pool:.2f} s"
        assert max(health, pool) < _TOLERATED_SECONDS, figures
        lost = self._daemon.events("no broker connection")
        assert all("skipped under load" in event["cause"] for event in lost), lost
        return figures

    def _time(self, ask):
        slowest = 0.0
        for number in count():
            started = time.monotonic()
            ask(number)
            slowest = max(slowest, time.monotonic() - started)
            if self._is_ending:
                return slowest
            time.sleep(0.03)

    def _ask_health(self, _number):
        assert self._daemon.get("/healthz")[0] == 200

    def _ask_pool(self, number):
        [request] = jobs(1, number)
        self._probe.send(request, "allocd/quiet/requests")
        self._probe.receive_until(lambda decision: decision["id"] == request["id"])
