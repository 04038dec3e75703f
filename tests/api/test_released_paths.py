"""Names that programs written against the first release import."""

from importlib import import_module

import pytest

RELEASED = {
    "agent.config.groups": "Group parse_group",
    "agent.config.load": "Config load parse",
    "agent.config.systems": "System",
    "agent.config.table": "Table",
    "agent.engine.engine": "Engine",
    "agent.engine.route": "build_policy situation worn",
    "agent.messages": "Message Skipped",
    "agent.modelfile": "read_model write_model",
    "estimators.estimator": "Estimator",
    "estimators.fleet": "FleetModel fit",
    "estimators.forecast": "Doubt Wear",
    "estimators.history": "History",
    "estimators.model": "FleetModel",
    "estimators.track": "Track",
    "policies.base": "Advice Costs Life Policy Situation Terms",
    "policies.planning.age": "SensedWear",
    "policies.registry": "POLICIES build",
}


@pytest.mark.parametrize("module", RELEASED)
def test_it_is_where_it_was(module):
    found = import_module(f"wearline.{module}")
    assert [name for name in RELEASED[module].split() if not hasattr(found, name)] == []
