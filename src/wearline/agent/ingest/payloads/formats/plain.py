"""JSON of any layout, or a bare number."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from wearline.agent.ingest.payloads.formats.base import Format, Parsed
from wearline.agent.ingest.payloads.values import parse_json, parse_text


class Json(Format):
    batch = False
    extra_keys = ("each", "metric_name", "hex")
    defaults: ClassVar[Mapping[str, Any]] = {"value": ["@.value", "@"], "time": "@.time"}

    def parse(
        self, levels: Sequence[str], payload: bytes, received: float, retained: bool
    ) -> Parsed:
        document = parse_json(payload, self.max_depth)
        # A bare number stays text until the source reads it: 1234 or 12E4 may be hexadecimal.
        return Parsed(parse_text(payload) if type(document) in (int, float) else document)
