"""Rearranging groups of records among their own places, with few of them in memory at a time.

Only small keys are sorted. They say where each record is to go, and the records follow in one pass.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from wearline.agent.ingest.files.progress import LARGE_ROWS, Progress, Tell
from wearline.agent.ingest.files.records import Array, Places, Records, Shelves
from wearline.agent.ingest.files.survey import KEY

SHELF_ROWS = 250_000  # keys in memory at a time
_MOVE = np.dtype([("from", "u4"), ("to", "i8")])
_DROPPED = -1
_SAMPLED = 100  # times for each span into which a large group is cut

# From one group's keys to the order of those that stay, as places among them.
Arrange = Callable[[int, Array], Places]
Moves = Iterator[tuple[Array, Array]]


def regrouped(
    records: Records,
    keys_of: Callable[[int, Array], Array],
    sizes: Array,
    by_time_alone: Array,
    arrange: Arrange,
    tell: Tell,
) -> Records:
    """``sizes`` has each group's, or 0 to leave it alone.

    A large group is arranged a span of time after another if ``by_time_alone`` says that this
    gives its order, and otherwise whole.
    """
    progress = Progress(tell, "sorting", 3 * len(records), 3 * LARGE_ROWS)
    # A large group has a shelf to itself, with a negative number.
    large = sizes > SHELF_ROWS
    shelf_of = np.where(large, ~np.arange(len(sizes)), np.cumsum(sizes * ~large) // SHELF_ROWS)
    shelves, moves = Shelves(KEY), Shelves(_MOVE)
    for start, block in records.blocks():
        progress(start)
        keys = keys_of(start, block)
        keys = keys[sizes[keys["series"]] > 0]
        shelves.put(keys, shelf_of[keys["series"]])
    done = len(records)
    for number in shelves.numbers():
        if number < 0 and by_time_alone[~number]:
            found = _moves_by_span(shelves, number, arrange)
        else:
            found = _moves(shelves.take(number), arrange)
        for sources, targets in found:
            progress(done := done + len(sources))
            pairs = np.empty(len(sources), _MOVE)
            pairs["from"], pairs["to"] = sources, targets
            moves.put(pairs, records.block_of(sources))

    def blocks() -> Moves:
        for number, (start, block) in enumerate(records.blocks()):
            progress(2 * len(records) + start)
            places, pairs = start + np.arange(len(block)), moves.take(number)
            places[pairs["from"] - start] = pairs["to"]
            yield block[places != _DROPPED], places[places != _DROPPED]

    return records.moved(blocks())


def _moves(keys: Array, arrange: Arrange) -> Moves:
    """The places of one shelf's records, and where each goes, in pieces of modest size."""
    if (keys["series"] != keys["series"][0]).any():
        keys = keys[np.argsort(keys["series"], kind="stable")]
    edges = np.flatnonzero(keys["series"][1:] != keys["series"][:-1]) + 1
    targets = np.full(len(keys), _DROPPED, np.int32)  # as places among the keys
    for start, end in pairwise([0, *edges.tolist(), len(keys)]):
        kept = arrange(int(keys["series"][start]), keys[start:end])
        targets[start:end][kept] = np.arange(start, start + len(kept), dtype=np.int32)
    for start in range(0, len(keys), SHELF_ROWS):
        some = targets[start : start + SHELF_ROWS]
        places = keys["place"][some].astype(np.int64)
        yield keys["place"][start : start + SHELF_ROWS], np.where(some < 0, _DROPPED, places)


def _moves_by_span(shelves: Shelves, number: int, arrange: Arrange) -> Moves:
    step = max(1, SHELF_ROWS // _SAMPLED)
    sample = np.concatenate([piece["time"][::step].copy() for piece in shelves.pieces(number)])
    edges, spans = np.sort(sample)[_SAMPLED::_SAMPLED], Shelves(KEY)
    for piece in shelves.pieces(number):
        spans.put(piece, np.searchsorted(edges, piece["time"]))
    own = shelves.pieces(number)  # in the order of their places, which the spans take in turn
    free = np.empty(0, np.uint32)
    for keys in map(spans.take, spans.numbers()):
        while len(free) < len(keys):
            free = np.concatenate([free, next(own)["place"]])
        yield keys["place"][arrange(~number, keys)], free[: len(keys)]
        free = free[len(keys) :]
