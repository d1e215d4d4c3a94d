"""A TCP proxy on loopback that cuts a connection in the middle of what it is passing on."""

import contextlib
import random
import select
import socket
import socketserver
import threading

# Less than this may be only acknowledgements.
_FEWEST_BYTES = 200


class CuttingProxy(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, broker_url):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        self.target = ("127.0.0.1", int(broker_url.rpartition(":")[2]))
        # The direction in which to cut next, "requests" or "decisions"; None once that is done.
        self.cut_in = None

    def __enter__(self):
        threading.Thread(target=self.serve_forever).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with contextlib.suppress(OSError), socket.create_connection(self.server.target) as broker:
            other = {self.request: broker, broker: self.request}
            for end in other:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := (source := select.select([*other], [], [])[0][0]).recv(2**16):
                direction = "requests" if source is broker else "decisions"
                if self.server.cut_in == direction and len(data) >= _FEWEST_BYTES:
                    self.server.cut_in = None
                    other[source].sendall(data[: random.randrange(1, len(data))])
                    return
                other[source].sendall(data)
