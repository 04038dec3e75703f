"""What ``run`` and ``check`` both need before there is an agent."""

from contextlib import ExitStack
from dataclasses import replace

from wearline.agent.config.load import Config
from wearline.agent.config.runtime import Mqtt
from wearline.errors import InputError


def require_costs(config: Config) -> None:
    for group in config.groups:
        if group.costs is None:
            raise InputError(
                f"group {group.name!r} has no costs, and decisions rest on them. Add a line such "
                "as: costs = { inspection = 100, preventive = 5000, failure = 15000 }"
            )


def host_broker(settings: Mqtt, opened: ExitStack) -> Mqtt:
    """Start the embedded broker if the settings ask for it, and return those that reach it."""
    if settings.scheme != "embedded":
        return settings
    from wearline.agent import embedded

    broker = embedded.start(settings.port)
    opened.callback(broker.stop)
    return replace(settings, host=broker.host, port=broker.port, protocol=broker.protocol)
