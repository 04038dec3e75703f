"""Numbers as the reasons print them."""

import math

_SINGULAR = {"s": "second", "min": "minute", "h": "hour", "d": "day"}


def number(value: float, digits: int = 3) -> str:
    """That many significant digits, with no exponent at everyday sizes."""
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def span(value: float, unit: str) -> str:
    return f"{number(value)} {unit}"


def age_after(age: float, wait: float, unit: str) -> str:
    """A coming age, with digits enough to tell it from the present one."""
    digits = 3 if wait <= 0 or age < 50 * wait else min(int(math.log10(age / wait)) + 3, 9)
    return f"{number(age + wait, digits)} {unit}"


def per(unit: str) -> str:
    plural = len(unit) > 3 and unit.endswith("s")
    return f"per {_SINGULAR.get(unit, unit[:-1] if plural else unit)}"


def percent(share: float) -> str:
    return f"{number(100 * share, 2)}%"


def chance(probability: float) -> str:
    """Forecasts are not good to more than this in their tails."""
    if probability < 1e-4:
        return "under 0.01%"
    return "over 99%" if probability > 0.99 else percent(probability)
