"""paho-mqtt on an asyncio transport.

The daemon drives paho itself because aiomqtt acknowledges a message on receipt, before its decision is
durable. asyncio owns the socket, with TLS and flow control; paho only reads and writes these buffers. That
also makes one system call of the several that paho would make for each packet.
"""

import asyncio
import contextlib
import socket
from collections.abc import Callable
from typing import Any, cast

import paho.mqtt.client as paho


class Wire(asyncio.Protocol):
    """A protocol to asyncio, and a non-blocking socket to paho."""

    def __init__(self, on_readable: Callable[[], None], on_lost: Callable[[Exception | None], None]) -> None:
        self._on_readable = on_readable
        self._on_lost = on_lost
        self._incoming = b""
        self._position = 0
        self._outgoing: list[bytes] = []
        self._transport: asyncio.Transport | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._set_option("TCP_NODELAY")

    def data_received(self, data: bytes) -> None:
        # A broker that has not set TCP_NODELAY waits for our ACK, which Linux would delay by 40 ms.
        self._set_option("TCP_QUICKACK")
        self._incoming, self._position = self._incoming[self._position :] + data, 0
        self._on_readable()

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self._on_lost(exc)

    @property
    def has_unread(self) -> bool:
        return self._position < len(self._incoming)

    def read_only_when_empty(self) -> None:
        """Leave data with the broker for as long as some is unread here."""
        if self._transport is not None:
            (self._transport.pause_reading if self.has_unread else self._transport.resume_reading)()

    def flush(self) -> None:
        if self._outgoing and self._transport is not None and not self._transport.is_closing():
            self._transport.write(b"".join(self._outgoing))
        self._outgoing.clear()

    def hang_up(self) -> None:
        """Close once what is buffered has gone, but never wait on a peer that does not read."""
        self.flush()
        if (transport := self._transport) is not None:
            (transport.abort if transport.get_write_buffer_size() else transport.close)()

    def recv(self, size: int) -> bytes:
        data = self._incoming[self._position : self._position + size]
        if not data:
            raise BlockingIOError
        self._position += len(data)
        return data

    def send(self, data: bytes) -> int:
        self._outgoing.append(data)
        return len(data)

    def setblocking(self, _flag: bool) -> None:
        """It never blocks."""

    def close(self) -> None:
        """paho's closing is followed by a callback, in which the connection hangs up."""

    def _set_option(self, name: str) -> None:
        if self._transport is not None and hasattr(socket, name):
            with contextlib.suppress(OSError, AttributeError):
                raw = self._transport.get_extra_info("socket")
                raw.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), 1)


class WiredClient(paho.Client):
    """Replaces the one method through which paho 2 gets its socket."""

    wire: Wire

    def _create_socket(self) -> Any:
        return self.wire
