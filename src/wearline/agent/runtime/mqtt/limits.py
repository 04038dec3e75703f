"""What a broker allows. One that speaks MQTT 5 says so as it accepts us (section 3.2.2.3)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from wearline.agent.text import figure

NEVER = 0xFFFFFFFF  # as a session's expiry
SEND_WINDOW = 100
FILTERS_PER_PACKET = 8  # AWS IoT takes no more
_LARGEST_PACKET = 2**28 + 4  # that MQTT can express
_OVERHEAD = 10  # of a PUBLISH or SUBSCRIBE, at most: header, packet id, lengths


@dataclass(frozen=True)
class BrokerLimits:
    retain: bool = True
    packet_bytes: int = _LARGEST_PACKET
    session_seconds: int = NEVER
    window: int = SEND_WINDOW  # our messages that may await its answer

    @classmethod
    def announced(cls, properties: object) -> "BrokerLimits":
        """From the properties of a CONNACK, which MQTT 3.1.1 lacks."""
        return cls(
            bool(getattr(properties, "RetainAvailable", True)),
            getattr(properties, "MaximumPacketSize", _LARGEST_PACKET),
            getattr(properties, "SessionExpiryInterval", NEVER),
            min(SEND_WINDOW, getattr(properties, "ReceiveMaximum", SEND_WINDOW)),
        )

    def refusal(self, topic: str, payload: bytes) -> str | None:
        """Why this message must not be sent: the broker would hang up on it."""
        size = _OVERHEAD + len(topic.encode()) + len(payload)
        if size <= self.packet_bytes:
            return None
        return f"too large: it needs {size} bytes, and the broker takes {self.packet_bytes}"

    def batches(self, filters: Sequence[str]) -> Iterator[list[str]]:
        """The filters in order, in as many packets as they need."""
        batch: list[str] = []
        size = _OVERHEAD
        for text in filters:
            more = 3 + len(text.encode())  # its length and options come with it
            if batch and (len(batch) == FILTERS_PER_PACKET or size + more > self.packet_bytes):
                yield batch
                batch, size = [], _OVERHEAD
            batch.append(text)
            size += more
        if batch:
            yield batch

    def shortfalls(self, wants_retain: bool) -> list[str]:
        """What users do not get from this broker, in a sentence or two each."""
        found = []
        if wants_retain and not self.retain:
            found.append(
                "The broker keeps no retained messages, so a new subscriber sees an asset only at "
                "its next decision. Allow them there, or accept this with [mqtt] retain = false."
            )
        if self.session_seconds != NEVER:
            found.append(
                f"The broker keeps our session for only {_span(self.session_seconds)}. If the "
                "agent is away for longer, the readings sent meanwhile are lost. Raise the "
                "broker's session expiry if you can."
            )
        return found


def _span(seconds: int) -> str:
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= length:
            return f"{figure(seconds / length, 3)} {unit}"
    return f"{seconds} s"
