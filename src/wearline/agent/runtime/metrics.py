"""What /metrics shows. docs/metrics.md lists every name; none may change once released."""

import heapq
import math
from collections import Counter as Tally
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from wearline.agent import clock
from wearline.agent.engine.health import GRADES
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.notify.settings import ATTENTION
from wearline.agent.runtime.health import PROBLEMS, WARNINGS, Health
from wearline.agent.settings.groups import Group
from wearline.version import __version__

ACTIONS = ("learning", "continue", "maintain", "replace", "failed")
_PERCENTILES = ("5", "50", "95")
# Fields with one of a few values: the metric that counts assets by it, the values, that metric's
# help, and the help of each asset's own.
_CHOICES = {
    "action": (
        "assets",
        ACTIONS,
        "Assets by their latest action.",
        "1 for the latest decision's action, 0 for the others.",
    ),
    "health": (
        "assets_health",
        tuple(GRADES),
        "Assets by their health.",
        "1 for the asset's health, 0 for the others.",
    ),
    "attention": (
        "assets_attention",
        ATTENTION,
        "Assets that need attention.",
        "1 for the reason why a person should look, if any; 0 for the others.",
    ),
}
_FLAGS = {  # the help of the count, and of each asset's own
    "overdue": ("Assets whose inspection is overdue.", "1 while an inspection is overdue."),
    "silent": ("Assets whose sensor has gone quiet.", "1 while the sensor is quiet."),
}
_TIMES_LEFT = {  # a metric's name: the decision's field, and what it is
    "remaining_life": ("rul", "the life that is left from now"),
    "time_to_alarm": ("to_alarm", "the time from now until an alarm level"),
}
_FIELDS = {  # of the decision
    "severity": "The higher, the sooner a person should look.",
    "level": "Estimated wear level, in the sensor's units.",
    "age": "Age at the latest decision, in the group's time unit.",
    "readings": "Readings in this life, at the latest decision.",
    "next_inspection_age": "Age at which to inspect next, in the group's time unit.",
    "replace_age": "Age at which to replace, in the group's time unit.",
    "kc": "The KC criterion: at 1 or below, replacing now is cheapest.",
    "acknowledged": "1 once someone has acknowledged the order that stands.",
    "cost_rate": "Expected cost per time unit.",
}
_OF_SIGNALS = {
    "observed": "The latest believed reading",
    "expected": "What the signal should read under the present conditions",
    "low": "The lower edge of the normal band",
    "high": "The upper edge of the normal band",
    "warning": "The warning level",
    "alarm": "The alarm level",
}
_MOMENTS = {  # a metric's name: the decision's field, and the help
    "next_inspection": ("next_inspection_time", "When to inspect next."),
    "replace": ("replace_time", "When to replace."),
    "due": ("due_time", "When the work is due: before the planned time if the part may not last."),
    "snoozed_until": ("snoozed_until", "Until when the order that stands is snoozed."),
}


class Metrics:
    """The agent's own counts, in a registry of their own."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        registry = self.registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"wearline_{name}_total", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"wearline_{name}", text, labels, registry=registry)

        gauge("build_info", "Always 1.", "version").labels(__version__).set(1)
        self.connected = gauge("mqtt_connected", "1 while connected and subscribed.")
        self.connections = counter("mqtt_connections", "Connections that the broker accepted.")
        self.sessions_lost = counter("mqtt_sessions_lost", "Times the broker forgot our session.")
        self.received = counter("messages_received", "MQTT messages received.")
        self.last_message = gauge(
            "last_message_timestamp_seconds", "Arrival of the latest message; at first, the start."
        )
        self.last_message.set_to_current_time()
        self.readings = counter("readings", "Readings accepted.")
        self.events = counter("events", "Life events accepted.")
        self.outliers = counter("outliers", "Readings down-weighted as outliers.")
        self.skipped = counter("skipped", "Input that changed no state.", "reason")
        self.decisions = counter("decisions", "Decisions made.")
        self.alerts = counter("alerts", "Alerts, notices and work orders raised.")
        self.outbox = gauge("outbox_messages", "Messages waiting for delivery.", "destination")
        self.delivery_failures = counter("delivery_failures", "Failed attempts.", "destination")
        self.dropped = counter("outbox_dropped", "Alerts lost to the outbox limit.", "destination")
        self.internal_errors = counter("internal_errors", "Faults in Wearline itself.")
        self.store_errors = counter("store_errors", "Failed attempts to use the database.")
        self.store_size = gauge("store_size_bytes", "Size of the database and its log.")
        self.refits = counter("refits", "Refits of a group's model.", "result")
        self.batch = Histogram(
            "wearline_batch_duration_seconds",
            "Time spent on decoding, deciding and writing, for each commit.",
            buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 5),
            registry=registry,
        )


def _family(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"wearline_{name}", text, labels=labels)


class HealthCollector(Collector):
    def __init__(self, health: Health) -> None:
        self._health = health

    def collect(self) -> Iterator[Metric]:
        problems = self._health.problems()
        yield GaugeMetricFamily("wearline_healthy", "1 while /healthz says 200.", not problems)
        for kind, names, found in (
            ("problem", PROBLEMS, problems),
            ("warning", WARNINGS, self._health.warnings()),
        ):
            family = _family(kind, f"1 while this {kind} holds; /healthz has the details.", kind)
            for name in names:
                family.add_metric([name], name in found)
            yield family


class FleetCollector(Collector):
    """Built at each scrape, so that decisions pay nothing for it."""

    def __init__(
        self, assets: Callable[[], Sequence[AssetSummary]], groups: Sequence[Group], cap: int
    ) -> None:
        self._assets = assets
        self._groups = groups
        self._cap = cap

    def collect(self) -> Iterator[Metric]:
        assets = self._assets()
        yield from self._totals(assets)
        shown = heapq.nsmallest(self._cap, assets, key=AssetSummary.urgency)
        yield GaugeMetricFamily(
            "wearline_assets_omitted",
            "Less urgent assets that have no series of their own.",
            len(assets) - len(shown),
        )
        yield from _each_asset(shown)

    def _totals(self, assets: Sequence[AssetSummary]) -> Iterator[Metric]:
        info = _family("group_info", "Always 1.", "group", "time_unit")
        for group in self._groups:
            info.add_metric([group.name, group.time_unit], 1)
        yield info
        for key, (name, values, text, _) in _CHOICES.items():
            family = _family(name, text, "group", key)
            counts = Tally((asset.group, _choice(asset, key)) for asset in assets)
            for group, value in product(self._groups, values):
                family.add_metric([group.name, value], counts[group.name, value])
            yield family
        for key, (text, _) in _FLAGS.items():
            family = _family(f"assets_{key}", text, "group")
            flagged = Tally(asset.group for asset in assets if asset.decided(key))
            for group in self._groups:
                family.add_metric([group.name], flagged[group.name])
            yield family


def _choice(asset: AssetSummary, key: str) -> str | None:
    """An asset with no decision is still learning."""
    return asset.decided(key) if asset.decision or key == "attention" else "learning"


def _each_asset(assets: Sequence[AssetSummary]) -> Iterator[Metric]:
    """One family at a time, so that only one is ever in memory."""

    def gauge(name: str, text: str, values: Iterable[Any], label: str = "") -> Metric:
        """``values`` has one for each asset: a number or None, or with a label a table of those."""
        family = _family(f"asset_{name}", text, "asset", "group", *filter(None, [label]))
        for asset, found in zip(assets, values, strict=True):
            for key, value in (found or {}).items() if label else [(None, found)]:
                if value is not None and value < math.inf:
                    family.add_metric([asset.name, asset.group, *[key] * bool(label)], value)
        return family

    def decided(key: str) -> Iterator[Any]:
        return (asset.decided(key) for asset in assets)

    for key, (_, values, _, text) in _CHOICES.items():
        chosen = (_choice(asset, key) for asset in assets)
        yield gauge(key, text, ({value: value == one for value in values} for one in chosen), key)
    text = "1 for the cause of a health that is not normal; otherwise absent."
    yield gauge(
        "health_cause", text, (one and {one: 1} for one in decided("health_cause")), "cause"
    )
    for key, text in _OF_SIGNALS.items():
        signals = (own.items() if own else () for own in decided("signals"))
        levels = ({name: signal.get(key) for name, signal in own} for own in signals)
        yield gauge(f"signal_{key}", f"{text}, in the signal's unit.", levels, "signal")
    for name, (key, text) in _TIMES_LEFT.items():
        lives = (dict(zip(_PERCENTILES, asset.life(key) or (), strict=False)) for asset in assets)
        yield gauge(name, f"Percentiles of {text}, in the group's time unit.", lives, "percentile")
    yield gauge("parameter", "Learned wear parameters.", decided("parameters"), "parameter")
    for key, (_, text) in _FLAGS.items():
        yield gauge(key, text, map(bool, decided(key)))
    yield gauge("threshold", "The level that means failure.", (one.threshold for one in assets))
    heard = (asset.last_received for asset in assets)
    yield gauge("last_message_timestamp_seconds", "When it was last heard from.", heard)
    for key, text in _FIELDS.items():
        yield gauge(key, text, decided(key))
    for name, (key, text) in _MOMENTS.items():
        moments = (iso and clock.epoch(iso) for iso in decided(key))
        yield gauge(f"{name}_timestamp_seconds", text, moments)
