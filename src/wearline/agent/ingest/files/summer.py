"""From the time on the wall to UTC, across the changes to and from summer time.

When summer time ends an hour occurs twice, and only the order of an asset's rows tells the two
apart: the second begins where the clock steps back. Such rows are first read as the earlier, and
put right once the whole file has been seen.
"""

from datetime import datetime, timedelta, tzinfo
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray

from wearline.agent.ingest.files.progress import Tell
from wearline.agent.ingest.files.records import DATE, NO_TIME, TWICE, Array, Records

_QUARTER = 900  # seconds; clocks change on a quarter of an hour
_ZERO = datetime(1970, 1, 1)


def to_utc(
    walls: NDArray[np.float64], zone: tzinfo | None
) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    """Seconds and their kinds: TWICE in that hour, and NO_TIME in the one that spring skips."""
    quarters, which = np.unique(walls // _QUARTER, return_inverse=True)
    found = [_offset(_ZERO + timedelta(seconds=q * _QUARTER), zone) for q in quarters.tolist()]
    offsets, kinds = np.array(found).T
    return walls - offsets[which], kinds.astype(np.uint8)[which]


def _offset(wall: datetime, zone: tzinfo | None) -> tuple[float, int]:
    if zone is None:  # read as UTC, but watched where many a country sets its clocks back
        watched = wall.weekday() == 6 and wall.month in (4, 10, 11) and 1 <= wall.hour <= 3
        return 0.0, TWICE if watched else DATE
    first, second = zone.utcoffset(wall), zone.utcoffset(wall.replace(fold=1))
    assert first is not None
    assert second is not None
    return first.total_seconds(), DATE if first == second else TWICE if first > second else NO_TIME


def settle(records: Records, zone: tzinfo | None, note: Tell, *, by_signal: bool) -> None:
    """Move the second pass of each such hour. ``by_signal``: each signal has rows of its own."""
    if not records.has_doubtful_times:
        return
    first, last = np.full((2, records.assets), np.nan)
    found: list[tuple[int, int, int, float, int, bool]] = []
    for start, block in records.blocks():
        dated = block[block["kind"] >= DATE]
        last[dated["asset"]] = dated["time"]
        new = dated[np.isnan(first[dated["asset"]])][::-1]
        first[new["asset"]] = new["time"]
        rows = np.flatnonzero(block["kind"] == TWICE)
        found += _described(block[rows], start + rows, by_signal)
    moved: dict[int, float] = {}
    doubts = []
    for (asset, _), series in groupby(sorted(found), lambda row: row[:2]):
        rows_in_time = list(series)[:: -1 if first[asset] > last[asset] else 1]
        for _, hour in groupby(rows_in_time, lambda row: _which_hour(row[3], zone)):
            _, _, places, times, lines, is_event = zip(*hour, strict=True)
            steps = list(enumerate(pairwise(times), 1))
            back = [k for k, (a, b) in steps if b < a] or [  # or hourly readings
                k for k, (a, b) in steps if a == b and not (is_event[k - 1] or is_event[k])
            ]
            if zone is None:
                doubts += [lines[k] for k in back[:1]]
            elif len(back) != 1:
                doubts.append(lines[0])
            else:
                second = datetime.fromtimestamp(times[0], zone).replace(fold=1)
                moved |= dict.fromkeys(places[back[0] :], round(second.timestamp() - times[0]))
    records.shift_times(moved)
    if doubts and zone is None:
        note(
            f"line {min(doubts)}: the clock steps back as at the end of summer time; "
            "dates are read as UTC unless you give --time-zone"
        )
    elif doubts:
        note(
            f"line {min(doubts)}: this time occurs twice in {zone} as summer time ends, and "
            "the earlier is taken; a fixed --time-zone such as UTC+1 has no such hour"
        )


def _which_hour(time: float, zone: tzinfo | None) -> float:
    return datetime.fromtimestamp(time, zone).year if zone else time // 3600


def _described(
    rows: Array, places: NDArray[np.intp], by_signal: bool
) -> list[tuple[int, int, int, float, int, bool]]:
    """(asset, signal, place, time, line, is an event) of each."""
    signals = np.isnan(rows["numbers"]).argmin(axis=1) * by_signal
    columns = rows["asset"], signals, places, rows["time"], rows["line"], rows["event"] >= 0
    return list(zip(*(column.tolist() for column in columns), strict=True))
