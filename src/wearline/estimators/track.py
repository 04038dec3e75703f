"""Everything that is kept about one life: the signal stage's state, and a bounded summary.

A track holds nothing of a model, so it outlives a change of model or threshold.
"""

import hashlib
import json
import math
import struct
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wearline.estimators.forecast import Wear
from wearline.estimators.history import Array, History
from wearline.estimators.record import NO_BINS, Summary, padded
from wearline.estimators.sections import joined, split
from wearline.estimators.signals import assessing, stored_stage
from wearline.estimators.signals.assessment import Assessment
from wearline.estimators.signals.stage import Stage
from wearline.estimators.summary import AGE, BINS, COLUMNS, COUNT, EXPOSURE, ROUGHNESS, VALUE

VERSION = 4
_HEAD = struct.Struct("<BQIBBB")  # version, seed, repairs done; rows of bins, earlier and repairs
_NUMBER, _BIN = np.dtype("<f8"), struct.Struct(f"<{COLUMNS}d")
_MOST_REPAIRS = 32
_NONE_EARLIER = NO_BINS[:0]


class BeforeRepair(NamedTuple):
    """The belief at the moment of the latest repair, from which the next stretch starts."""

    age: float
    exposure: float
    exposure2: float
    level: float
    level_var: float
    rate: float
    rate_var: float
    mean_rate: float  # over the stretch that the repair ended
    diffusion_var: float
    noise_var: float


_NO_BELIEF = (math.nan,) * len(BeforeRepair._fields)


def seed_for(asset: str, life: int) -> int:
    digest = hashlib.blake2b(f"{life}:{asset}".encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, "little")


class Track:
    __slots__ = (
        *("before", "earlier", "facts", "panel", "parts", "repaired", "repairs", "seed"),
        *("signal", "summary"),
    )

    def __init__(
        self, seed: int, signal: Stage | None = None, summary: Summary | None = None
    ) -> None:
        self.seed = seed % 2**64
        self.signal = signal or Stage()
        self.summary = summary or Summary()  # since the life began, or since the latest repair
        self.earlier: Array = _NONE_EARLIER  # bins from before the latest repair
        self.repaired = 0
        self.repairs: tuple[float, ...] = ()  # ages of the latest ones
        self.before: BeforeRepair | None = None
        self.facts: Mapping[str, str] = {}  # about the asset; settings, and so never stored
        # With several signals: the health index's own state, or a track for each signal.
        self.panel = b""
        self.parts: dict[str, Track] = {}

    @property
    def level(self) -> float:
        """As the signal stage follows it; NaN before a reading has been believed."""
        return self.signal.changes.level.value

    @property
    def used(self) -> int:
        """Readings believed since the life began, or since the latest repair."""
        return int(self.signal.changes.level.count)

    @property
    def age(self) -> float:
        return self.signal.age

    @property
    def readings(self) -> int:
        return int(self.signal.readings)

    @property
    def outliers(self) -> int:
        return self.signal.outliers

    @property
    def start_level(self) -> float:
        return self.signal.origin

    @property
    def unit(self) -> float:
        """One unit of level in the sensor's units: 1, except under a relative threshold."""
        return self.signal.scaling.unit

    @property
    def set_aside(self) -> str:
        """Why the latest reading was not used; empty if it was."""
        return self.signal.set_aside

    def advance(self, age: float) -> None:
        """Move to a new age with no reading."""
        self.signal.advance(age)

    def assess(self, wear: Wear) -> Assessment:
        return assessing.assess(self.signal, wear)

    def explain_shift(self) -> None:
        """A person has seen the latest step in level, so it is no longer a concern."""
        self.signal.shifts.explain()

    def begin_stretch(self, before: BeforeRepair | None, age: float) -> None:
        """Set the bins aside at a repair."""
        earlier = np.concatenate([self.earlier, self.summary.all()])
        while len(earlier) > BINS:
            earlier = np.delete(earlier, 1 + np.argmin(earlier[2:, AGE] - earlier[:-2, AGE]), 0)
        self.earlier, self.summary = earlier, Summary()
        self.repaired += 1
        self.repairs = (*self.repairs, age)[-_MOST_REPAIRS:]
        self.before = before
        self.signal.repaired()

    def history(self, failed_at: float | None = None) -> History:
        """The believed readings, as corrected, in the sensor's units."""
        bins = np.concatenate([self.earlier, self.summary.all()])
        ages, values, covariates = bins[:, AGE], bins[:, VALUE] * self.unit, None
        if not np.isnan(bins[:, EXPOSURE]).all():
            steps = np.diff(ages, prepend=0.0)
            covariates = np.diff(bins[:, EXPOSURE], prepend=0.0) / np.where(steps, steps, np.nan)
        return History(ages, values, failed_at, self.repairs, covariates, bins[:, COUNT])

    def copy(self) -> "Track":
        track = Track.load(self.dump())
        track.facts = self.facts
        return track

    def dump(self) -> bytes:
        summary, used = self.summary, self.summary.used()
        sizes = len(used), len(self.earlier), len(self.repairs)
        pieces = [_HEAD.pack(VERSION, self.seed, self.repaired, *sizes)]
        for array in (used, self.earlier, summary.roughness):
            pieces.append(array.astype(_NUMBER, copy=False).tobytes())
        if self.repaired:
            pieces.append(_packed([*self.repairs, *(self.before or _NO_BELIEF)]))
        sections = [
            stored_stage.dump(self.signal),
            b"".join(map(_packed, summary.pending)),
            self.panel,
            json.dumps(list(self.parts)).encode() if self.parts else b"[]",
            *map(Track.dump, self.parts.values()),
        ]
        return b"".join([*pieces, joined(sections)])

    @classmethod
    def load(cls, dump: bytes, recent: bytes | None = None) -> "Track":
        """``recent`` is what version 1 stored between inspections.

        Raises ValueError for damaged data, or data of a newer version.
        """
        try:
            return cls._load(dump, recent)
        except (struct.error, IndexError) as error:
            raise ValueError(f"the wear history is damaged: {error}") from error

    @classmethod
    def _load(cls, dump: bytes, recent: bytes | None) -> "Track":
        version, seed, repaired, used, earlier, repairs = _HEAD.unpack_from(dump)
        if not 1 <= version <= VERSION:
            raise ValueError(f"the wear history has format {version}; this release reads {VERSION}")
        first, second = used * COLUMNS, (used + earlier) * COLUMNS
        third = second + ROUGHNESS
        count = third + repairs + (len(_NO_BELIEF) if repaired else 0)
        numbers = np.frombuffer(dump, _NUMBER, count, _HEAD.size)
        rest = dump[_HEAD.size + numbers.nbytes :]
        panel, names = b"", b"[]"
        others: list[bytes] = []
        if version < VERSION:
            from wearline.estimators.signals import migration
        if version == 1:
            stored = [migration.from_version_1(data) for data in (rest, recent) if data]
            signal, pending = max(stored, key=lambda one: one[0].readings)
        else:
            stage, cells, panel, names, *others = split(rest, least=4)
            read = stored_stage.load if version == VERSION else migration.READERS[version]
            signal = read(stage)
            pending = list(map(list, _BIN.iter_unpack(cells))) if cells else []
        bins = padded(numbers[:first].reshape(used, COLUMNS))
        track = cls(seed, signal, Summary(bins, numbers[second:third].copy(), pending))
        track.panel, track.repaired = panel, repaired
        if repaired:
            track.earlier = numbers[first:second].reshape(earlier, COLUMNS).copy()
            track.repairs = tuple(numbers[third : third + repairs].tolist())
            before = BeforeRepair(*numbers[third + repairs :].tolist())
            track.before = None if math.isnan(before.age) else before
        if others or names != b"[]":
            track.parts = dict(zip(json.loads(names), map(cls.load, others), strict=True))
        return track


def _packed(numbers: list[float]) -> bytes:
    return struct.pack(f"<{len(numbers)}d", *numbers)
