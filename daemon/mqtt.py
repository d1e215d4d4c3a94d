"""A `Connection` over MQTT 5 or 3.1.1, with manual acknowledgements and bounded queues both ways."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from .transport import ConnectionLost, Message
from .wire import Wire, WiredClient

# Each of the two queues holds at most this much, plus one read.
QUEUE_MESSAGES = 10_000
QUEUE_BYTES = 16 * 1024 * 1024
# A batch is handed over once it has this much.
_BATCH_BYTES = 512 * 1024
_LARGEST_PACKET = 268_435_455
_HEADER_BYTES = 1024
_UNSUPPORTED_VERSION = 132


class UnsupportedVersion(ConnectionLost):
    """The broker does not speak this version of MQTT."""


class _Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool


class MqttConnection:
    """While the inbox is full the socket is not read, and the backlog stays with the broker.

    The broker's replies come on the same socket, behind that backlog. If one is needed while the inbox is
    full, the messages before it are skipped unacknowledged, and the connection ends once the inbox is empty,
    so that the broker delivers them again.
    """

    def __init__(self, client_id: str, *, version_5: bool, persistent: bool) -> None:
        self.payload_limit = _LARGEST_PACKET - _HEADER_BYTES
        self.published = self.confirmed = 0
        self.wire = Wire(self._read, self._on_lost)
        self.client = self._create_client(client_id, version_5, persistent)
        self._loop = asyncio.get_running_loop()
        self._changed = asyncio.Event()
        self._error: ConnectionLost | None = None
        self._connected = self._subscribed = self._needs_reply = self._skipping = False
        self._keepalive: asyncio.TimerHandle | None = None
        self._inbox: deque[Message] = deque()
        self._inbox_bytes = 0
        self._unacknowledged: set[int] = set()
        # Publications and acknowledgements in order, held back by the broker's Receive Maximum.
        self._outbox: deque[_Publication | int] = deque()
        self._receive_maximum = QUEUE_MESSAGES
        self._in_flight: dict[int, _Publication] = {}
        self._sent: deque[int] = deque()
        self._unconfirmed_bytes = 0

    @property
    def backlog(self) -> int:
        return len(self._inbox)

    @property
    def is_open(self) -> bool:
        return self._error is None

    async def handshake(self, topic: str) -> None:
        """Finish connecting, once the client has been told to, and subscribe."""
        self._tick()
        await self._wait_for_reply(lambda: self._connected)
        self.client.subscribe(topic, qos=1)
        self._write()
        await self._wait_for_reply(lambda: self._subscribed)

    async def receive(self, most: int, timeout_seconds: float) -> list[Message]:
        if self._skipping and not self._inbox:
            await self.settle()
            self._fail("messages were skipped under load, and are fetched again")
        if not self._inbox and self._error is None:
            timer = self._loop.call_later(timeout_seconds, self._changed.set)
            while not self._inbox and self._error is None and self._loop.time() < timer.when() - 0.01:
                self._changed.clear()
                await self._changed.wait()
            timer.cancel()
        if self._error is not None:
            raise self._error
        batch: list[Message] = []
        size = 0
        while self._inbox and len(batch) < most and size < _BATCH_BYTES:
            batch.append(self._inbox.popleft())
            size += len(batch[-1].payload)
        self._inbox_bytes -= size
        if self.wire.has_unread:
            self._read()
        return batch

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        self.published += 1
        self._unconfirmed_bytes += len(payload)
        self._enqueue([_Publication(topic, payload, retain)])

    def acknowledge(self, messages: Sequence[Message]) -> None:
        self._enqueue([message.packet_id for message in messages if message.packet_id])
        self._write()

    async def make_room(self) -> None:
        await self._wait_for_reply(
            lambda: self.published - self.confirmed < QUEUE_MESSAGES and self._unconfirmed_bytes < QUEUE_BYTES
        )

    async def settle(self) -> None:
        await self._wait_for_reply(lambda: self.confirmed == self.published)

    def close(self) -> None:
        if self._error is None and self._connected:
            self._write()
            self.client.disconnect()
            self.client.loop_write()
        self._fail("closed")

    def _create_client(self, client_id: str, version_5: bool, persistent: bool) -> WiredClient:
        client = WiredClient(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if version_5 else not persistent,
            protocol=paho.MQTTv5 if version_5 else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.wire = self.wire
        client.max_inflight_messages = 0
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_publish = self._on_publish
        client.on_disconnect = self._on_disconnect
        # With this callback set, paho leaves it to us when to write.
        client.on_socket_register_write = lambda *_: None
        return client

    async def _wait_for_reply(self, done: Callable[[], bool]) -> None:
        try:
            while not done():
                if self._error is not None:
                    raise self._error
                self._needs_reply = True
                self._changed.clear()
                self._loop.call_soon(self._read)
                await self._changed.wait()
        finally:
            self._needs_reply = False

    def _is_full(self) -> bool:
        return len(self._inbox) >= QUEUE_MESSAGES or self._inbox_bytes >= QUEUE_BYTES

    def _read(self) -> None:
        while self.wire.has_unread and self._error is None and (self._needs_reply or not self._is_full()):
            if self.client.loop_read() != paho.MQTT_ERR_SUCCESS:
                self._fail("the broker broke the protocol")
        self.wire.read_only_when_empty()
        self._write()

    def _enqueue(self, items: Sequence[_Publication | int]) -> None:
        if not self._outbox:
            self._loop.call_soon(self._write)
        self._outbox.extend(items)

    def _write(self) -> None:
        if self._error is not None:
            return
        while self._outbox:
            item = self._outbox[0]
            if isinstance(item, int):
                self._unacknowledged.discard(item)
                self.client.ack(item, 1)
            elif len(self._sent) < self._receive_maximum:
                packet_id = self.client.publish(item.topic, item.payload, 1, item.retain).mid
                self._in_flight[packet_id] = item
                self._sent.append(packet_id)
            else:
                break
            self._outbox.popleft()
        if self.client.want_write():
            self.client.loop_write()
            self.wire.flush()

    def _tick(self) -> None:
        self._keepalive = self._loop.call_later(0.25, self._tick)
        self.client.loop_misc()
        self._write()

    def _fail(self, cause: str, kind: type[ConnectionLost] = ConnectionLost) -> None:
        if self._error is None:
            self._error = kind(cause)
        if self._keepalive is not None:
            self._keepalive.cancel()
        self.wire.hang_up()
        self._changed.set()

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: ReasonCode, offer: Any) -> None:
        if reason.is_failure:
            kind = UnsupportedVersion if reason.value == _UNSUPPORTED_VERSION else ConnectionLost
            self._fail(f"the broker refused the connection: {reason}", kind)
            return
        self._receive_maximum = min(getattr(offer, "ReceiveMaximum", QUEUE_MESSAGES), QUEUE_MESSAGES)
        self.payload_limit = getattr(offer, "MaximumPacketSize", _LARGEST_PACKET) - _HEADER_BYTES
        self._connected = True
        self._changed.set()

    def _on_subscribe(self, _client: Any, _data: Any, _id: int, reasons: list[ReasonCode], _: Any) -> None:
        if reasons[0].is_failure:
            self._fail(f"the broker refused the subscription: {reasons[0]}")
        self._subscribed = True
        self._changed.set()

    def _on_message(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        packet_id = message.mid if message.qos else 0
        # NATS sends a message again if it waits long for its turn.
        if packet_id in self._unacknowledged and message.dup:
            return
        self._skipping = self._skipping or (self._needs_reply and self._is_full())
        if not self._skipping:
            self._unacknowledged.add(packet_id)
            self._inbox.append(Message(bytes(message.payload), packet_id, self._loop.time(), message.retain))
            self._inbox_bytes += len(message.payload)
            self._changed.set()

    def _on_publish(self, _client: Any, _data: Any, packet_id: int, reason: ReasonCode, _: Any) -> None:
        publication = self._in_flight[packet_id]
        if reason.is_failure:
            self._fail(f"the broker refused a publish to {publication.topic}: {reason}")
            return
        del self._in_flight[packet_id]
        self._unconfirmed_bytes -= len(publication.payload)
        while self._sent and self._sent[0] not in self._in_flight:
            self._sent.popleft()
            self.confirmed += 1
        if self._needs_reply:
            self._changed.set()

    def _on_disconnect(
        self, _client: Any, _data: Any, _flags: Any, reason: ReasonCode, _properties: Properties | None
    ) -> None:
        self._fail(f"the connection ended: {reason}")

    def _on_lost(self, error: Exception | None) -> None:
        self._fail(f"the connection broke: {error}" if error else "the broker closed the connection")
