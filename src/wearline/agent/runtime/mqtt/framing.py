"""Cutting oversized MQTT packets down before paho sees them.

paho reads a whole packet into memory, and MQTT allows 256 MiB. Hanging up on one would not help,
since the broker sends it again; MQTT 5's Maximum Packet Size has the broker drop it without a word.
So the byte stream is filtered: an oversized PUBLISH keeps its topic and packet id, and its payload
is replaced by a mark that says so. It is then refused, counted and acknowledged like any other
bad message, and the rest of it is never held.
"""

from paho.mqtt.properties import VariableByteIntegers

from wearline.agent.messages import OVERSIZED

_PUBLISH = 3
_HEADROOM = 2 * 65536  # for the longest topic, and properties


class Framer:
    def __init__(self, payload_limit: int, has_properties: bool) -> None:
        self._largest = payload_limit + _HEADROOM
        self._stand_in = (b"\0" if has_properties else b"") + OVERSIZED
        self._held = bytearray()
        self._discard = 0

    def feed(self, data: bytes) -> bytes:
        """Take bytes from the network, and give back whole packets."""
        skipped = min(self._discard, len(data))
        self._discard -= skipped
        held = self._held
        held += data[skipped:]
        start = 0
        while header := self._header(start):
            body, length = header
            end = body + length
            if length > self._largest:
                if held[start] >> 4 != _PUBLISH:
                    raise ConnectionError("the peer does not speak MQTT")
                topic_length = int.from_bytes(held[body : body + 2], "big")
                payload = body + 2 + topic_length + (2 if held[start] & 6 else 0)
                if payload > len(held):
                    break
                self._discard = max(0, end - len(held))
                rest = held[body:payload] + self._stand_in
                size = VariableByteIntegers.encode(len(rest))  # type: ignore[no-untyped-call]
                shorter = size + rest
                held[start + 1 : end] = shorter
                end = start + 1 + len(shorter)
            elif end > len(held):
                break
            start = end
        whole = bytes(held[:start])
        del held[:start]
        return whole

    def _header(self, start: int) -> tuple[int, int] | None:
        """Where the packet's body begins and its length, once the fixed header has arrived."""
        length = shift = 0
        for byte in self._held[start + 1 : start + 5]:
            length |= (byte & 127) << shift
            shift += 7
            if byte < 128:
                return start + 1 + shift // 7, length
        if shift == 28:
            raise ConnectionError("the peer does not speak MQTT")
        return None
