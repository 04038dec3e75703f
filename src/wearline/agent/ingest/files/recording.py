"""A file that has been read and put in order."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator

from wearline.agent import clock
from wearline.agent.messages import Message, Skipped


class Recording:
    """Iterating gives the messages, each asset's in time order, as often as needed."""

    def __init__(self, rows: list[Message | Skipped]) -> None:
        self._messages = [row for row in rows if isinstance(row, Message)]
        self._skipped = [row for row in rows if isinstance(row, Skipped)]
        self.assets = dict(Counter(message.asset for message in self._messages))
        self.facts: dict[str, dict[str, str]] = {}

    def __len__(self) -> int:
        return len(self._messages)

    def __iter__(self) -> Iterator[Message]:
        return iter(self._messages)

    def skipped(self) -> Iterator[Skipped]:
        return iter(self._skipped)

    def by_asset(self) -> Iterator[Message]:
        rank = {name: place for place, name in enumerate(self.assets)}
        return iter(sorted(self._messages, key=lambda message: rank[message.asset]))

    def by_system(self, system_of: Callable[[str], Hashable | None]) -> Iterator[Message]:
        reached: dict[str, float] = {}
        places: dict[Hashable, list[tuple[float, int]]] = {}
        for place, (asset, moment, *_) in enumerate(self._messages):
            if (system := system_of(asset)) is not None:
                before = reached.get(asset, clock.FIRST)
                reached[asset] = max(before, clock.seconds(moment or before))
                places.setdefault(system, []).append((reached[asset], place))
        messages = list(self._messages)
        for own in places.values():
            for (_, place), (_, source) in zip(own, sorted(own), strict=True):
                messages[place] = self._messages[source]
        return iter(messages)
