"""``wearline init``: write a first configuration and register, from live traffic or a history."""

import argparse
import math
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path
from shlex import quote

from wearline.agent import topic_filters
from wearline.agent.config.load import load
from wearline.agent.config.runtime import Limits, Mqtt, parse_mqtt
from wearline.agent.ingest.files import options as file_options
from wearline.agent.ingest.files.cells import listed
from wearline.agent.ingest.files.options import FLAGS, FileOptions, names_in
from wearline.agent.onboarding import history, traffic, writing
from wearline.agent.onboarding.payloads import Heard
from wearline.agent.onboarding.survey import Draft, Survey
from wearline.agent.onboarding.writing import CONFIGURATION, REGISTER
from wearline.agent.runtime.mqtt import one_shot
from wearline.agent.settings.table import Table
from wearline.agent.settings.zones import parse_zone
from wearline.agent.text import counted, printable, warn
from wearline.errors import InputError

SECONDS = 60.0
KEPT_BYTES = 16 << 20  # of messages; beyond it, only each new topic's first is kept
KEPT_A_TOPIC = 2000
MOST_TOPICS = 50_000
_OVERHEAD = 500  # bytes that even an empty message takes
_LOGIN = ("username", "password_file", "password_env", "ca_file", "cert_file", "key_file")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--history", type=Path, metavar="FILE", help="learn from past readings")
    add = parser.add_argument_group(
        "listening", "With --history, the broker is listened to only if one of these is given."
    ).add_argument
    add("--broker", metavar="URL", help=f"default: {Mqtt().url}")
    add(
        "--listen",
        type=float,
        metavar="SECONDS",
        help=f"default: {SECONDS:g}; Ctrl+C ends it early",
    )
    add("--topic", action="append", metavar="FILTER", help="default: #, which is everything")
    for key in _LOGIN:
        add(
            f"--{key.replace('_', '-')}", metavar=key.split("_")[-1].upper(), help="as under [mqtt]"
        )
    file_options.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    for name in (CONFIGURATION, REGISTER):
        if os.path.lexists(name):
            raise InputError(f"{name} is here already, and is kept. Run this in an empty folder.")
    if not os.access(".", os.W_OK):
        raise InputError("this folder cannot be written to. Run this in another.")
    options = file_options.from_arguments(arguments)
    draft, survey = Draft(), Survey()
    zone = options.time_zone or _computers_zone(draft)
    mqtt = {key: value for key in _LOGIN if (value := getattr(arguments, key))}
    live = bool(
        not arguments.history or arguments.broker or arguments.listen or arguments.topic or mqtt
    )
    mqtt = {"url": arguments.broker or (Mqtt().url if live else "embedded")} | mqtt
    settings = parse_mqtt(Table(mqtt, "the broker"))
    if arguments.history:
        _read(arguments.history, options, zone, draft, survey)
    draft.history = {"time_zone": _zone_name(zone)} | draft.history
    if live:
        heard = _listen(settings, arguments.topic or ["#"], arguments.listen)
        present = Survey()
        traffic.study(heard, settings.prefix, zone, draft, present)
        draft.guessed += survey.join(present)
        if not survey.signals:
            raise InputError(_nothing_found(heard, draft))
    if not survey.signals:
        raise InputError(f"{arguments.history} holds no reading.")
    if survey.unmeasured:
        draft.left_out.append(f"{listed(sorted(survey.unmeasured))}: no signal was seen.")
    text = writing.configuration(draft, survey, _zone_name(zone), mqtt)
    _write({CONFIGURATION: text, REGISTER: writing.register(draft, survey)})
    _sum_up(draft, survey, arguments.history)
    return 0


def _computers_zone(draft: Draft) -> tzinfo:
    zone: tzinfo = UTC
    name = os.environ.get("TZ", "").lstrip(":") or os.path.realpath("/etc/localtime")
    with suppress(ValueError):
        zone = parse_zone(name.rpartition("zoneinfo/")[2].removeprefix("Etc/"))
    draft.guessed.append(
        f"The plant, and dates that state no zone, are in {zone}, as this computer is. If not, "
        "change each time_zone before you load anything."
    )
    return zone


def _zone_name(zone: tzinfo) -> str:
    """As the configuration reads it: a name, or an offset such as +01:00."""
    offset = zone.utcoffset(None)
    if offset is None:
        return str(zone)
    hours, minutes = divmod(abs(round(offset.total_seconds() / 60)), 60)
    return f"{'-' if offset.days < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"


def _read(path: Path, options: FileOptions, zone: tzinfo, draft: Draft, survey: Survey) -> None:
    """The flags that were typed go into ``[history]``, so that `load` needs none."""
    for key in FLAGS:
        if (value := getattr(options, key)) and key not in ("time_zone", "asset_name", "every_row"):
            draft.history[key] = names_in(value) if key.endswith("_columns") else value
    if options.asset_name:
        draft.guessed.append(f"`wearline load` needs --asset-name {quote(options.asset_name)} too.")
    usual = frozenset(() if options.time_zone else ("time_zone",))
    options = replace(options, time_zone=zone, optional=usual)
    history.study(path, options, draft, survey)


def _listen(settings: Mqtt, filters: list[str], seconds: float | None) -> list[Heard]:
    """Under a client id of its own, with no lasting session. Nothing is published."""
    seconds = SECONDS if seconds is None else seconds
    if not 0 < seconds < math.inf:
        raise InputError("--listen takes a number of seconds above 0.")
    for text in filters:
        if problem := topic_filters.problem(text):
            raise InputError(f"--topic {text!r} {problem}")
    heard: list[Heard] = []
    counts, size = Counter[str](), 0
    with one_shot.connect(settings, Limits().waveform_bytes, "init") as connection:
        one_shot.subscribe(connection, topic_filters.fewest(filters))
        warn(f"Listening to {settings.url} for {seconds:g} s ...")
        with suppress(KeyboardInterrupt):
            for topic, payload, received, retained, *_ in one_shot.arrivals(connection, seconds):
                new = topic not in counts and len(counts) < MOST_TOPICS and size < 4 * KEPT_BYTES
                if new or (0 < counts[topic] < KEPT_A_TOPIC and size < KEPT_BYTES):
                    heard.append(Heard(topic, payload, received, retained))
                    counts[topic] += 1
                    size += len(payload) + _OVERHEAD
    warn(f"Heard {len(heard):,} messages on {len(counts):,} topics.")
    return heard


def _nothing_found(heard: Sequence[Heard], draft: Draft) -> str:
    if not heard:
        return (
            "nothing arrived, so nothing was written. Give --listen more seconds than lie between "
            "readings, or start from a file with --history. Check the broker's access rules too: "
            "some grant # and then send nothing, but allow a narrower --topic."
        )
    for remark in draft.left_out:
        warn(f"Left out {remark}")
    return (
        "no message held a reading that could be understood, so nothing was written. Listen for "
        "longer, or write a [[source]] by hand: see docs/sources.md."
    )


def _write(texts: dict[str, str]) -> None:
    """Both files, as a configuration that loads, or else neither."""
    written: list[Path] = []
    try:
        for name, text in texts.items():
            with Path(name).open("x", encoding="utf-8", errors="replace") as file:
                written.append(Path(name))
                file.write(text)
        load(CONFIGURATION)
        written.clear()
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}.") from None
    finally:
        for path in written:
            path.unlink()


def _sum_up(draft: Draft, survey: Survey, loaded: Path | None) -> None:
    lines = [f"Found {counted(len(survey.signals), 'asset')}: {listed(survey.signals)}."]
    lines.append(f"Signals, which are watched for a change: {listed(survey.signal_names)}.")
    if survey.condition_names:
        lines.append(f"Conditions, which explain a change: {listed(survey.condition_names)}.")
    rule = survey.running(draft.units)
    lines.append(
        f"A machine is taken to be running when: {rule}."
        if rule
        else "Nothing says when a machine is running. If you have its speed, add it as a condition."
    )
    if period := survey.inspect_every():
        lines.append(f"Each machine is judged every {period}.")
    for title, remarks in (("Guessed:", draft.guessed), ("Left out:", draft.left_out)):
        lines += ["", title] * bool(remarks) + [f"- {remark}" for remark in remarks]
    lines += ["", f"Wrote {CONFIGURATION} and {REGISTER}. Next:"]
    lines += [f"  wearline load {quote(str(loaded))}"] if loaded else []
    lines.append("  wearline run")
    if not draft.sources and loaded:
        lines.append(
            "It then reads messages on wearline/ASSET/measurement, with the same names under "
            '"values" and "conditions".'
        )
    print("\n".join(map(printable, lines)))
