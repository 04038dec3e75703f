"""One attempt to deliver one alert. Queueing and back-off are the outbox's job."""

from collections.abc import Callable

from wearline.agent.engine.outcome import Payload
from wearline.agent.notify.errors import DeliveryError
from wearline.agent.notify.settings import Receiver
from wearline.agent.notify.wording import kind_of

__all__ = ["DeliveryError", "sender"]


def sender(receiver: Receiver) -> Callable[[Payload], None]:
    """Reads the receiver's secrets, and raises InputError if it can never work.

    The result blocks for at most the receiver's time-out, and raises DeliveryError.
    """
    deliver: Callable[[Payload], None]
    if receiver.type == "apprise":
        from wearline.agent.notify.by_apprise import ByApprise

        deliver = ByApprise(receiver).deliver
    else:
        from wearline.agent.notify.webhook import Webhook

        deliver = Webhook(receiver).deliver

    def send(alert: Payload) -> None:
        kind = kind_of(alert)
        if kind in receiver.only or kind == "test":
            deliver(alert)

    return send
