"""What a payload format provides: bytes to a JSON-like document, which sources then select from."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from wearline.agent.ingest.payloads.selectors import NamePattern
from wearline.agent.messages import Skipped


class Parsed(NamedTuple):
    document: Any
    notes: Sequence[Skipped] = ()  # parts that were unreadable, while the rest is good


class Setting(NamedTuple):
    """What a format may need to know of each source that uses it."""

    topics: Sequence[str]
    names: Sequence[NamePattern]
    rebirth: bool


class Format:
    """One instance serves all of an agent's sources in that format, so a message is parsed once."""

    batch: ClassVar[bool] = True  # the document is a list of items, and there is no `each`
    required: ClassVar[tuple[str, ...]] = ()  # keys of the [[source]]
    extra_keys: ClassVar[tuple[str, ...]] = ()
    defaults: ClassVar[Mapping[str, Any]] = {}  # for keys that the [[source]] leaves out

    def __init__(self, settings: Sequence[Setting], max_depth: int) -> None:
        self.max_depth = max_depth
        self.requests: list[tuple[str, bytes]] = []  # to publish: (topic, payload)
        self.changed = False  # since the last dump

    @staticmethod
    def topic_problem(text: str) -> str | None:
        """Why this format cannot work with this topic filter, as the end of a sentence."""
        return None

    def parse(
        self, levels: Sequence[str], payload: bytes, received: float, retained: bool
    ) -> Parsed:
        """Raises Unusable. An item's time may be ``Ago``."""
        raise NotImplementedError

    def dump(self) -> Any:
        """What must outlive the process, as JSON data."""
        return None

    def restore(self, state: Any) -> None:
        pass


class Ago(float):
    """A time given as seconds before the message was sent."""
