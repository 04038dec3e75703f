"""What the broker holds for us between connections: subscriptions and retained decisions."""

from wearline.agent.config.runtime import Mqtt
from wearline.agent.runtime.health import Health
from wearline.agent.runtime.metrics import Metrics
from wearline.agent.runtime.mqtt.link import Link
from wearline.agent.runtime.mqtt.publisher import Publisher
from wearline.agent.runtime.processor import Processor
from wearline.agent.store.database import ANNOUNCED, Database

WARN_SECONDS = 3600.0


class Session:
    def __init__(
        self,
        settings: Mqtt,
        publisher: Publisher,
        processor: Processor,
        database: Database,
        metrics: Metrics,
        health: Health,
    ) -> None:
        self._publisher = publisher
        self._processor = processor
        self._metrics = metrics
        self._health = health
        self._place = f"{settings.url}/{settings.prefix}"
        self._identity = f"{settings.url}/{settings.client_id}"
        self._announced = database.note(ANNOUNCED) == self._place
        self._announcing = False
        # The embedded broker forgets everything at each stop, as its users are told.
        self._expected = (
            database.note("session") == self._identity and settings.scheme != "embedded"
        )
        # A session keeps a filter until told otherwise, so each is noted before it is first used.
        filters, known = processor.decoder.filters, database.note("filters", [])
        self.stale_filters = [each for each in known if each not in filters]
        if set(filters) - set(known):
            processor.change.notes["filters"] = [*filters, *self.stale_filters]

    def opened(self, resumed: bool, after_outage: bool) -> None:
        notes = self._processor.change.notes
        self._metrics.connections.inc()
        if not resumed:
            self._processor.new_session()
            if self._expected:
                self._metrics.sessions_lost.inc()
                self._health.report(
                    "session_lost",
                    "The broker had no session for us, so readings sent while we were away may be "
                    "lost. Turn on the broker's persistence.",
                    WARN_SECONDS,
                )
        if not self._expected:
            self._expected, notes["session"] = True, self._identity
        # A broker that crashed may have come back with the session, but older retained messages.
        if not (resumed and self._announced) or after_outage:
            self._announced, self._announcing, notes[ANNOUNCED] = False, True, None
            self._publisher.announce(self._processor.engine.assets)

    def review(self, link: Link) -> None:
        notes, publisher = self._processor.change.notes, self._publisher
        if self.stale_filters and not link.stale_filters:
            self.stale_filters, notes["filters"] = [], self._processor.decoder.filters
        if self._announcing and link.connection and publisher.idle and not publisher.refusal:
            self._announced, self._announcing, notes[ANNOUNCED] = True, False, self._place
        refusal = publisher.refusal
        if link.status_refusal and not refusal:
            refusal = f"{link.settings.status_topic} ({link.status_refusal})"
        if refusal:
            self._health.report(
                "publish_refused",
                f"The broker refused a message to {refusal}. It is kept and tried again; "
                "check the broker's access rules.",
            )
        else:
            self._health.clear("publish_refused", "The broker takes our messages again.")
