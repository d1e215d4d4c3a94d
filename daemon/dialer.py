"""Opens the daemon's connections to its broker."""

import asyncio
from contextlib import ExitStack

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from .addresses import Broker
from .config import BrokerSettings
from .mqtt import MqttConnection, UnsupportedVersion
from .transport import Connection, ConnectionLost

_CONNECT_SECONDS = 15
_NEVER_EXPIRES = 0xFFFFFFFF
_RECEIVE_MAXIMUM = 1000


class Dialer:
    def __init__(self, broker: Broker, settings: BrokerSettings) -> None:
        self._broker = broker
        self._settings = settings
        self._version_5 = settings.protocol != "3.1.1" and not settings.embedded

    async def connect(
        self, name: str, topic: str, *, persistent: bool, will: tuple[str, bytes] | None = None
    ) -> Connection:
        """Connect as `<client id>:<name>` and subscribe. A persistent session queues while nobody has it."""
        client_id = f"{self._settings.client_id or self._settings.prefix}:{name}"
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                try:
                    return await self._open(client_id, topic, persistent, will, self._version_5)
                except UnsupportedVersion:
                    if self._settings.protocol != "auto":
                        raise
                    return await self._open(client_id, topic, persistent, will, version_5=False)
        except OSError as error:
            cause = str(error) or ("no answer" if isinstance(error, TimeoutError) else "it hung up")
            raise ConnectionLost(f"cannot connect to {self._broker.url}: {cause}") from None

    async def _open(
        self, client_id: str, topic: str, persistent: bool, will: tuple[str, bytes] | None, version_5: bool
    ) -> Connection:
        broker, keepalive = self._broker, self._settings.keepalive_seconds
        connection = MqttConnection(client_id, version_5=version_5, persistent=persistent)
        client = connection.client
        client.username_pw_set(broker.username, broker.password)
        if will is not None:
            client.will_set(*will, qos=1, retain=True)
        with ExitStack() as undo:
            undo.callback(connection.close)
            loop = asyncio.get_running_loop()
            await loop.create_connection(lambda: connection.wire, *broker.address, ssl=broker.tls)
            if version_5:
                session = _session_properties(persistent)
                client.connect(*broker.address, keepalive, clean_start=not persistent, properties=session)
            else:
                client.connect(*broker.address, keepalive)
            await connection.handshake(topic)
            undo.pop_all()
        return connection


def _session_properties(persistent: bool) -> Properties:
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = _NEVER_EXPIRES if persistent else 0
    properties.ReceiveMaximum = _RECEIVE_MAXIMUM
    return properties
