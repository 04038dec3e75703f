"""SenML in JSON (RFC 8428). Each record is resolved to ``{"name", "value", "time", "unit"}``.

A base field (bn, bt, bv, bu) holds from its record until another replaces it, and is added to the
record's own field.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from wearline.agent.ingest.payloads.formats.base import Ago, Format, Parsed
from wearline.agent.ingest.payloads.selectors import MAX_NAME
from wearline.agent.ingest.payloads.values import (
    Unusable,
    check_batch,
    parse_json,
    parse_number,
    shown,
)

_RELATIVE_BELOW = 2**28  # seconds; a smaller time counts from now (section 4.5.3)
_VERSIONS = (*range(1, 11), 26)  # 26 only adds secondary units (RFC 9100)


class Senml(Format):
    required = ("metric",)
    defaults: ClassVar[Mapping[str, Any]] = {
        "metric_name": "@.name",
        "value": "@.value",
        "time": "@.time",
        "time_format": "epoch",
    }

    def parse(
        self, levels: Sequence[str], payload: bytes, received: float, retained: bool
    ) -> Parsed:
        pack = parse_json(payload, self.max_depth)
        if not isinstance(pack, list) or not all(isinstance(record, dict) for record in pack):
            raise Unusable("malformed", "A SenML pack is a JSON list of objects; this is not.")
        check_batch(len(pack))
        base: dict[str, Any] = {"bn": "", "bt": 0, "bv": 0, "bu": None}
        items = []
        for record in pack:
            _check(record)
            base.update((key, record[key]) for key in record.keys() & base.keys())
            items.append(_resolved(record, base))
        return Parsed(items)


def _check(record: Mapping[str, Any]) -> None:
    """A fault here spoils the whole pack: later records may lean on this one's base fields."""
    for key, raw in record.items():
        if key.endswith("_") or (key == "bver" and raw not in _VERSIONS):
            raise Unusable("malformed", f"The pack needs an unknown SenML extension, {shown(key)}.")
        if key in ("bn", "n") and not (isinstance(raw, str) and len(raw) <= MAX_NAME):
            raise Unusable(
                "malformed", f"SenML's {key} must be text of up to {MAX_NAME} characters."
            )
        if key in ("bt", "bv", "t"):
            parse_number(raw, f"SenML field {key}")


def _resolved(record: Mapping[str, Any], base: Mapping[str, Any]) -> dict[str, Any]:
    time = parse_number(base["bt"]) + parse_number(record.get("t", 0))
    item = {
        "name": base["bn"] + record.get("n", ""),
        "time": time if time >= _RELATIVE_BELOW else Ago(-time) if time else None,
        "unit": record.get("u", base["bu"]),
    }
    if "v" in record:
        try:
            item["value"] = parse_number(base["bv"]) + parse_number(record["v"])
        except Unusable:
            item["value"] = record["v"]  # refused later, and only if a source wants this record
    elif flag := record.keys() & {"vb", "vs"}:  # true or "running" may be a condition
        item["value"] = record[min(flag)]
    return item
