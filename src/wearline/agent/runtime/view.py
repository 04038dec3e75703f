"""The running agent as its HTTP clients see it: /metrics, /healthz and the status page."""

import json
import threading
from functools import partial

from prometheus_client import generate_latest

from wearline.agent.engine.asset import Asset
from wearline.agent.runtime.health import Health
from wearline.agent.runtime.http import plain
from wearline.agent.runtime.metrics import Metrics
from wearline.agent.runtime.processor import Processor
from wearline.agent.web.routes import Response, respond
from wearline.agent.web.view import AssetDetail, AssetSummary
from wearline.estimators.track import Track

BUSY_SECONDS = 10.0


def _summary(asset: Asset) -> AssetSummary:
    group = asset.group
    return AssetSummary(
        asset.name,
        group.name,
        asset.decision,
        group.wear.threshold,
        group.wear.direction,
        group.time_unit,
        group.unit_seconds,
        asset.last_received,
        asset.overdue,
        asset.silent,
        on_demand=group.terms.on_demand,
    )


class LiveView:
    def __init__(self, processor: Processor, health: Health, metrics: Metrics) -> None:
        self._processor = processor
        self._health = health
        self._metrics = metrics
        # However many ask, the main loop competes for the interpreter with one thread at most.
        self._rendering = threading.Lock()

    def assets(self) -> list[AssetSummary]:
        return [_summary(asset) for asset in self._processor.engine.assets.copy().values()]

    def detail(self, name: str) -> AssetDetail | None:
        engine = self._processor.engine
        with self._processor.lock:
            if (asset := engine.assets.get(name)) is None:
                return None
            summary, dump = _summary(asset), asset.track.dump()
            estimator = engine.estimator(summary.group)
        track = Track.load(dump)
        return AssetDetail(summary, track.history(), partial(estimator.outlook, track))

    def problems(self) -> list[str]:
        return list(self._health.problems().values())

    def warnings(self) -> list[str]:
        return list(self._health.warnings().values())

    def route(self, path: str, query: dict[str, str]) -> Response | None:
        if path == "/healthz":
            return self._healthz()
        if not self._rendering.acquire(timeout=BUSY_SECONDS):
            return plain(503, "Too many requests are waiting. Try again shortly.")
        try:
            if path == "/metrics":
                body = generate_latest(self._metrics.registry)
                return Response(200, "text/plain; version=0.0.4; charset=utf-8", body, {})
            return respond(path, query, self)
        finally:
            self._rendering.release()

    def _healthz(self) -> Response:
        problems = self._health.problems()
        body = {
            "status": "failing" if problems else "ok",
            "problems": problems,
            "warnings": self._health.warnings(),
        }
        return Response(
            503 if problems else 200,
            "application/json",
            json.dumps(body).encode() + b"\n",
            {"Cache-Control": "no-store"},
        )
