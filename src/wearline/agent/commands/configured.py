"""What the commands that deal with a running agent or its database have in common."""

import argparse
from pathlib import Path
from typing import NamedTuple

from wearline.agent.config import runtime
from wearline.agent.config.document import read_toml
from wearline.errors import InputError

DEFAULT = Path("wearline.toml")


class Places(NamedTuple):
    mqtt: runtime.Mqtt
    http: runtime.Http
    store: runtime.Store


def add_config(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--config",
        type=Path,
        metavar="F",
        help=f"the agent's configuration (default: {DEFAULT})",
    )


def agent_url(listen: runtime.Http) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(listen.host, listen.host)
    return f"http://{runtime.host_and_port(host, listen.port)}"


def config_path(arguments: argparse.Namespace) -> Path:
    if arguments.config is None and not DEFAULT.exists():
        raise InputError(f"there is no {DEFAULT} here. Name the configuration with --config.")
    return arguments.config or DEFAULT


def places(arguments: argparse.Namespace, *, optional: bool = False) -> Places:
    """Where the agent is. The rest of the file is left unread: a backup needs no model."""
    if optional and arguments.config is None and not DEFAULT.exists():
        return Places(runtime.Mqtt(), runtime.Http(), runtime.Store())
    table = read_toml(config_path(arguments))
    return Places(
        runtime.parse_mqtt(table.table("mqtt")),
        runtime.parse_http(table.table("http")),
        runtime.parse_store(table.table("store")),
    )
