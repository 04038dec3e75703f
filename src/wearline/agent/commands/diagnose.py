"""``wearline diagnose``: the features of a vibration record, and the part that is failing."""

import argparse
import json
import math
from pathlib import Path
from typing import Any

from wearline.agent import images
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.files.waveforms import read_waveform
from wearline.agent.settings.bearing import parse_bearing
from wearline.agent.text import figure, printable, remark, table, wrapped
from wearline.errors import InputError
from wearline.estimators.waveforms import picture
from wearline.estimators.waveforms.bearing import Bearing
from wearline.estimators.waveforms.diagnosis import Diagnosis, diagnose, leading, remarks_on
from wearline.estimators.waveforms.names import UNITS
from wearline.estimators.waveforms.record import record_of, unit_of

_WIDTH = 88
_RATES_AGREE = 0.01


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file", type=Path, metavar="FILE", help="a WAV file, or a table with a column for each axis"
    )
    add("--rpm", type=float, help="the shaft's speed; it may be a few per cent off")
    add(
        "--bearing",
        help="'bpfo=3.58 bpfi=5.42 bsf=2.36 ftf=0.4' in multiples of the shaft speed, or "
        "'balls=9 ball_diameter=7.94 pitch_diameter=39 contact_angle=0'",
    )
    add("--rate", type=float, metavar="HZ", help="samples per second, if the file does not say")
    add("--unit", help="g, m/s2, mm/s, in/s and the like, if the file does not say; default g")
    add("--scale", type=float, default=1.0, help="units per count, or a WAV file's full scale")
    add("--columns", metavar="A,B", help="the columns or channels to read, by name or number")
    add("--decimal", choices=("point", "comma"), help="how to read 1.234 and 1,234")
    add("--encoding", metavar="NAME", help="of a file that is not Unicode: cp1251, gbk, ...")
    add("--sheet", metavar="NAME", help="of a workbook, by name or number")
    add("--format", choices=("table", "json"), default="table")
    add("--plot", type=Path, metavar="IMAGE", help="draw the spectra to a .png, .svg or .pdf")


def run(arguments: argparse.Namespace) -> int:
    if arguments.plot:
        images.check(arguments.plot)
    for flag in ("rpm", "scale"):
        if not math.isfinite(getattr(arguments, flag) or 0):
            raise InputError(f"--{flag} must be a number.")
    bearing = None if arguments.bearing is None else parse_bearing(arguments.bearing, "--bearing")
    found = _diagnosed(arguments, bearing)
    if arguments.plot:
        _draw(arguments.plot, arguments.file.name, found, bearing)
        remark(f"wrote {arguments.plot}")
    axis = leading(found)
    if arguments.format == "json":
        axes = {name: _fields(one) for name, one in found.items()}
        print(json.dumps({"schema": 1, "axis": axis, **axes[axis], "axes": axes}, indent=2))
    else:
        print(_text(found, axis, arguments.rpm))
    return 0


def _diagnosed(arguments: argparse.Namespace, bearing: Bearing | None) -> dict[str, Diagnosis]:
    given = {key: getattr(arguments, key) for key in ("decimal", "encoding", "sheet")}
    options = FileOptions(signal_columns=arguments.columns, note=remark, **given)
    axes, own_rate, own_unit = read_waveform(arguments.file, options)
    rate = own_rate if arguments.rate is None else arguments.rate
    if rate is None:
        raise InputError(f"{arguments.file}: it does not say how fast it was sampled; give --rate")
    unit = unit_of(arguments.unit or own_unit or "g")
    if own_rate and not math.isclose(rate, own_rate, rel_tol=_RATES_AGREE):
        remark(f"--rate is used, although the file says {own_rate:g} Hz")
    if own_unit and unit != own_unit:
        remark(f"--unit is used, although the file says {own_unit}")
    if not (arguments.unit or own_unit):
        remark("the file states no unit, so its numbers are taken for g; see --unit and --scale")
    try:
        records = {name: record_of(one * arguments.scale, rate, unit) for name, one in axes.items()}
    except InputError as error:
        raise InputError(f"{arguments.file}: {error}") from None
    return {name: diagnose(record, arguments.rpm, bearing) for name, record in records.items()}


def _fields(one: Diagnosis) -> dict[str, Any]:
    return {key: value for key, value in vars(one).items() if not key.startswith("_")}


def _text(found: dict[str, Diagnosis], axis: str, stated: float | None) -> str:
    first = found[axis]
    said = [first.summary]
    if len(found) > 1 and first.fault != "none":
        said += [f"{name}: {one.fault}." for name, one in found.items()]
    if first.rpm and stated and first.rpm != abs(stated):
        said.append(f"The record shows the shaft at {first.rpm:.0f} rpm.")
    said += remarks_on(found)
    parts = [f"Fault: {first.fault if first.examined else 'not examined'}"]
    parts += [wrapped(sentence, columns=_WIDTH) for sentence in said]
    rows = [
        [name, *(figure(one.features.get(name), 3) for one in found.values()), unit]
        for name, unit in UNITS.items()
        if any(name in one.features for one in found.values())
    ]
    if rows:
        parts += ["", table(["Feature", *found, "Unit"], rows, range(1, len(found) + 1))]
    return "\n".join(parts)


def _draw(path: Path, title: str, found: dict[str, Diagnosis], bearing: Bearing | None) -> None:
    charts = {name: picture.charts(one, bearing) for name, one in found.items()}
    columns = max(1, *map(len, charts.values()))
    with images.page(path, 6.5 * columns, 1 + 3 * len(found)) as page:
        page.suptitle(wrapped(f"{title}: {found[leading(found)].summary}", columns=70 * columns))
        panels = page.subplots(len(found), columns, squeeze=False)
        for (name, own), row in zip(charts.items(), panels, strict=True):
            for chart, axes in zip(own, row, strict=False):
                for colour, (part, places) in enumerate(chart.marks.items(), 1):
                    style = {
                        "color": f"C{colour}",
                        "linestyle": ":",
                        "label": part.replace("_", " "),
                    }
                    axes.vlines(places, 0, 1.05 * max(chart.heights), **style)
                axes.plot(chart.frequencies, chart.heights, linewidth=0.9)
                axes.set(title=f"{chart.title}, {printable(name)}", xlabel="Hz", ylabel=chart.unit)
                axes.set(xlim=(0, chart.frequencies[-1]), ylim=(0, None))
        lines, labels = panels[0, 0].get_legend_handles_labels()
        if lines:
            page.legend(lines, labels, loc="outside lower center", ncols=len(lines))
