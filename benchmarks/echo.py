"""The baseline: a paho client that publishes each request back at QoS 1. Arguments: port, MQTT version."""

import socket
import sys

import paho.mqtt.client as paho


def main(port: int, version: str) -> None:
    client = paho.Client(
        paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5 if version == "5" else paho.MQTTv311
    )
    client.max_inflight_messages = 0
    client.on_socket_open = lambda _client, _data, raw: raw.setsockopt(
        socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
    )
    client.on_connect = lambda *_: client.subscribe("allocd/echo/requests", 1)
    client.on_subscribe = lambda *_: print("subscribed", flush=True)
    client.on_message = lambda _client, _data, got: client.publish("allocd/echo/decisions", got.payload, 1)
    client.connect("127.0.0.1", port)
    client.loop_forever()


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
