"""From what was overheard on a broker to the sources that read it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import tzinfo
from typing import Any

from wearline.agent import topic_filters
from wearline.agent.ingest import roles
from wearline.agent.ingest.payloads.decoder import Decoder
from wearline.agent.ingest.payloads.source import parse_source
from wearline.agent.messages import Message, Skipped
from wearline.agent.onboarding import payloads, topics
from wearline.agent.onboarding.payloads import Heard
from wearline.agent.onboarding.sources import Sketch
from wearline.agent.onboarding.survey import Draft, Survey
from wearline.agent.settings.table import Table
from wearline.errors import InputError
from wearline.estimators.quantities import SIGNS_OF_WEAR

_KINDS = {roles.SIGNAL: "values", roles.CONDITION: "conditions"}


def study(heard: Sequence[Heard], prefix: str, zone: tzinfo, draft: Draft, survey: Survey) -> None:
    """Adds the sources to ``draft``, and tries them out with the agent's own decoder."""
    foreign = [one for one in heard if not one.topic.startswith(f"{prefix}/")]
    commands = {one.topic for one in foreign if not topics.carries_readings(one.topic)}
    faults = {
        one.topic: "no reading was found there" for one in foreign if one.topic not in commands
    }
    sources = []
    documents = payloads.documents((one for one in foreign if one.topic not in commands), faults)
    sketches = [Sketch(family, zone, draft) for family in topics.families(documents)]
    for number, source in enumerate(_with_numbers(sketches, draft)):
        if ignored := _ignored(source["topic"], commands, sketches, number):
            source["ignore"] = ignored
        try:
            sources.append(parse_source(Table(source, source["topic"])))
            draft.sources.append(source)
        except InputError as error:  # a topic or a key that no configuration can name
            draft.left_out.append(str(error))
    _try_out(Decoder(prefix, sources), heard, faults, draft, survey)


def _try_out(
    decoder: Decoder, heard: Sequence[Heard], faults: dict[str, str], draft: Draft, survey: Survey
) -> None:
    """``faults`` has every topic that should give readings, and why it may not."""
    read: set[str] = set()
    mixed = ""
    skipped: dict[str, Skipped] = {}
    counts = Counter[str]()
    survey.is_live = True
    for topic, payload, received, retained in heard:
        # A retained message shows an asset as well as any other, but not how often it is read.
        found = decoder.decode(topic, payload, received)
        mixed = mixed or _mixed([one for one in found if isinstance(one, Message)])
        for one in found:
            if isinstance(one, Message):
                survey.add([one._replace(received=None) if retained else one])
                read.add(topic)
            elif one.reason in ("bad_value", "bad_time", "bad_asset"):
                skipped.setdefault(one.reason, one)
                counts[one.reason] += 1
    draft.left_out += [
        f"{n} of the readings heard. {skipped[why].detail}" for why, n in counts.items()
    ]
    draft.guessed += [mixed] * bool(mixed)
    unread = defaultdict[str, list[str]](list)
    for topic in sorted(faults.keys() - read):
        unread[faults[topic]].append(topic)
    for why, (first, *more) in unread.items():
        draft.left_out.append(f"{first}{f' and {len(more)} more' if more else ''}: {why}.")


def _mixed(messages: list[Message]) -> str:
    """A warning if one payload gives an asset's signal two values for the same moment."""
    seen: dict[object, float | None] = {}
    for one in (one for one in messages if one.time is not None):
        for name, number in {"value": one.value, **(one.values or {})}.items():
            if (
                number is not None
                and seen.setdefault((one.asset, one.time, name), number) != number
            ):
                return (
                    f"{one.asset!r} sent different values of {name!r} for one moment. If they come "
                    "from several sensors, add what tells them apart to the source's `asset`."
                )
    return ""


def _with_numbers(sketches: list[Sketch], draft: Draft) -> list[dict[str, Any]]:
    """The sources that have something to read. ``sketches`` is left with theirs alone."""
    _keep_apart(sketches)
    numbers: dict[str, roles.Number] = {}
    for sketch in sketches:
        for name, candidate in sketch.candidates.items():
            own = candidate.number
            earlier = numbers[name].samples if name in numbers else ()
            numbers[name] = own._replace(samples=[*earlier, *own.samples])
    if "value" in numbers:  # it says that it is the reading
        numbers["value"] = numbers["value"]._replace(label="wear")
    used = draft.judged(numbers)
    for sketch in sketches:
        for name, candidate in sketch.candidates.items():
            if name == "value":
                sketch.source |= candidate.entry
            elif kind := _KINDS.get(used.get(name, "")):
                entry = candidate.entry
                brief = next(iter(entry.values())) if len(entry) == 1 else entry
                sketch.source.setdefault(kind, {})[name] = brief
    sketches[:] = [it for it in sketches if it.source.keys() & {"value", *_KINDS.values()}]
    draft.guessed += [remark for sketch in sketches for remark in sketch.remarks]
    return [sketch.source for sketch in sketches]


def _keep_apart(sketches: list[Sketch]) -> None:
    """The "rms" of pump-1/velocity and that of pump-1/acceleration are two signals."""
    subjects = defaultdict[str, set[str]](set)
    for sketch in sketches:
        for name, candidate in sketch.candidates.items():
            if sketch.subject and roles.kind_of(candidate.label) in (*SIGNS_OF_WEAR, None):
                subjects[name].add(sketch.subject)
    for sketch in filter(lambda one: one.subject, sketches):
        sketch.candidates = {
            f"{sketch.subject}_{name}" if len(subjects[name]) > 1 else name: candidate
            for name, candidate in sketch.candidates.items()
        }


def _ignored(topic: str, commands: set[str], sketches: list[Sketch], own: int) -> list[str]:
    """Within a source's filter: commands, and what a narrower source reads in its own way."""
    levels = topic.split("/")
    found = set()
    for command in commands:
        parts = command.split("/")
        if topic_filters.covers(levels, parts) and levels[-1] != "#":
            pairs = zip(levels, parts, strict=True)
            found.add("/".join(a if topics.carries_readings(b) else b for a, b in pairs))
    others = (it.source["topic"] for number, it in enumerate(sketches) if number != own)
    found |= {it for it in others if it != topic and topic_filters.covers(levels, it.split("/"))}
    return sorted(found)
