"""The running agent as its HTTP clients see it: /metrics, /healthz and the status page."""

import time
from collections.abc import Mapping
from functools import partial

from prometheus_client import generate_latest

from wearline.agent.engine.asset import Asset
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.engine.watch import state as watch_state
from wearline.agent.messages import Message
from wearline.agent.outlook import plan
from wearline.agent.record.keeper import Keeper, TrackRecord, subjects
from wearline.agent.runtime.health import Health
from wearline.agent.runtime.metrics import Metrics
from wearline.agent.runtime.processor import Processor
from wearline.agent.runtime.recent import Recent
from wearline.agent.settings.register import Register
from wearline.agent.text import capitalised
from wearline.agent.web import gate, history
from wearline.agent.web.exchange import Request, Response, as_json
from wearline.agent.web.logins import Logins
from wearline.agent.web.past import Past, read_past
from wearline.agent.web.routes import respond
from wearline.agent.web.view import AssetDetail
from wearline.errors import InputError
from wearline.estimators.track import Track

SUBMIT_SECONDS = 15.0  # for the main loop to store what a form sent
RECORD_SECONDS = 2.0  # of reading journals for one request; the next one carries on


class LiveView:
    def __init__(
        self,
        processor: Processor,
        health: Health,
        metrics: Metrics,
        passwords: Mapping[str, str] | None = None,
    ) -> None:
        self.logins = Logins(passwords or {})
        self._processor = processor
        self._health = health
        self._metrics = metrics
        self._pasts: Recent[Past] = Recent()
        self._records: Recent[TrackRecord] = Recent()
        self._outlooks: Recent[plan.Outlook] = Recent()
        self._keeper = Keeper()

    def assets(self) -> list[AssetSummary]:
        return [AssetSummary.of(asset) for asset in self._processor.engine.assets.copy().values()]

    def unread(self) -> list[AssetSummary]:
        roster = self._processor.engine.roster
        listed = (self._asset(name) for name in self._register() if roster.get(name) is None)
        return self._like_their_peers([AssetSummary.of(asset) for asset in listed if asset])

    def _like_their_peers(self, summaries: list[AssetSummary]) -> list[AssetSummary]:
        """Where a group names no signals, a new asset is offered those of another in it."""
        if not any(one.decision is None and one.any_signal for one in summaries):
            return summaries
        assets = self._processor.engine.assets.copy().values()
        peers = {asset.group.name: asset for asset in assets if asset.life}
        return [
            one._replace(units=AssetSummary.of(peers[one.group]).units)
            if one.any_signal and one.group in peers
            else one
            for one in summaries
        ]

    def _register(self) -> Register:
        """Every group holds the same one, the plant's."""
        return next(iter(self._processor.engine.roster.routes.values())).group.register

    def _asset(self, name: str) -> Asset | None:
        """One that is watched; or a blank one, for a name that only the register has so far."""
        roster = self._processor.engine.roster
        if roster.get(name) is None and name in self._register() and roster.route(name):
            return roster.make(name, None)
        return roster.assets.get(name)

    def summary(self, name: str) -> AssetSummary | None:
        asset = self._asset(name)
        return self._like_their_peers([AssetSummary.of(asset)])[0] if asset else None

    def detail(self, name: str) -> AssetDetail | None:
        with self._processor.lock:
            if (asset := self._asset(name)) is None:
                return None
            summary, dump = AssetSummary.of(asset), asset.track.dump()
            estimator, watch = asset.route.estimator, watch_state.dump(asset.watch)
        track = Track.load(dump)
        past = self._pasts.get(name, lambda: read_past(self._processor.reader.entries(name)))
        outlook = partial(estimator.outlook, track)
        spectra = self._processor.reader.spectra(name) if summary.decided("diagnosis") else {}
        (summary,) = self._like_their_peers([summary])
        learned = {name: one.normal for name, one in watch_state.load(watch).signals.items()}
        normal = {name: one.band for name, one in learned.items() if one.law is not None}
        return AssetDetail(summary, track.history(), outlook, past, normal=normal, spectra=spectra)

    def track_record(self) -> TrackRecord:
        def update() -> TrackRecord:
            reader, deadline = self._processor.reader, time.monotonic() + RECORD_SECONDS
            assets = subjects(self._processor.engine)
            return self._keeper.update(
                assets, reader.notable(), reader.entries, lambda: time.monotonic() < deadline
            )

        return self._records.get(None, update)

    def outlook_for(self, seconds: float) -> plan.Outlook:
        def simulate() -> plan.Outlook:
            with self._processor.lock:
                parts = plan.snapshot(self._processor.engine)
            return plan.outlook(parts, time.time(), seconds, self._processor.identity)

        return self._outlooks.get(seconds, simulate)

    def submit(self, message: Message) -> str | None:
        skipped = self._processor.submit(message).result(SUBMIT_SECONDS)
        said = skipped and f"{capitalised(skipped.detail).rstrip('.')}."
        if skipped is not None and skipped.reason != "future":
            raise InputError(said)
        self._pasts.forget()
        self._records.forget()
        self._outlooks.forget()
        return said or None

    def problems(self) -> list[str]:
        return list(self._health.problems().values())

    def warnings(self) -> list[str]:
        return list(self._health.warnings().values())

    def route(self, path: str, query: dict[str, str]) -> Response | None:
        request = query if isinstance(query, Request) else Request(query)
        if request.form is not None:
            return respond(path, request, self, self.logins)
        refusal = gate.refusal(path, request, self.logins)
        if path == "/healthz":
            return self._healthz(in_full=refusal is None)
        if refusal is not None:
            return refusal
        if path == "/metrics":
            body = generate_latest(self._metrics.registry)
            return Response(200, "text/plain; version=0.0.4; charset=utf-8", body, {})
        processor = self._processor
        if path == "/api/receipts":
            return as_json(200, processor.receipts.latest())
        if path == "/api/history":
            return history.respond(query, processor.reader)
        return respond(path, query, self, self.logins)

    def _healthz(self, *, in_full: bool) -> Response:
        """A probe needs no login. What is wrong may name hosts and assets, so that does."""
        problems, warnings = self._health.problems(), self._health.warnings()
        if not in_full:
            hidden = {"hidden": "Log in to see what it is."}
            problems, warnings = problems and hidden, warnings and hidden
        body = {
            "status": "failing" if problems else "ok",
            "problems": problems,
            "warnings": warnings,
        }
        return as_json(503 if problems else 200, body)
