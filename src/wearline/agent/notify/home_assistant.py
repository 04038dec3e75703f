"""An asset as a device of Home Assistant, by its MQTT device discovery (from its release 2024.11).

The entities read the retained decision through templates, so nothing more is published for each
reading. A template that gives `None` makes its entity unknown.
"""

import hashlib
import json
import re
from typing import Any, NamedTuple

from wearline.agent.notify.wording import FORECAST_IN_DOUBT
from wearline.agent.topics import asset_topic
from wearline.version import __version__

_ORDERS = {"failed": "Failed", "replace": "Replace", "maintain": "Repair"}
_DOUBTS = {"attention": "Attention", "silent": "Silent", "overdue": "Overdue"}
_DURATION_UNITS = ("d", "h", "min", "s")  # those that Home Assistant can convert
_LONGEST_STATE = 255  # characters; it refuses a longer one


class Device(NamedTuple):
    """All that an asset's discovery message depends on."""

    asset: str
    name: str
    group: str
    time_unit: str
    unit: str


def _by_state(orders: dict[str, str], doubts: dict[str, str], learning: str, fine: str) -> str:
    """A template that gives ``fine`` only where there is a forecast, no order and no doubt."""
    cases = [
        *((f"value_json.action == '{action}'", text) for action, text in orders.items()),
        *((f"value_json.get('{field}')", text) for field, text in doubts.items()),
        ("value_json.action == 'continue'", fine),
    ]
    branches = "{% el".join(f"if {test} %}}{text}" for test, text in cases)
    return f"{{% {branches}{{% else %}}{learning}{{% endif %}}"


def _life(quantile: str) -> str:
    doubted = f"value_json.get('attention') in {list(FORECAST_IN_DOUBT)}"
    stale = "value_json.silent or value_json.overdue"
    known = f"value_json.rul and not ({doubted} or {stale})"
    return f"{{{{ value_json.rul.{quantile} if {known} else None }}}}"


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
            "value_template": _by_state(
                dict.fromkeys(_ORDERS, "ON"), dict.fromkeys(_DOUBTS, "ON"), "None", "OFF"
            ),
        },
        "state": {
            "name": "State",
            "device_class": "enum",
            "options": [*_ORDERS.values(), *_DOUBTS.values(), "Running", "Learning"],
            "value_template": _by_state(_ORDERS, _DOUBTS, "Learning", "Running"),
        },
        "reason": {
            "name": "Reason",
            "value_template": "{{ (value_json.get('attention_reason') or "
            "(value_json.silent and 'The sensor has stopped reporting.') or "
            "(value_json.overdue and 'The inspection is overdue: take a reading.') or "
            f"value_json.reason) | truncate({_LONGEST_STATE}, leeway=0) }}}}",
        },
        "level": {
            "name": "Level",
            "state_class": "measurement",
            "value_template": "{{ value_json.level }}",
            **level,
        },
        "life_left": {"name": "Life left", "value_template": _life("p50"), **life},
        "life_left_at_least": {
            "name": "Life left, 95% sure",
            "value_template": _life("p05"),
            **life,
        },
        "replace_by": {
            "name": "Replace by",
            "device_class": "timestamp",
            "value_template": "{{ value_json.replace_time }}",
        },
        "next_inspection": {
            "name": "Next inspection",
            "device_class": "timestamp",
            "value_template": "{{ value_json.next_inspection_time }}",
        },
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
