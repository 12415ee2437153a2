"""A loopback relay in front of a server under test, or of its store, which can lose a reply."""

import contextlib
import socket
import threading


class LossyProxy:
    def __init__(self, target_port):
        self.lose_reply_to = None
        """The next command that holds these bytes reaches its target, and then its connection is cut."""
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self.port = self._listener.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def cut(self):
        """Every open connection."""
        for each in self._sockets[1:]:
            _cut(each)

    def __exit__(self, *_):
        for each in self._sockets:
            _cut(each)
            each.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, doomed = self._listener.accept()[0], threading.Event()
                try:
                    far = socket.create_connection(self._target)
                except ConnectionError:
                    near.close()
                    continue
                for each in (near, far):
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._sockets += [near, far]
                for relay in (self._commands, self._replies):
                    threading.Thread(target=relay, args=(near, far, doomed), daemon=True).start()

    def _commands(self, near, far, doomed):
        with contextlib.suppress(OSError):
            while data := near.recv(2**16):
                if self.lose_reply_to and self.lose_reply_to in data:
                    self.lose_reply_to = None
                    doomed.set()
                far.sendall(data)
        with contextlib.suppress(OSError):
            far.shutdown(socket.SHUT_WR)

    def _replies(self, near, far, doomed):
        with contextlib.suppress(OSError):
            while (data := far.recv(2**16)) and not doomed.is_set():
                near.sendall(data)
        for each in (near, far):
            _cut(each)
            each.close()


def _cut(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
