"""The three ways in which a running agent tells how it is doing: its log, /healthz and /metrics."""

import logging

from wearline.agent.engine import outcome
from wearline.agent.ingest.payloads import decoder
from wearline.agent.messages import Skipped
from wearline.agent.runtime.health import WARN_SECONDS, Health
from wearline.agent.runtime.log import Log
from wearline.agent.runtime.metrics import Metrics

_OTHER_REASONS = ("redelivered", "not_subscribed", "internal_error")


class Telemetry:
    def __init__(self) -> None:
        self.log = Log()
        self.health = Health(self.log)
        self.metrics = Metrics()
        for reason in (*decoder.REASONS, *outcome.REASONS, *_OTHER_REASONS):
            self.metrics.skipped.labels(reason)  # so that a first one shows as a rise from 0

    def skipped(self, source: str, skipped: Skipped, *, of_asset: bool = False) -> None:
        """``source`` is a topic or an asset. Routine skips are logged only for a watched asset."""
        self.metrics.skipped.labels(skipped.reason).inc()
        if skipped.reason == "too_many_assets":
            self.health.report("asset_limit", "New assets are refused: raise [limits] assets.")
        if skipped.reason == "late":
            text = "Late messages could not be put in their place; the log says which, and why."
            self.health.report("late_messages", text, WARN_SECONDS)
        if of_asset or skipped.reason not in decoder.ROUTINE:
            text = f"Skipped ({skipped.reason}) {source[:250]}: {skipped.detail}"
            self.log.say(skipped.reason, text)

    def failed(self, asset: str, fault: Exception) -> None:
        """Wearline itself has failed on one of the asset's messages."""
        self.metrics.internal_errors.inc()
        self.log.say("fault", outcome.fault_report(asset, fault), logging.ERROR)
        text = "Wearline itself has failed; its log has the details."
        self.health.report("internal_error", text, WARN_SECONDS)
