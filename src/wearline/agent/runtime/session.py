"""What the broker holds for us between connections: subscriptions and retained decisions."""

from wearline.agent import embedded
from wearline.agent.config.runtime import Mqtt
from wearline.agent.runtime.discovery import Discovery
from wearline.agent.runtime.health import WARN_SECONDS
from wearline.agent.runtime.mqtt import causes
from wearline.agent.runtime.mqtt.connection import Connection
from wearline.agent.runtime.mqtt.link import Link
from wearline.agent.runtime.mqtt.publisher import HANGS_UP, Publisher, optional_kind
from wearline.agent.runtime.processor import Processor
from wearline.agent.store.database import ANNOUNCED


def _refused(topic: str, why: str) -> str:
    remedy = "check the broker's access rules"
    if "too large" in why:
        remedy = "raise the broker's limit on the size of a packet"
    elif why == HANGS_UP:
        remedy += ", and its limit on the size of a packet"
    hint = causes.about_topic(topic) if why == HANGS_UP else ""
    return (
        f"The broker refused a message to {topic} ({why}). It is kept and tried again; "
        f"{remedy}.{hint}"
    )


class Session:
    def __init__(self, settings: Mqtt, publisher: Publisher, processor: Processor) -> None:
        database, telemetry = processor.database, processor.telemetry
        self._publisher = publisher
        self._processor = processor
        self._metrics = telemetry.metrics
        self._health = telemetry.health
        self._discovery = Discovery(settings, processor)
        self._connection: Connection | None = None  # the last whose limits were looked at
        self._retained_limit = embedded.retained_limit() if settings.scheme == "embedded" else None
        # Retained decisions are published anew at a new place, and once after an upgrade that adds
        # fields which Home Assistant reads.
        self._place = f"{settings.url}/{settings.prefix} with health"
        self._identity = f"{settings.url}/{settings.client_id}"
        self._announced = database.note(ANNOUNCED) == self._place
        self._announcing = False
        # The embedded broker forgets everything at each stop, as its users are told.
        self._expected = (
            database.note("session") == self._identity and settings.scheme != "embedded"
        )
        # A session keeps a filter until told otherwise, so each is noted before it is first used.
        filters, known = processor.reception.decoder.filters, database.note("filters", [])
        self.stale_filters = [each for each in known if each not in filters]
        if set(filters) - set(known):
            processor.change.notes["filters"] = [*filters, *self.stale_filters]

    def opened(self, resumed: bool, after_outage: bool) -> None:
        change, deduplicator = self._processor.change, self._processor.reception.deduplicator
        notes = change.notes
        self._metrics.connections.inc()
        deduplicator.reconnected()
        if not resumed:
            deduplicator.clear()
            change.fingerprints.clear()
            change.forget_fingerprints = True
            if self._expected:
                self._metrics.sessions_lost.inc()
                self._health.report(
                    "session_lost",
                    "The broker had no session for us, so readings sent while we were away may be "
                    "lost. Turn on the broker's persistence, and see that sessions do not expire.",
                    WARN_SECONDS,
                )
        if not self._expected:
            self._expected, notes["session"] = True, self._identity
        # A broker that crashed may have come back with the session, but older retained messages.
        if not (resumed and self._announced) or after_outage:
            self._announced, self._announcing, notes[ANNOUNCED] = False, True, None
            self._publisher.announce(self._processor.engine.assets)
            self._discovery.announce()

    def review(self, link: Link) -> None:
        notes, publisher = self._processor.change.notes, self._publisher
        if self.stale_filters and not link.stale_filters:
            self.stale_filters, notes["filters"] = [], self._processor.reception.decoder.filters
        refused = self._review_refusals(link)
        if self._announcing and link.connection and publisher.idle and not refused:
            self._announced, self._announcing, notes[ANNOUNCED] = True, False, self._place
        if connection := link.connection:
            self._discovery.review()
            self._review_limits(connection)
            self._review_redeliveries(connection)

    def _review_limits(self, connection: Connection) -> None:
        found = []
        if connection is not self._connection:
            self._connection = connection
            found = connection.limits.shortfalls(connection.settings.retain)
        limit = self._retained_limit
        if limit is not None and len(self._processor.engine.assets) >= limit:
            self._retained_limit = None
            found.append(
                f"The embedded broker gives a new subscriber only {limit} retained messages, so "
                "some assets' decisions reach it only as they change. Run Mosquitto instead."
            )
        if found:
            self._health.report("broker_limited", " ".join(found), WARN_SECONDS)

    def _review_redeliveries(self, connection: Connection) -> None:
        deduplicator, change = self._processor.reception.deduplicator, self._processor.change
        if connection.first_settled() and (record := deduplicator.settle_first()):
            change.fingerprints += record
            change.notes["session"] = self._identity  # a change with a note is committed at once
        if deduplicator.undecided:
            deduplicator.undecided = 0
            self._health.report(
                "repeats_possible",
                "The broker sent messages again, in a way that cannot be told from new ones. None "
                "was dropped, and those with a time count once, but a reading with no time may "
                "have counted twice. Have sensors send a time with each reading.",
                WARN_SECONDS,
            )

    def _review_refusals(self, link: Link) -> bool:
        """Returns whether the broker refuses something that the agent's job needs."""
        refusals = self._publisher.refusals
        if link.status_refusal:
            refusals = refusals | {link.settings.status_topic: link.status_refusal}
        first = {
            "notice_refused" if optional_kind(topic) else "publish_refused": topic
            for topic in reversed(refusals)
        }
        for name in ("publish_refused", "notice_refused"):
            if topic := first.get(name):
                self._health.report(name, _refused(topic, refusals[topic]))
            else:
                self._health.clear(name, "The broker takes our messages again.")
        return "publish_refused" in first
