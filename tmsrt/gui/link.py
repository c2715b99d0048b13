"""A window's end of its pipe."""

from contextlib import suppress
from multiprocessing.connection import Connection


class Link:
    def __init__(self, connection: Connection) -> None:
        self.is_lost = False
        self._connection = connection

    def send(self, message: object) -> None:
        with suppress(OSError):  # `receive` will find the other end gone.
            self._connection.send(message)

    def receive(self) -> list[object]:
        """Return what has arrived, without waiting."""
        messages = []
        try:
            while not self.is_lost and self._connection.poll():
                messages.append(self._connection.recv())
        except (EOFError, OSError):
            self.is_lost = True
        return messages

    def close(self) -> None:
        self._connection.close()
