"""Everything that is kept about one life: a bounded summary, and the gate's recent state.

A track is in the user's own units and holds nothing of a model, so it outlives a change of model
or threshold.
"""

import hashlib
import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wearline.estimators import summary
from wearline.estimators.forecast import Wear
from wearline.estimators.history import Array, History
from wearline.estimators.signals import dropouts
from wearline.estimators.signals.gate import Gate
from wearline.estimators.summary import AGE, BINS, COLUMNS, COUNT, EXPOSURE, JUMP, ROUGHNESS, VALUE

VERSION = 1
_HEAD = struct.Struct("<BQIBBB")  # version, seed, repairs done; rows of bins, earlier and repairs
_MOST_REPAIRS = 32
_NO_BINS = np.zeros((BINS, COLUMNS))
_NO_ROUGHNESS = np.zeros(ROUGHNESS)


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


def seed_for(asset: str, life: int) -> int:
    digest = hashlib.blake2b(f"{life}:{asset}".encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, "little")


class Track:
    """Arrays are replaced and never written to, so a shallow copy of them is a snapshot."""

    __slots__ = (
        "before",
        "bins",
        "earlier",
        "facts",
        "gate",
        "repaired",
        "repairs",
        "roughness",
        "seed",
    )

    def __init__(self, seed: int) -> None:
        self.seed = seed % 2**64
        self.gate = Gate()
        self.bins: Array = _NO_BINS  # since the life began, or since the latest repair
        self.roughness: Array = _NO_ROUGHNESS
        self.earlier: Array = _NO_BINS[:0]  # bins from before the latest repair
        self.repaired = 0
        self.repairs: tuple[float, ...] = ()  # ages of the latest ones
        self.before: BeforeRepair | None = None
        self.facts: Mapping[str, str] = {}  # about the asset; settings, and so never stored

    @property
    def age(self) -> float:
        return self.gate.age

    @property
    def readings(self) -> int:
        return int(self.gate.readings)

    @property
    def outliers(self) -> int:
        return int(self.gate.outliers)

    @property
    def start_level(self) -> float:
        return self.gate.origin

    def _used(self) -> Array:
        return self.bins[self.bins[:, COUNT] > 0]

    def begin_stretch(self, before: BeforeRepair | None, age: float) -> None:
        """Set the bins aside at a repair."""
        earlier = np.concatenate([self.earlier, self._used()])
        while len(earlier) > BINS:
            earlier = np.delete(earlier, 1 + np.argmin(earlier[2:, AGE] - earlier[:-2, AGE]), 0)
        self.earlier, self.bins, self.roughness = earlier, _NO_BINS, _NO_ROUGHNESS
        self.repaired += 1
        self.repairs = (*self.repairs, age)[-_MOST_REPAIRS:]
        self.before = before
        self.gate.forget_level()

    def end_dropout(self, wear: Wear) -> None:
        """If the step that is next in line ends a dropout, take the dropout out."""
        gate, arriving = self.gate, self.gate.pending[0]
        count = dropouts.forgotten(self.bins, arriving, wear)
        if not count:
            return
        gate.disown(self.bins[-count:, COUNT].sum())
        self.bins = np.concatenate([_NO_BINS[:count], self.bins[:-count]])
        if not self.bins[-1, COUNT]:
            self.roughness, arriving[JUMP] = _NO_ROUGHNESS, 0.0
            level = arriving[VALUE] - wear.bias(arriving[AGE])
            gate.start_again(gate.origin if self.repaired else level)
        elif dropouts.resumes(self.bins, arriving):
            arriving[JUMP] = 0.0

    def history(self, failed_at: float | None = None) -> History:
        pending = np.array(self.gate.pending).reshape(-1, COLUMNS)
        bins = np.concatenate([self.earlier, self._used(), pending])
        ages, covariates = bins[:, AGE], None
        if not np.isnan(bins[:, EXPOSURE]).all():
            steps = np.diff(ages, prepend=0.0)
            covariates = np.diff(bins[:, EXPOSURE], prepend=0.0) / np.where(steps, steps, np.nan)
        return History(ages, bins[:, VALUE], failed_at, self.repairs, covariates, bins[:, COUNT])

    def dump(self) -> bytes:
        used = self._used()
        sizes = len(used), len(self.earlier), len(self.repairs)
        parts: list[Any] = [used.ravel(), self.earlier.ravel(), self.roughness, self.repairs]
        if self.repaired:
            parts.append(self.before or [np.nan] * len(BeforeRepair._fields))
        numbers = np.concatenate(parts).astype("<f8", copy=False)
        head = _HEAD.pack(VERSION, self.seed, self.repaired, *sizes)
        return head + numbers.tobytes() + self.gate.dump()

    def dump_recent(self) -> bytes:
        return self.gate.dump()

    @classmethod
    def load(cls, dump: bytes, recent: bytes | None = None) -> "Track":
        """Raises ValueError for damaged data, or data of a newer version."""
        try:
            return cls._load(dump, recent)
        except struct.error as error:
            raise ValueError(f"the wear history is damaged: {error}") from error

    @classmethod
    def _load(cls, dump: bytes, recent: bytes | None) -> "Track":
        version, seed, repaired, used, earlier, repairs = _HEAD.unpack_from(dump)
        if version != VERSION:
            raise ValueError(f"the wear history has format {version}; this release reads {VERSION}")
        before = len(BeforeRepair._fields) if repaired else 0
        ends = np.cumsum([used * COLUMNS, earlier * COLUMNS, ROUGHNESS, repairs, before])
        numbers = np.frombuffer(dump, "<f8", ends[-1], _HEAD.size)
        parts = np.split(numbers, ends[:-1])
        track = cls(seed)
        track.bins = np.concatenate([_NO_BINS[used:], parts[0].reshape(-1, COLUMNS)])
        track.earlier = parts[1].reshape(-1, COLUMNS).copy()
        track.roughness = parts[2].copy()
        track.repaired, track.repairs = repaired, tuple(parts[3].tolist())
        if repaired and not np.isnan(parts[4][0]):
            track.before = BeforeRepair(*parts[4].tolist())
        track.gate = Gate.load(dump[_HEAD.size + numbers.nbytes :])
        if recent and (later := Gate.load(recent)).readings > track.gate.readings:
            track.gate = later
        return track


def absorb(tracks: Sequence[Track], wear: Wear) -> None:
    """Move every track's pending bins into its summary."""
    while tracks := [track for track in tracks if track.gate.pending]:
        for track in tracks:
            if track.gate.pending[0][JUMP] == 1:
                track.end_dropout(wear)
        bins, roughness = summary.append(
            np.array([track.bins for track in tracks]),
            np.array([track.roughness for track in tracks]),
            np.array([track.gate.next_bin() for track in tracks]),
        )
        for row, track in enumerate(tracks):
            track.bins, track.roughness = bins[row].copy(), roughness[row].copy()
