"""What the status page may know of a running agent."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.messages import Message
from wearline.agent.outlook.plan import Outlook
from wearline.agent.record.keeper import TrackRecord
from wearline.agent.web.past import NO_PAST, Past
from wearline.estimators.history import Array, History


class AssetDetail(NamedTuple):
    summary: AssetSummary
    history: History  # of the present life
    outlook: Callable[[Array], tuple[Array, Array, Array]]  # future ages -> level p05, p50, p95
    past: Past = NO_PAST  # from the journal
    # By signal: from conditions and an age to the lowest, expected and highest normal reading.
    normal: Mapping[str, Callable[[Mapping[str, float], float], Sequence[float]]] = {}
    spectra: Mapping[str, Payload] = {}  # of its `latest` waveform, and of its `baseline`


class FleetView(Protocol):
    """Called from the HTTP server's threads. What it returns is a copy, safe to use at leisure."""

    def assets(self) -> Sequence[AssetSummary]:
        """Every asset, in any order."""

    def unread(self) -> Sequence[AssetSummary]:
        """Assets of the register that have had no message. ``summary`` and ``detail`` know them."""

    def summary(self, name: str) -> AssetSummary | None: ...

    def track_record(self) -> TrackRecord: ...

    def outlook_for(self, seconds: float) -> Outlook: ...

    def submit(self, message: Message) -> str | None:
        """Returns once it is stored, with the reason if it is held for a later one to bear out.

        Raises InputError if it was skipped, or TimeoutError.
        """

    def detail(self, name: str) -> AssetDetail | None: ...

    def problems(self) -> Sequence[str]:
        """Why /healthz fails, a sentence each and free of secrets; empty when all is well."""

    def warnings(self) -> Sequence[str]:
        """Trouble that stops no decision, such as a receiver of alerts that does not answer."""
