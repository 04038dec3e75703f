"""Telling a redelivered message from a new one that says the same.

If the agent dies between a commit and its acknowledgements, the broker sends those messages again.
Content alone cannot expose them: a coarse sensor sends the same bare number all day. But MQTT has
a broker resend under the original packet id, with the DUP flag set. So each commit also stores a
fingerprint for each of its messages (packet id, checksum of topic and payload), and a message
flagged DUP that matches a fingerprint has had its effect already.
"""

import struct
import zlib
from collections import OrderedDict

from wearline.agent.store.database import FINGERPRINTS_KEPT

_FINGERPRINT = struct.Struct(">HI")


class Deduplicator:
    def __init__(self, stored: bytes) -> None:
        self._checksums = OrderedDict[int, int]()  # by packet id, oldest first
        for packet_id, checksum in _FINGERPRINT.iter_unpack(stored):
            self._keep(packet_id, checksum)

    def _keep(self, packet_id: int, checksum: int) -> None:
        self._checksums[packet_id] = checksum
        self._checksums.move_to_end(packet_id)
        if len(self._checksums) > FINGERPRINTS_KEPT:
            self._checksums.popitem(last=False)

    def issue(self, packet_id: int, dup: bool, topic: str, payload: bytes) -> bytes | None:
        """The fingerprint to store with a new message's effect; None for a redelivery."""
        checksum = zlib.crc32(payload, zlib.crc32(topic.encode()))
        if dup and self._checksums.get(packet_id) == checksum:
            return None
        self._keep(packet_id, checksum)
        return _FINGERPRINT.pack(packet_id, checksum)

    def clear(self) -> None:
        """Packet ids mean nothing outside their session."""
        self._checksums.clear()
