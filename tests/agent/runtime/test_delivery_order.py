"""Which alert a receiver is offered next, and when."""

import json

import pytest

from support.broker import wait_for
from wearline.agent.notify.send import DeliveryError
from wearline.agent.runtime import delivery
from wearline.agent.runtime.telemetry import Telemetry
from wearline.agent.store.database import Change, Database, OutboxMessage

ALERTS = [{"id": "order"}, {"id": "withdrawal", "alert_id": "order"}, {"id": "other"}]


class Receiver:
    """A delivery worker with ALERTS waiting, on a clock that the test sets."""

    def __init__(self, database):
        self.database, self.now, self.taken, self.failure = database, 0.0, [], None
        outbox = [OutboxMessage("notify:r", "", json.dumps(alert)) for alert in ALERTS]
        database.commit(Change(outbox=outbox))
        self.worker = delivery.DeliveryWorker("r", self.take, database, Telemetry(), list)

    def monotonic(self):
        return self.now

    def take(self, alert):
        if self.failure:
            raise self.failure
        self.taken.append(alert["id"])

    def attempts(self, count, failure=None):
        self.failure = failure
        for _ in range(count):
            self.now += delivery.LONGEST_PAUSE
            self.worker.send()
            wait_for(self.collected)

    def collected(self):
        if message := self.worker.collect():
            self.database.commit(Change(delivered=[message]))
        return not self.worker.busy


@pytest.fixture
def receiver(tmp_path, monkeypatch):
    made = Receiver(Database(tmp_path / "db", 1))
    monkeypatch.setattr(delivery, "time", made)
    yield made
    made.worker.close()
    made.database.close()


@pytest.mark.parametrize("failures", range(1, 7))
@pytest.mark.parametrize("general", [True, False])
def test_a_withdrawal_never_overtakes_its_order(receiver, failures, general):
    receiver.attempts(failures, DeliveryError("no", general=general))
    receiver.attempts(3)
    assert receiver.taken.index("order") < receiver.taken.index("withdrawal")
    assert not general or receiver.taken == [alert["id"] for alert in ALERTS]


def test_a_receiver_that_asks_for_a_pause_gets_it(receiver):
    receiver.attempts(1, DeliveryError("busy", retry_after=60))
    receiver.now += 59
    assert not receiver.worker.ready
    receiver.now += 1
    assert receiver.worker.ready
