"""What a number is for, judged by its name: a sign of wear, an operating condition, or neither."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from wearline.estimators.quantities import (
    BOOKKEEPING,
    DEVICE,
    DUTY,
    FLAG,
    SETTING,
    SIGNS_OF_WEAR,
    kind_of_unit,
    kinds_in,
    words,
)

SIGNAL, CONDITION, LEFT_OUT = "signal", "condition", "left out"

_WHY_LEFT_OUT = {
    DEVICE: "about the device, not the machine",
    BOOKKEEPING: "a count, a time or an id",
    SETTING: "a setting or an alarm of the controller's own",
}
_ON_OR_OFF = ("on", "off", "run", "running", "stop", "stopped")
# Words that say where or how a quantity is measured, and so belong to its name and not a machine's.
QUALIFIERS = frozenset(("bearing", "winding", "oil", "de", "nde", "inlet", "outlet", "peak"))
_SUFFIXES = QUALIFIERS | {"avg", "mean", "max", "min", "mm", "hz", "bar", "pct", "pv", "degc"}


class Number(NamedTuple):
    """What has been seen of one name."""

    label: str  # all that describes it: a heading, or the keys that lead to it
    samples: Sequence[float]
    unit: str = ""
    worded: bool = False  # it is sent as words such as "on" and "stopped"


class Verdict(NamedTuple):
    role: str
    why: str = ""  # for one that is left out, or whose name said nothing


def kind_of(label: str, unit: str = "") -> str | None:
    """The kind that says most about it. A unit counts only where the name says nothing."""
    return next(iter(kinds_in(label)), None) or kind_of_unit(unit)


def is_what_not_whose(text: str) -> bool:
    """By its last word that counts: "pump feed" is a quantity, and "feed pump 2" a machine."""
    named = words(re.sub(r"[(\[].*", "", text))
    telling = [it for it in named if len(it) > 1 and it.isalpha() and it not in _SUFFIXES]
    return bool(telling) and kind_of(telling[-1]) is not None


def is_on_or_off(sent: Iterable[object]) -> bool:
    return any(str(raw).strip().lower() in _ON_OR_OFF for raw in sent)


def is_quantity(label: str) -> bool:
    return kind_of(label) not in (None, FLAG, *_WHY_LEFT_OUT)


def is_about_the_machine(label: str) -> bool:
    return kind_of(label) not in _WHY_LEFT_OUT


def judge(numbers: Mapping[str, Number]) -> dict[str, Verdict]:
    """By name. A number taken for a signal in error would raise false warnings."""
    kinds = {name: kind_of(one.label, one.unit) for name, one in numbers.items()}
    verdicts: dict[str, Verdict] = {}
    spare: list[str] = []
    for name, (label, samples, _, worded) in numbers.items():
        kind, whole = kinds[name], all(x.is_integer() for x in samples)
        if kind in _WHY_LEFT_OUT:
            verdicts[name] = Verdict(LEFT_OUT, _WHY_LEFT_OUT[kind])
        elif kind == FLAG:
            # A status of 0 is as likely "all is well" as "stopped".
            others = " ".join(word for word in words(label) if word not in ("state", "status"))
            says_how = worded or FLAG in kinds_in(others)
            on_off = says_how and set(samples) <= {0, 1}
            verdicts[name] = (
                Verdict(CONDITION) if on_off else Verdict(LEFT_OUT, "a code of unknown meaning")
            )
        elif kind in SIGNS_OF_WEAR:
            verdicts[name] = Verdict(SIGNAL)
        elif kind is not None:
            verdicts[name] = Verdict(CONDITION)
            spare += [name] * (kind == DUTY)
        elif whole:
            verdicts[name] = Verdict(LEFT_OUT, "only whole numbers, under an unknown name")
            spare += [name] * (not set(samples) <= {0, 1})
        else:
            verdicts[name] = Verdict(SIGNAL, "the name is not a known one")
    # A current or a flow follows the machine's duty. It is a sign of wear only for want of others.
    if not any(verdict.role == SIGNAL for verdict in verdicts.values()):
        verdicts |= dict.fromkeys(spare, Verdict(SIGNAL, "nothing else is measured"))
    return verdicts
