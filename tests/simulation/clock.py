"""An event loop whose time passes only when every task is waiting."""

import asyncio
import selectors


class _Skipper(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "every task waits for ever"
        self.now += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._skipper = _Skipper()
        super().__init__(self._skipper)

    def time(self):
        return self._skipper.now


def now():
    return asyncio.get_running_loop().time()


def later(seconds, action, *arguments):
    asyncio.get_running_loop().call_later(seconds, action, *arguments)
