"""``wearline plan``: design a policy offline, from a TOML file."""

import argparse
import json
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from wearline.agent import images
from wearline.agent.config.document import read_toml
from wearline.agent.plans import kinds, plot, sweep
from wearline.agent.plans.answer import Answer, Simulation
from wearline.agent.text import figure, table, warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE.toml", help=f"a plan of kind {', '.join(kinds.KINDS)}"
    )
    parser.add_argument("--format", choices=("table", "json"), default="table")
    parser.add_argument("--simulate", action="store_true", help="check the answer by simulation")
    parser.add_argument(
        "--sweep",
        metavar="KEY[=VALUES]",
        help="solve again for other values of a cost, or of any number in the file: "
        "failure (half to double), failure=400,800,1600 or failure=400:1600:5",
    )
    parser.add_argument(
        "--plot", type=Path, metavar="IMAGE", help="draw the cost surface to a .png, .svg or .pdf"
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.plot:
        images.check(arguments.plot)
    plan = read_toml(arguments.file)
    answer = kinds.solve(plan)
    # Seeded, so that a plan filed today can be checked to the digit years later.
    simulation = answer.simulate(np.random.default_rng(0)) if arguments.simulate else None
    swept = None if arguments.sweep is None else sweep.run(plan, arguments.sweep)
    if arguments.plot:
        plot.draw(arguments.plot, arguments.file.name, answer.picture(), swept)
        warn(f"Wrote {arguments.plot}.")
    if arguments.format == "json":
        result = {"schema": 1, "kind": plan.data["kind"]} | _figures(answer, simulation, swept)
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        print("\n\n".join(_text(answer, simulation, swept)))
    return 0


def _figures(
    answer: Answer, simulation: Simulation | None, swept: sweep.Sweep | None
) -> dict[str, Any]:
    figures = answer.figures | {"notes": answer.notes}
    if simulation:
        figures["simulation"] = {simulation.unit: simulation.size} | {
            check.name: check.simulated._asdict() | {"agrees": check.agrees}
            for check in simulation.checks
        }
    if swept:
        rows = [
            {"value": value, **row, "notes": notes}
            for value, row, notes in zip(swept.values, swept.rows, swept.notes, strict=True)
        ]
        figures["sweep"] = {"key": swept.key, "rows": rows}
    return figures


def _text(answer: Answer, simulation: Simulation | None, swept: sweep.Sweep | None) -> list[str]:
    parts = answer.text + [textwrap.fill(f"Note: {note}", 88) for note in answer.notes]
    if simulation:
        header = (f"{simulation.size:,} simulated {simulation.unit}", "Computed", "Simulated")
        checks = [
            (
                _title(check.name),
                figure(check.computed),
                figure(check.simulated.value),
                figure(check.simulated.standard_error, 2),
                "agrees" if check.agrees else "DIFFERS",
            )
            for check in simulation.checks
        ]
        parts.append(table((*header, "Standard error", ""), checks, (1, 2, 3)))
    if swept:
        names = [swept.key, *map(_title, swept.rows[0])]
        rows = [
            [figure(cell) for cell in (value, *row.values())]
            for value, row in zip(swept.values, swept.rows, strict=True)
        ]
        parts.append(table(names, rows, range(len(names))))
        applies: dict[str, list[str]] = {}
        for value, notes in zip(swept.values, swept.notes, strict=True):
            for note in notes:
                applies.setdefault(note, []).append(figure(value))
        parts += [
            textwrap.fill(f"Note on {', '.join(values)}: {note}", 88)
            for note, values in applies.items()
            if note not in answer.notes
        ]
    return parts


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()
