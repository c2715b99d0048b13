"""A ring of Python objects in shared memory, between the processes of one run."""

import pickle
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from tmsrt.stream.ring import LappedError, Ring, RingAddress

_T = TypeVar("_T")


class MessageAddress(NamedTuple):
    spans: RingAddress
    content: RingAddress


class MessageRing(Generic[_T]):
    """One writer, which never waits; a reader that falls behind loses the oldest messages."""

    def __init__(self, spans: Ring, content: Ring) -> None:
        self._spans = spans
        self._content = content

    @classmethod
    def shared(cls, messages: int, size: int) -> Self:
        return cls(Ring.shared(messages, 2, "int64"), Ring.shared(size, 1, "uint8"))

    @classmethod
    def attach(cls, address: MessageAddress) -> Self:
        return cls(*map(Ring.attach, address))

    @classmethod
    def take_over(cls, address: MessageAddress) -> Self:
        return cls(*map(Ring.take_over, address))

    @property
    def address(self) -> MessageAddress:
        return MessageAddress(self._spans.address, self._content.address)

    @property
    def count(self) -> int:
        return self._spans.count

    def post(self, message: _T) -> None:
        start = self._content.count
        self._content.write(np.frombuffer(pickle.dumps(message), np.uint8).reshape(-1, 1))
        self._spans.write(np.array([[start, self._content.count]]))

    def read(self, start: int, stop: int) -> list[_T]:
        """Return those of the messages `start` to `stop` that are still there."""
        messages = []
        for number in range(max(start, self._spans.oldest), stop):
            try:
                first, last = self._spans.read(number, number + 1)[0].tolist()
                messages.append(pickle.loads(self._content.read(first, last).tobytes()))
            except LappedError:
                continue
        return messages

    def latest(self) -> _T | None:
        count = self.count
        return next(iter(self.read(count - 1, count)), None)

    def close(self) -> None:
        self._spans.close()
        self._content.close()
