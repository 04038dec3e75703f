"""Finding a table's layout: by the flags, then by the names, and last by what the cells hold."""

from dataclasses import replace

from wearline.agent.event_kinds import AMOUNT_DETAILS, TIME_DETAILS
from wearline.agent.ingest import roles
from wearline.agent.ingest.files import guesses, headings, names, quality, series, work, workbook
from wearline.agent.ingest.files.cells import Table, listed, shown
from wearline.agent.ingest.files.columns import Columns
from wearline.agent.ingest.files.flagged import PREFIXES, Flagged
from wearline.agent.ingest.files.layout import Layout, Part
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.progress import keep_quiet
from wearline.agent.ingest.files.records import COVARIATE, NAMED, VALUE
from wearline.errors import InputError

_TEXT_DETAILS = ("of", "by", "note")


def find_layout(table: Table, options: FileOptions) -> Layout:
    finder = _Finder(table, options)
    if work.is_list_of_work(finder.columns, options):
        return finder.work()
    try:
        layout = finder.find()
    except guesses.SeveralNumbers:
        if not options.any_signals:
            raise
    else:
        # A group that gives one signal a level or a unit still watches the others.
        named = any(name.lower().startswith(PREFIXES["signal"]) for name in table.names)
        lone = any(VALUE in part.numbers or part.label for part in layout.parts)
        if named or lone or not (options.any_signals and layout.signals):
            return layout
    return _Finder(table, _with_every_number(table, options)).find()


def _with_every_number(table: Table, options: FileOptions) -> FileOptions:
    """With each column of numbers as a signal or a condition, by its name."""
    layout, columns = find_frame(table, replace(options, note=keep_quiet))
    found = {roles.SIGNAL: layout.signals, roles.CONDITION: layout.conditions, roles.LEFT_OUT: []}
    known = {name: roles.Number("wear", []) for name in layout.signals}
    for name, verdict in roles.judge(headings.free_numbers(columns) | known).items():
        found[verdict.role] += [name] * (name not in known)
    if not layout.signals:
        raise columns.unclear("value", [], ", or name several with --signal-columns")
    if found[roles.LEFT_OUT]:
        options.note(f"{listed(found[roles.LEFT_OUT])} is left out; see --signal-columns")
    return replace(options, signal_columns=layout.signals, condition_columns=layout.conditions)


def find_frame(table: Table, options: FileOptions) -> tuple[Layout, Columns]:
    """All but the columns of readings, and the columns that are left for them."""
    finder = _Finder(table, options)
    return finder.find(frame_only=True), finder.columns


class _Finder:
    def __init__(self, table: Table, options: FileOptions) -> None:
        self.columns, self.options, self.layout = Columns(table), options, Layout()
        self.flagged = Flagged(self.columns, options, self.layout)

    def work(self) -> Layout:
        """Flags about readings are for the other files, so they are not looked at."""
        columns, options, layout = self.columns, self.options, self.layout
        time, asset, event = (self.flagged.one(role) for role in ("time", "asset", "event"))
        layout.is_work = True
        layout.event = work.event(columns, self._optional("event", event), options)
        if not time and (time := work.time(columns, options)):
            layout.day_numbers = columns.holds(time[0], work.is_day_number)
        time = time or guesses.time(columns, options)
        layout.asset = work.asset(columns, options) if asset is None else asset
        layout.parts = [Part(tuple(time), {})]
        layout.details = self._called(*TIME_DETAILS, *_TEXT_DETAILS, "id", "name")
        self._work_details(*work.DETAILS, *["note"] * ("note" not in layout.details))
        layout.status = next(iter(work.called(columns, "status")), None)
        return layout

    def _work_details(self, *wanted: str) -> None:
        for role in wanted:
            found = self.flagged.one(role) if hasattr(self.options, f"{role}_column") else None
            if found is None and role == "cost":
                found = work.costs(self.columns)
            elif found is None:
                found = work.called(self.columns, role, rare=True)[:1]
            if self.columns.take(found) and role in AMOUNT_DETAILS:
                self.layout.amounts[role] = found
            elif found:
                self.layout.details[role] = found[0]

    def find(self, *, frame_only: bool = False) -> Layout:
        columns, options, layout = self.columns, self.options, self.layout
        pairs = series.time_per_tag(columns)  # empty unless each column has times of its own
        given: dict[str, list[int] | None] = {}
        for role in ("time", "asset", "event", "covariate", "quality", "series", "value"):
            given[role] = self.flagged.one(role)
            layout.series = next(iter(given.get("series") or ()), layout.series)
        numbers = self.flagged.named_numbers()
        layout.facts = self.flagged.several("fact")[0]
        layout.event, covariate = (self._optional(r, given[r]) for r in ("event", "covariate"))
        self._events(flagged=given["event"] is not None)
        verdicts, qualities = given["quality"], dict[int, int]()
        if pairs:
            time = columns.take(sorted(set(pairs.values())))[:1]
            qualities = quality.of_tags(columns, pairs.values()) if verdicts is None else {}
        else:
            if (place := self._optional("quality", verdicts)) is not None:
                verdicts = [place]
            elif verdicts is None:
                verdicts = quality.status_column(columns)
            time = given["time"] or guesses.time(columns, options)
        workbook.refuse_uncalculated(columns.table, {*time})
        layout.unit = guesses.unit(columns)
        asset = given["asset"]
        if asset is None and not options.wide:
            asset = guesses.asset(columns, time, options, split=layout.series is not None)
        layout.asset = asset or []
        self.flagged.remark_on_absent()
        if frame_only:
            layout.parts = [Part((place,), {}) for place in sorted(set(pairs.values())) or time[:1]]
            return layout
        values, wide = self._values(given["value"], numbers, pairs)
        if columns.table.retitled and not (wide or layout.asset or options.asset_name):
            raise InputError(
                f"{columns.table.retitled}, and no column names the asset; add one, or give "
                "--asset-name NAME if all the tables are about one asset"
            )
        shared = numbers | ({} if covariate is None else {COVARIATE: covariate})

        def part(place: int | None, own: dict[int, int], **more: str) -> Part:
            at = (pairs[place],) if place in pairs and place is not None else tuple(time)
            judged = qualities.get(at[0], next(iter(verdicts or ()), None))
            return Part(at, own, quality=judged, **more)

        if wide:
            called = series.tag_names(columns, {p: pairs[p] for p in values}) if pairs else {}
            for p in values:
                layout.parts.append(
                    part(p, shared | {VALUE: p}, asset=called.get(p) or columns.table.names[p])
                )
        elif self.flagged.labels:
            layout.parts = [
                part(None, shared | {at: values[0]}, label=label)
                for at, label in self.flagged.labels.items()
            ]
        else:
            shared |= {VALUE: values[0]} if values else {}
            for clock in dict.fromkeys(map(pairs.get, shared.values())) or [None]:
                own = {at: place for at, place in shared.items() if pairs.get(place) == clock}
                layout.parts.append(part(next(iter(own.values()), None), own))
        measured = next(iter(values), numbers.get(NAMED))
        if measured is not None and given["series"] != [] and not pairs:
            known = [*layout.asset, *([] if layout.series is None else [layout.series])]
            series.refuse_mixture(columns, known, time, measured, layout.event)
        if measured is not None and verdicts == [] and given["quality"] is None:
            guesses.doubt_marks(columns, measured, options)
        if layout.event is not None:
            layout.details |= self._called("id", "name")
        return layout

    def _events(self, *, flagged: bool) -> None:
        """The details of the events among readings. ``flagged``: --event-column was given."""
        columns, options, layout = self.columns, self.options, self.layout
        if layout.event is None and not flagged and options.work_types:
            coded = columns.take(work.called(columns, "type", rare=True)[:1])
            layout.event = next(iter(coded), None)
        unused = "every_row" if options.every_row else "work_types" * (layout.event is None)
        if unused and getattr(options, unused) and unused not in options.optional:
            raise InputError(
                f"--{unused.replace('_', '-')} is for a list of work orders, and this file seems "
                "to hold readings. If it holds none, give --value-column none; if a column says "
                "what was done, name it with --event-column"
            )
        if layout.event is not None:
            layout.details = self._called(*TIME_DETAILS, *_TEXT_DETAILS)
            self._work_details(*work.DETAILS)

    def _optional(self, role: str, given: list[int] | None) -> int | None:
        found = self.columns.best(role, names.SYNONYM) if given is None else given
        if len(found) > 1:
            raise self.columns.unclear(role, found)
        return next(iter(self.columns.take(found)), None)

    def _called(self, *keys: str) -> dict[str, int]:
        found = {n.lower(): p for p, n in self.columns.free.items() if n.lower() in keys}
        self.columns.take(list(found.values()))
        return found

    def _values(
        self, given: list[int] | None, numbers: dict[int, int], pairs: dict[int, int]
    ) -> tuple[list[int], bool]:
        """The columns of readings, and whether each is an asset."""
        columns, options, layout = self.columns, self.options, self.layout
        if options.wide and layout.signals:
            raise InputError("--wide reads each column as an asset, so none can be a signal")
        if given is not None:
            found, wide = given, options.wide
        elif layout.signals and not self.flagged.labels:
            found, wide = columns.take(columns.best("value", names.OURS)[:1]), False
        elif pairs and not layout.asset and options.asset_name is None:
            found, wide = columns.take([place for place in pairs if place in columns.free]), True
            options.note(
                f"each of the columns {columns.listed(found)} is read as an asset, "
                "with the times beside it"
            )
        else:
            may_be_wide = not (layout.asset or self.flagged.labels) and options.asset_name is None
            needed = bool(self.flagged.labels) or (layout.event is None and not numbers)
            found, wide = guesses.values(columns, options, may_be_wide=may_be_wide, needed=needed)
        if wide and layout.event is not None and columns.table.sample(layout.event):
            raise InputError(
                "a table with one column per asset cannot say whom its event column is about; "
                "write the event in the asset's own column, and give --event-column none"
            )
        if wide and self.flagged.labels:
            raise InputError(f"{shown(next(iter(self.flagged.labels.values())))} is not a column")
        return found, wide
