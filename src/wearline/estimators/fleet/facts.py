"""What facts about an asset, such as its make, duty or site, say of its life before any reading.

Each fact adds to the log of the life: so much for each of its values, or in proportion if they are
numbers. facts_fit.py learns how much.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from wearline.estimators.history import Array
from wearline.estimators.learned import Fact

EFFECT, EXPLAINED = range(2)


def effect(fact: Fact, text: str | None) -> float | None:
    """None where the asset has no value, or one that the fleet has not shown."""
    if fact.ends is None:
        return fact.effects.get(key(text))
    value = number(text)
    return None if value is None else float(np.interp(value, *np.array(fact.ends).T))


def key(text: str | None) -> str:
    """Case and spacing vary between the people who fill in a register."""
    value = number(text)
    return " ".join((text or "").casefold().split()) if value is None else f"{value:.15g}"


def number(text: str | None) -> float | None:
    try:
        value = float(text or "")
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def expectations(facts: Sequence[Fact], assets: Sequence[Mapping[str, str]]) -> Array:
    """Per asset: its facts' EFFECT on log life, and the share of the variance EXPLAINED by them."""
    found = np.zeros((len(assets), 2))
    for row, own in enumerate(assets if facts else ()):
        named = {key(name): text for name, text in own.items()}
        for fact in facts:
            if (added := effect(fact, named.get(key(fact.name)))) is not None:
                found[row] += added, fact.explained
    return found
