"""The ``waveform`` of a [[source]]: where its samples are, and how they are packed.

waveform = { samples = "$.data", rate = "$.fs", unit = "g" }
waveform = { samples = { x = "$.ax", y = "$.ay" }, rate = 3200, unit = "mg" }
waveform = { bytes = { type = "int16" }, axes = ["x", "y", "z"], scale = 0.000488, rate = 26667 }
"""

from dataclasses import dataclass
from typing import Any

from wearline.agent.ingest.payloads.binary import Layout, parse_layout
from wearline.agent.ingest.payloads.channels import Compile
from wearline.agent.ingest.payloads.selectors import Place, Selector, first
from wearline.agent.ingest.payloads.values import Unusable, parse_number
from wearline.agent.ingest.payloads.waveforms import waveform_of
from wearline.agent.messages import Waveform
from wearline.agent.settings.table import Table
from wearline.estimators.waveforms import record

_CHECKS = {"rate": record.checked_rate, "unit": record.unit_of}


@dataclass(frozen=True)
class WaveformChannel:
    samples: dict[str, tuple[Selector, ...]]  # by axis; a lone one has no name
    interleaved: tuple[str, ...]  # axes whose samples take turns in one list
    layout: Layout | None
    fixed: dict[str, Any]  # the rate, unit, scale and axis, where the configuration states them
    sent: dict[str, tuple[Selector, ...]]  # and where the message does

    def read(self, place: Place) -> Waveform | None:
        """None if the item holds no samples. Raises Unusable."""
        found = {
            axis: self.layout.read_all(raw) if self.layout else raw
            for axis, select in self.samples.items()
            for raw in first(select, place, "samples")
            if raw is not None
        }
        if not found:
            return None
        fields = dict(self.fixed)
        for key, select in self.sent.items():
            fields[key] = next(iter(first(select, place, key)), None)
            if fields[key] is None:
                raise Unusable("bad_value", f"The waveform's {key} is not where its source says.")
        samples = found.get("", found)
        if count := len(self.interleaved):
            if not hasattr(samples, "__len__") or len(samples) % count:
                raise Unusable("bad_value", f"The samples do not divide among {count} axes.")
            samples = {axis: samples[at::count] for at, axis in enumerate(self.interleaved)}
        scale = parse_number(fields.get("scale", 1), "scale")
        return waveform_of(fields | {"samples": samples}, scale)


def parse_waveform(table: Table, compile_: Compile, binary: bool) -> WaveformChannel:
    """``binary``: the payload is the bytes themselves."""
    table.allow("samples", "rate", "unit", "scale", "bytes", "axes", "axis")
    table.require("bytes" if binary else "samples", "rate", "unit")
    layout = parse_layout(table.table("bytes")) if "bytes" in table else None
    if layout is not None and binary != (layout.spelling is None):
        raise table.error(
            "a binary payload is the bytes themselves; remove from."
            if binary
            else 'say how the bytes are written: bytes = { from = "base64", type = "int16" }.'
        )
    given = table.data.get("samples", "@")
    named, interleaved = isinstance(given, dict), table.texts("axes")
    if named + bool(interleaved) + ("axis" in table) > 1:
        raise table.error("name the axes in one way: in samples, as axes, or as axis.")
    paths = given if named else {"": given}
    names = interleaved or paths
    if not 0 < len(set(names)) == len(names) <= record.MAX_AXES:
        raise table.error(f"a waveform has 1 to {record.MAX_AXES} axes, each with its own name.")
    samples = {
        axis: compile_(Table({"samples": path}, table.where), "samples", False, lists=True)
        for axis, path in paths.items()
    }
    fixed: dict[str, Any] = {}
    sent: dict[str, tuple[Selector, ...]] = {}
    for key in (key for key in ("rate", "unit", "scale", "axis") if key in table):
        value = table.data[key]
        if isinstance(value, str) and (value.startswith(("$", "@")) or "{" in value):
            sent[key] = compile_(table, key, False)
        elif key in _CHECKS:
            with table.blamed():
                fixed[key] = _CHECKS[key](value)
        else:
            fixed[key] = table.text(key, "") if key == "axis" else table.number(key, 1.0, above=0)
    return WaveformChannel(samples, interleaved, layout, fixed, sent)
