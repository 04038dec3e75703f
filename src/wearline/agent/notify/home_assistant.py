"""An asset as a device of Home Assistant, by its MQTT device discovery (from its release 2024.11).

The entities read the retained decision through templates, so nothing more is published for each
reading. A template that gives `None` makes its entity unknown.
"""

import hashlib
import json
import re
from typing import Any, NamedTuple

from wearline.agent.engine.health import HEALTH_NAMES
from wearline.agent.engine.status import STATES
from wearline.agent.topics import asset_topic
from wearline.version import __version__

_PROBLEM = {"alarm": "ON", "warning": "ON", "unknown": "ON", "normal": "OFF"}
_DURATION_UNITS = ("d", "h", "min", "s")  # those that Home Assistant can convert
_LONGEST_STATE = 255  # characters; it refuses a longer one


class Device(NamedTuple):
    """All that an asset's discovery message depends on."""

    asset: str
    name: str
    group: str
    time_unit: str
    unit: str


def _named(field: str, names: dict[str, str]) -> str:
    return f"{{{{ {names}.get(value_json.get('{field}')) }}}}"


def _text(expression: str) -> str:
    return f"{{{{ ({expression}) | truncate({_LONGEST_STATE}, leeway=0) }}}}"


def _moment(name: str, *fields: str) -> dict[str, str]:
    """Home Assistant shows a moment counted from now, as "in 3 weeks"."""
    first_given = " or ".join(f"value_json.get('{field}')" for field in fields)
    return {"name": name, "device_class": "timestamp", "value_template": f"{{{{ {first_given} }}}}"}


def _life(quantile: str) -> str:
    """A template is worked out only when a decision comes, so it cannot count down."""
    doubted = "value_json.get('rul_in_doubt') or value_json.silent or value_json.overdue"
    return f"{{{{ value_json.rul.{quantile} if value_json.rul and not ({doubted}) else None }}}}"


def _components(device: Device) -> dict[str, dict[str, Any]]:
    life = {"unit_of_measurement": device.time_unit, "state_class": "measurement"}
    if device.time_unit in _DURATION_UNITS:
        life["device_class"] = "duration"
    level = {"unit_of_measurement": device.unit} if device.unit else {}
    return {
        "problem": {
            "platform": "binary_sensor",
            "name": "Problem",
            "device_class": "problem",
            "value_template": _named("health", _PROBLEM),
        },
        "health": {
            "name": "Health",
            "device_class": "enum",
            "options": list(HEALTH_NAMES.values()),
            "value_template": _named("health", HEALTH_NAMES),
        },
        "severity": {
            "name": "Severity",
            "state_class": "measurement",
            "value_template": "{{ value_json.get('severity') }}",
        },
        "state": {
            "name": "State",
            "device_class": "enum",
            "options": list(STATES.values()),
            "value_template": _named("state", STATES),
        },
        "reason": {
            "name": "Reason",
            "value_template": _text("value_json.get('health_reason') or value_json.reason"),
        },
        "next_step": {"name": "Next step", "value_template": "{{ value_json.get('next_step') }}"},
        "level": {
            "name": "Estimated level",
            "state_class": "measurement",
            "value_template": "{{ value_json.level }}",
            **level,
        },
        "life_left": {"name": "Life left at last reading", "value_template": _life("p50"), **life},
        "life_left_at_least": {
            "name": "Life left at last reading, 95% sure",
            "value_template": _life("p05"),
            **life,
        },
        "end_of_life": _moment("Expected end of life", "end_time"),
        "replace_by": _moment("Replace by", "due_time", "replace_time"),
        "next_inspection": _moment("Next inspection", "next_inspection_time"),
    }


def _object_id(status_topic: str, asset: str) -> str:
    """Only letters, digits, _ and - are allowed, so a hash keeps "pump 1" and "pump/1" apart.

    It keeps agents apart too: one that has handed an asset over must not clear the other's device.
    """
    digest = hashlib.blake2b(f"{status_topic}\0{asset}".encode(errors="replace"), digest_size=6)
    return f"wearline_{re.sub('[^A-Za-z0-9]+', '_', asset)[:40]}_{digest.hexdigest()}"


def config_topic(discovery_prefix: str, status_topic: str, asset: str) -> str:
    return f"{discovery_prefix}/device/{_object_id(status_topic, asset)}/config"


def config(device: Device, prefix: str, status_topic: str) -> str:
    """The entities are unavailable while the agent is: an old "Running" must not stay on show."""
    name = _object_id(status_topic, device.asset)
    message = {
        "device": {"identifiers": [name], "name": device.name, "model": device.group},
        "origin": {"name": "Wearline", "sw_version": __version__},
        "state_topic": asset_topic(prefix, device.asset, "decision"),
        "availability_topic": status_topic,
        "qos": 1,
        "components": {
            key: {"platform": "sensor", "unique_id": f"{name}_{key}", **entity}
            for key, entity in _components(device).items()
        },
    }
    return json.dumps(message, separators=(",", ":"))
