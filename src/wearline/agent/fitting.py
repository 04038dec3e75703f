"""From a history's messages to a fleet model, for ``wearline fit`` and ``wearline.fit`` alike."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime

from wearline.agent import clock
from wearline.agent.engine.histories import RecordedLife
from wearline.agent.messages import Message
from wearline.agent.settings.groups import Group, group_of
from wearline.estimators.fleet.learn import fit
from wearline.estimators.model import FleetModel

Tell = Callable[[str], None]


def fit_group(
    group: Group,
    lives: Sequence[RecordedLife],
    messages: Sequence[Message],
    unit_stated: bool,
    progress: Tell | None = None,
) -> FleetModel:
    """Ages from a counter are in whatever unit it counts, unless the user has said which."""
    known = unit_stated or any(is_dated(message, group) for message in messages)
    histories = [life.history for life in lives if life.group is group]
    return fit(histories, group.wear, progress, time_unit=group.time_unit if known else None)


def is_dated(message: Message, group: Group | None) -> bool:
    if group is not None and group.clock != "auto":
        return group.clock == "calendar"
    return isinstance(message.time, datetime) or (message.time or 0) >= clock.EPOCH_FROM


def joined(files: Iterable[list[Message]], groups: Sequence[Group], warn: Tell) -> list[Message]:
    """One asset's rows from several files, whatever order the files were named in.

    Dated rows are merged. Counters that follow each other are one life; counters that overlap
    cannot be, so each file's rows are then a life of their own.
    """
    parts: dict[str, dict[int, list[Message]]] = {}
    for number, messages in enumerate(files):
        for message in messages:
            parts.setdefault(message.asset, {}).setdefault(number, []).append(message)

    def moment(message: Message) -> float:
        return clock.seconds(message.time or 0.0)

    rows: list[Message] = []
    restarted = []
    for asset, by_file in parts.items():
        pieces = sorted(by_file.values(), key=lambda piece: moment(piece[0]))
        if len(pieces) > 1 and is_dated(pieces[0][0], group_of(groups, asset)):
            pieces = [sorted((message for piece in pieces for message in piece), key=moment)]
        rows += pieces[0]
        for earlier, piece in itertools.pairwise(pieces):
            if moment(piece[0]) < moment(earlier[-1]):
                restarted.append(asset)
                if piece[0].event not in ("installed", "replaced"):
                    rows.append(Message(asset, 0.0, event="installed", id=f"{len(rows)}"))
            rows += piece
    if restarted:
        warn(
            f"The ages of {restarted[0]!r} overlap between files, so each file's rows count as a "
            f"life of their own ({len(restarted)} such in all)."
        )
    return rows
