"""The bounded queue between the network and the engine."""

from collections import deque
from typing import NamedTuple

INBOX_MESSAGES = 2000
INBOX_BYTES = 4 * 2**20


class Arrival(NamedTuple):
    topic: str
    payload: bytes
    received: float
    retained: bool
    packet_id: int  # 0 at QoS 0
    dup: bool


class Inbox:
    """Messages read but not yet decided on. While it is full, the rest wait at the broker."""

    def __init__(self) -> None:
        self._arrivals = deque[Arrival]()
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._arrivals)

    @property
    def full(self) -> bool:
        return len(self._arrivals) >= INBOX_MESSAGES or self._bytes >= INBOX_BYTES

    def put(self, arrival: Arrival) -> None:
        self._arrivals.append(arrival)
        self._bytes += len(arrival.payload) + len(arrival.topic)

    def take(self) -> Arrival:
        arrival = self._arrivals.popleft()
        self._bytes -= len(arrival.payload) + len(arrival.topic)
        return arrival

    def clear(self) -> None:
        self._arrivals.clear()
        self._bytes = 0
