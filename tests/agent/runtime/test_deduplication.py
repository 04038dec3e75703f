"""Redeliveries, on simulated brokers that number their packets in each of the known ways."""

import itertools
import random

import pytest

from wearline.agent.runtime.mqtt.deduplication import Deduplicator


def test_a_fingerprint_matches_only_the_same_message_sent_again():
    stored = Deduplicator(b"").issue(7, False, "t", b"0.1")
    assert Deduplicator(stored).issue(7, True, "t", b"0.1") is None
    for other in [(7, False, "t", b"0.1"), (8, True, "t", b"0.1"), (7, True, "t", b"0.2")]:
        assert Deduplicator(stored).issue(*other)


def test_packet_ids_that_come_round_are_neither_repeats_nor_reused():
    fingerprints = Deduplicator(b"")
    assert all(fingerprints.issue(number, False, "t", b"0.1") for number in range(1, 65536))
    assert fingerprints.issue(1, True, "t", b"0.1")
    assert fingerprints.issue(1, True, "t", b"0.1") is None


def test_trust_returns_to_a_broker_that_only_crashed_back_to_an_early_save():
    before = Deduplicator(b"")
    stored = b"".join(before.issue(number, False, "t", b"0.1") for number in (1, 2, 1, 2))
    after = Deduplicator(stored)
    assert after.reuses_ids
    assert after.issue(5000, False, "t", b"0.1")
    assert after.issue(5000, True, "t", b"0.1") is None


class Counting:
    """Mosquitto's way. ``flight`` holds (packet id, the reading's serial number)."""

    flags_repeats = True

    def __init__(self):
        self.flight, self.ids = [], itertools.count(1)

    def next_id(self):
        return next(self.ids)

    def reconnect(self):
        pass


class Restarting(Counting):
    """RabbitMQ's."""

    def reconnect(self):
        self.ids = itertools.count(1)
        self.flight = [(self.next_id(), serial) for _, serial in self.flight]


class LowestFree(Counting):
    """HiveMQ's."""

    def next_id(self):
        return min(set(range(1, 100)) - {packet_id for packet_id, _ in self.flight})


class Unflagged(Counting):
    """That of aedes."""

    flags_repeats = False


@pytest.mark.parametrize("kind", [Counting, Restarting, LowestFree, Unflagged])
def test_identical_readings_around_crashes_are_never_dropped_and_doubles_are_owned_up_to(kind):
    doubled = 0
    for seed in range(60):
        draw, broker, serials = random.Random(seed), kind(), itertools.count()
        stored, counted, undecided = b"", [], 0
        for _ in range(5):  # lives of the agent
            broker.reconnect()
            resent, agent = {serial for _, serial in broker.flight}, Deduplicator(stored)
            for last in [False] * draw.randrange(3) + [True]:
                for _ in range(draw.randrange(1, 9)):
                    broker.flight.append((broker.next_id(), next(serials)))
                if last and draw.random() < 0.5:
                    break  # killed before the commit
                for packet_id, serial in broker.flight:
                    dup = broker.flags_repeats and serial in resent
                    if record := agent.issue(packet_id, dup, "t", b"0.1"):
                        stored += record
                        counted.append(serial)
                if not last:  # or else killed between the commit and its acknowledgements
                    if any(packet_id == 1 for packet_id, _ in broker.flight):
                        stored += agent.settle_first()
                    broker.flight = []
            undecided += agent.undecided
        acknowledged = set(range(next(serials))) - {serial for _, serial in broker.flight}
        assert acknowledged <= set(counted), seed
        assert undecided or len(counted) == len(set(counted)), seed
        doubled += len(counted) - len(set(counted))
        assert not (kind is Counting and undecided), seed
    assert (doubled == 0) == (kind is Counting)
