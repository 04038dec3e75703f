"""Published numbers: six significant digits, and None for what strict JSON cannot hold."""

import numpy as np

from wearline.estimators.history import Array

_LARGEST = 1e300
_WHOLE = 1e6  # a smaller whole number needs no rounding
_POWERS = np.array([float(10**n) for n in range(23)])  # all that a float holds exactly


def rounded(value: float | None, form: str = "%.6g") -> float | None:
    if value is None or not -_LARGEST < value < _LARGEST:
        return None
    if abs(value) < _WHOLE and value % 1 == 0:  # as ages often are; formatting is slow
        return float(value) + 0.0
    return float(form % value) + 0.0


def rounded_rows(table: Array) -> list[list[float | None]]:
    """``rounded`` for a whole table, several times as fast."""
    with np.errstate(all="ignore"):
        decimals = 5 - np.floor(np.log10(np.abs(table)))
        usual = (decimals >= 0) & (decimals < len(_POWERS))
        scale = _POWERS[np.where(usual, decimals, 0).astype(np.intp)]
        rows: list[list[float | None]] = (np.rint(table * scale) / scale).tolist()
    for row, column in np.argwhere(~usual).tolist():
        rows[row][column] = rounded(table.item(row, column))
    return rows
