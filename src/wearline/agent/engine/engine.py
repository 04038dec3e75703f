"""The engine: messages in, outcomes out, with no I/O and no clock of its own.

Inspecting many assets at once is far cheaper than one at a time, but an asset's messages must be
answered in order. So messages queue in *partitions*, one per asset, or one per system since its
parts affect each other. Each wave takes every partition up to its next inspection and makes those
together. Partitions share nothing, so no result depends on how messages were batched or
interleaved.
"""

from collections import deque
from collections.abc import Iterable, Sequence

from wearline.agent.engine import admission, decisions, findings, intake, systems
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.intake import Job
from wearline.agent.engine.outcome import Outcome
from wearline.agent.engine.route import Route
from wearline.agent.engine.timeline import placing
from wearline.agent.engine.timeline.state import Timeline
from wearline.agent.engine.timers import Timers
from wearline.agent.messages import Message, Skipped
from wearline.agent.settings.groups import Group
from wearline.agent.settings.systems import System
from wearline.estimators.estimator import Estimator
from wearline.estimators.model import FleetModel
from wearline.estimators.track import Track, seed_for

BATCH = 256  # rows per call of the estimator: more would cost memory and gain little
Queue = deque[tuple[int, Asset, Message]]


class Engine:
    def __init__(
        self,
        groups: Sequence[Group],
        systems: Sequence[System] = (),
        *,
        max_assets: int = 100_000,
        vetted: bool = False,
    ) -> None:
        """``vetted`` is for times that have been through a timeline already: none is doubted."""
        self.assets: dict[str, Asset] = {}
        self._routes = {group.name: Route(group, vetted) for group in groups}
        self._systems = tuple(systems)
        self._members: dict[str, set[str]] = {system.name: set() for system in systems}
        self._max_assets = max_assets
        self._timers = Timers(self.assets)

    def estimator(self, group_name: str) -> Estimator:
        return self._routes[group_name].estimator

    def set_model(self, group_name: str, model: FleetModel | None) -> None:
        """Every asset keeps its history, and is forecast by this model from its next inspection."""
        self._routes[group_name].set_model(model)

    def restore(self, name: str, whole: bytes, recent: bytes | None = None) -> bool:
        """Returns False, and keeps nothing, if no group takes this asset any more."""
        route = self._route(name)
        if route is None:
            return False
        asset = Asset.load(name, route, self.system_of(name), whole, recent)
        if asset.decision and asset.decision["threshold"] != route.group.wear.threshold:
            asset.reconsider()
        self._keep(asset)
        self._timers.watch(asset)
        return True

    def evict(self, name: str) -> Asset | None:
        """Stop holding an asset, and hand it back."""
        self._timers.forget(name)
        asset = self.assets.pop(name, None)
        if asset is not None and asset.system is not None:
            self._members[asset.system.name].discard(name)
        return asset

    def process(self, messages: Iterable[Message]) -> list[Outcome]:
        """One outcome per message, in order."""
        outcomes: dict[int, Outcome] = {}
        partitions: dict[Asset | System, Queue] = {}
        jobs: list[Job] = []
        index = -1
        for index, message in enumerate(messages):
            asset = self.assets.get(message.asset) or self._admit(message)
            if isinstance(asset, Skipped):
                outcomes[index] = Outcome(message.asset, asset)
                continue
            partition = asset.system or asset
            if partition in partitions:
                partitions[partition].append((index, asset, message))
                continue
            if asset.line.quarantined is None:
                outcomes[index], job = self._take(asset, message)
                if job is None:
                    continue
                partitions[partition] = deque()
            else:
                queue = deque([(index, asset, message)])
                if (job := self._advance(queue, outcomes)) is None:
                    continue
                partitions[partition] = queue
            jobs.append(job)
        queues = list(partitions.values())
        while jobs:
            self._inspect(jobs)
            queues = [queue for queue in queues if queue]
            jobs = [job for queue in queues if (job := self._advance(queue, outcomes))]
        return [outcomes[place] for place in range(index + 1)]

    def tick(self, now: float) -> list[Outcome]:
        """What has fallen due by ``now``, in epoch seconds."""
        outcomes = []
        for asset, outcome in self._timers.due(now):
            self._share(asset, outcome, now)
            outcomes.append(outcome)
        return outcomes

    def _advance(self, queue: Queue, outcomes: dict[int, Outcome]) -> Job | None:
        """Take a partition's messages until one needs an inspection."""
        while queue:
            index, asset, message = queue[0]
            if asset.line.quarantined is not None:
                earlier, job = intake.release(asset, message)
                if earlier is not None:
                    outcomes[index] = earlier
                if job is not None:
                    return job
            queue.popleft()
            outcome, job = self._take(asset, message)
            outcome.released = outcomes.get(index)
            outcomes[index] = outcome
            if job is not None:
                return job
        return None

    def _take(self, asset: Asset, message: Message) -> tuple[Outcome, Job | None]:
        outcome, job = intake.take(asset, message)
        if outcome.dirty and job is None:
            self._timers.watch(asset)
        return outcome, job

    def _inspect(self, jobs: list[Job]) -> None:
        by_route: dict[Route, list[Job]] = {}
        for job in jobs:
            by_route.setdefault(job.asset.route, []).append(job)
        for alike in by_route.values():
            for start in range(0, len(alike), BATCH):
                batch = alike[start : start + BATCH]
                found = findings.inspect([job.asset for job in batch])
                for (asset, outcome, failed_at), finding in zip(batch, found, strict=True):
                    decisions.decide(asset, finding, outcome, failed_at)
                    self._share(asset, outcome, asset.time_at(asset.track.age))
                    self._timers.watch(asset)

    def _share(self, asset: Asset, outcome: Outcome, now: float | None) -> None:
        if outcome.alert is not None and asset.system is not None:
            names = self._members[asset.system.name]
            parts = (self.assets[name] for name in names if name in self.assets)
            systems.combine(asset, parts, outcome, now)

    def _route(self, name: str) -> Route | None:
        return next((route for route in self._routes.values() if route.group.matches(name)), None)

    def _admit(self, message: Message) -> Asset | Skipped:
        name = message.asset
        route = self._route(name)
        if refusal := admission.refusal(message, route.group if route else None):
            return refusal
        assert route is not None
        trial = placing.place(Timeline(), route.group, message)
        if isinstance(trial, Skipped):
            return trial
        if len(self.assets) >= self._max_assets:
            detail = f"there are {self._max_assets} assets already; raise assets under [limits]"
            return Skipped("too_many_assets", detail, message.line)
        return self._keep(Asset(name, route, self.system_of(name), Track(seed_for(name, 1))))

    def system_of(self, name: str) -> System | None:
        return next((system for system in self._systems if system.matches(name)), None)

    def _keep(self, asset: Asset) -> Asset:
        self.assets[asset.name] = asset
        if asset.system is not None:
            self._members[asset.system.name].add(asset.name)
        return asset
