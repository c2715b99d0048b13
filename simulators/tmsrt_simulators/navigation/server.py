"""Serving simulated devices on loopback TCP."""

import select
import socket
import threading
from collections.abc import Callable, Mapping

from tmsrt_simulators.navigation.session import Wire

HOST = "127.0.0.1"
_STEP = 0.004  # s
_MAX_CLIENTS = 32
_SEND_TIMEOUT = 0.05  # s; a client whose buffers stay full is dropped


class LoopbackServer:
    """One thread that moves bytes between sockets and wires, holding `lock` while it does."""

    def __init__(
        self,
        ports: Mapping[str, int],
        open_wire: Callable[[str], Wire],
        advance: Callable[[], None],
        lock: threading.RLock,
    ) -> None:
        self._open_wire, self._advance, self._lock = open_wire, advance, lock
        self._listeners: dict[socket.socket, str] = {}
        self._clients: dict[socket.socket, Wire] = {}
        try:
            for role, port in ports.items():
                self._listeners[socket.create_server((HOST, port))] = role
        except OSError:
            self._close_sockets()
            raise
        self.ports = {role: door.getsockname()[1] for door, role in self._listeners.items()}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="simulated navigation", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                wait = _STEP if self._clients else 0.05
                readable, _, _ = select.select([*self._listeners, *self._clients], [], [], wait)
                with self._lock:
                    self._advance()
                    for client in list(self._clients):
                        self._exchange(client, client in readable)
                    for door in self._listeners.keys() & readable:
                        self._admit(door)
        finally:
            self._close_sockets()

    def _admit(self, door: socket.socket) -> None:
        try:
            client, _ = door.accept()
        except ConnectionError:  # it left before it was let in
            return
        if len(self._clients) >= _MAX_CLIENTS:
            client.close()
            return
        client.settimeout(_SEND_TIMEOUT)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients[client] = self._open_wire(self._listeners[door])

    def _exchange(self, client: socket.socket, readable: bool) -> None:
        wire = self._clients[client]
        try:
            if readable:
                if not (data := client.recv(65536)):
                    raise ConnectionResetError
                wire.put(data)
            if said := wire.take():
                client.sendall(said)
        except OSError:
            self._clients.pop(client).close()
            client.close()

    def _close_sockets(self) -> None:
        for each in (*self._listeners, *self._clients):
            each.close()
