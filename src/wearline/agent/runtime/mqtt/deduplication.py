"""Telling a redelivered message from a new one that says the same.

If the agent dies between a commit and its acknowledgements, the broker sends those messages again.
Content alone cannot expose them: a coarse sensor sends the same bare number all day. But MQTT has
a broker resend under the original packet id, with the DUP flag set. So each commit also stores a
fingerprint for each of its messages (packet id, checksum of topic and payload), and a message
flagged DUP that matches a fingerprint has had its effect already.

That holds only while the broker goes through all its packet ids before it uses one again. Many
return to 1 on each connection, or whenever 1 is free, and there a new reading that was in flight
at a crash can match an old fingerprint. They give themselves away by a new message with id 1. From
then on no message is dropped: counting a reading twice does less harm than losing one.

Two marks in the stored log, under the unused packet id 0, carry this knowledge across a restart.
"""

import struct
import zlib
from collections import OrderedDict

from wearline.agent.store.database import FINGERPRINTS_KEPT

_FINGERPRINT = struct.Struct(">HI")
_FIRST_SETTLED = 1  # mark: the broker has our acknowledgement of id 1, so cannot resend that one
_IDS_REUSED = 2  # mark: stands in for each fingerprint while the broker reuses ids
_WRAPS_FROM = 2**15  # id 1 after an id above this is the count coming round, with or without gaps
_KEPT_COUNTING = 1000  # a connection that begins above this id belongs to a broker that counts on


class Deduplicator:
    def __init__(self, stored: bytes) -> None:
        self.reuses_ids = False
        self.undecided = 0  # messages let through that may have been redeliveries
        self._checksums = OrderedDict[int, int]()  # by packet id, oldest first
        self._latest = 0  # the packet id of the last new message
        self._first_on_connection = True
        for packet_id, checksum in _FINGERPRINT.iter_unpack(stored):
            self._apply(packet_id, checksum)

    def _apply(self, packet_id: int, checksum: int) -> bytes:
        """Take in one record of the log, and return it as it is stored."""
        if packet_id:
            self.reuses_ids, self._latest = False, packet_id
            self._checksums[packet_id] = checksum
            self._checksums.move_to_end(packet_id)
            if len(self._checksums) > FINGERPRINTS_KEPT:
                self._checksums.popitem(last=False)
        elif checksum == _FIRST_SETTLED:
            self._checksums.pop(1, None)
        else:
            self.reuses_ids = True
            self._checksums.clear()
        return _FINGERPRINT.pack(packet_id, checksum)

    def issue(self, packet_id: int, dup: bool, topic: str, payload: bytes) -> bytes | None:
        """The record to store with a new message's effect; None for a redelivery."""
        checksum = zlib.crc32(payload, zlib.crc32(topic.encode()))
        first, self._first_on_connection = self._first_on_connection, False
        known = self._checksums.get(packet_id) == checksum
        if dup and known:
            return None
        if self.reuses_ids:
            # A Mosquitto that crashed back to an early save looks the same at first.
            reused = not (first and packet_id > _KEPT_COUNTING)
        else:
            reused = packet_id == 1 and 0 < self._latest < _WRAPS_FROM
        unflagged = known and first  # some brokers resend without DUP
        self.undecided += unflagged or (dup and (reused or self.reuses_ids))
        return self._apply(0, _IDS_REUSED) if reused else self._apply(packet_id, checksum)

    def settle_first(self) -> bytes:
        """The record, if any is needed, that the broker has our acknowledgement of id 1."""
        return self._apply(0, _FIRST_SETTLED) if 1 in self._checksums else b""

    def reconnected(self) -> None:
        self._first_on_connection = True

    def clear(self) -> None:
        """Packet ids mean nothing outside their session."""
        self._checksums.clear()
        self.reuses_ids, self._latest = False, 0
