"""Simulated logbooks of one asset: the rows as they were written, and what truly happened."""

import json
import random
from itertools import pairwise
from typing import NamedTuple

from support.plant import HOUR, START
from wearline.agent import clock

STEP = 10  # hours between readings
# What the time column holds, and how a new part is reported on it.
CLOCKS = ("dates", "runs_on", "wraps", "zero", "old_count", "both_counts")


class Logbook(NamedTuple):
    clock: str
    rows: list  # of dictionaries, as in JSON lines
    truth: list  # each life's readings as (age, value), then its repairs and its failure

    def text(self):
        return "".join(json.dumps({"asset": "a"} | row) + "\n" for row in self.rows)

    def __str__(self):
        cells = ((row.get("time", ""), row.get("event") or row["value"]) for row in self.rows)
        return f"{self.clock}: " + " ".join(f"{time}:{what}" for time, what in cells)


def logbook(seed):
    rng = random.Random(seed)
    kind = CLOCKS[seed % len(CLOCKS)]
    restarts = kind not in ("dates", "runs_on", "wraps")
    count, rows, truth = 0 if restarts else rng.choice([0, 4000]), [], []

    def add(**fields):
        rows.append(
            {"time": clock.iso(START + count * HOUR) if kind == "dates" else count} | fields
        )

    def named():
        return {"id": f"work-{len(rows)}"} if rng.random() < 0.5 else {}

    add(event="installed", **named())
    for lives_left in reversed(range(rng.randint(1, 3))):
        age, rate, readings, repairs, failed = 0, rng.uniform(0.02, 0.03), [], [], None
        length = rng.randint(12, 22)
        wrap = rng.randrange(8, length - 3) if kind == "wraps" else None
        for place in range(length):
            age, count = age + STEP, count + STEP
            if place == wrap:
                count = rng.randint(1, STEP - 1)
            readings.append((age, round(1 + rate * age + rng.gauss(0, 0.02), 3)))
            add(value=readings[-1][1])
            if rng.random() < 0.03 and (wrap is None or not -1 <= place - wrap < 3):
                repairs.append(age)
                add(event="maintained", **named())
        if lives_left:
            count += 2
            if rng.random() < 0.4:
                failed = age + 2
                add(event="failed", **named())
            if kind == "zero":
                count = 0
            add(event="replaced", **named())
            count = 0 if restarts else count
            if kind == "both_counts":
                add(event="installed", id=f"fitted-{len(rows)}")
        truth.append((readings, repairs, failed))
    for slip in rng.sample(SLIPS, rng.randint(0, 3)):
        slip(rng, rows)
    return Logbook(kind, rows, truth)


def _rising(rows, events=()):
    """Whether these are readings, or such events, in the order of their times."""
    plain = all("time" in row and row.get("event") in (None, *events) for row in rows)
    return plain and all(one["time"] < other["time"] for one, other in pairwise(rows))


def _calm_place(rng, rows):
    """A reading amid others that rise, since near a restart a count cannot tell its life."""
    places = [n for n in range(4, len(rows) - 3) if _rising(rows[n - 4 : n + 4])]
    return rng.choice(places) if places else None


def _late_reading(rng, rows):
    if place := _calm_place(rng, rows):
        rows.insert(place + rng.randint(1, 2), rows.pop(place))


def _repeated_rows(rng, rows):
    if place := _calm_place(rng, rows):
        rows[place:place] = rows[place - rng.randint(1, 3) : place]


def _mistyped_reading(rng, rows):
    if place := _calm_place(rng, rows):
        right, time = rows[place], rows[place]["time"]
        rows[place] = right | {"value": 71.0}
        later = place + rng.randint(1, 3)
        rows[later:later] = {"event": "void", "from": time, "to": time}, right


def _wrong_event(rng, rows):
    if place := _calm_place(rng, rows):
        name = {"id": f"wrong-{len(rows)}"} if rng.random() < 0.5 else {}
        kind = rng.choice(["failed", "replaced", "maintained"])
        rows.insert(place + 1, {"time": rows[place]["time"], "event": kind} | name)
        undo = {"event": "undo"} | ({"of": name["id"]} if name else {})
        rows.insert(place + rng.randint(2, 4), undo)


def _late_work(rng, rows):
    """Where the count runs on, work may be entered after the next few readings."""
    places = [
        place
        for place in range(1, len(rows) - 3)
        if "event" in rows[place]
        and _rising(rows[place - 1 : place + 4], ("replaced", "maintained"))
    ]
    if places:
        place = rng.choice(places)
        rows.insert(place + rng.randint(1, 3), rows.pop(place))


def _reading_after_its_life(rng, rows):
    """One of the old part's last readings is entered just after the part was replaced."""
    places = [
        place
        for place in range(5, len(rows) - 3)
        if rows[place].get("event") == "replaced"
        and _rising(rows[place + 1 : place + 4])
        and _rising(rows[place - 5 : place + 1], ("replaced",))
    ]
    if places:
        place = rng.choice(places)
        rows.insert(place, rows.pop(place - rng.randint(1, 3)))


SLIPS = (
    *(_late_reading, _repeated_rows, _mistyped_reading),
    *(_wrong_event, _late_work, _reading_after_its_life),
)
