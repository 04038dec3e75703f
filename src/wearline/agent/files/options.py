"""The flags that settle what a file itself does not tell."""

import argparse
from dataclasses import dataclass
from datetime import tzinfo


@dataclass(frozen=True)
class FileOptions:
    asset_column: str | None = None
    time_column: str | None = None
    value_column: str | None = None
    covariate_column: str | None = None
    zone: tzinfo | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file")
    for role in ("asset", "time", "value", "covariate"):
        group.add_argument(f"--{role}-column", metavar="NAME")


def from_arguments(arguments: argparse.Namespace) -> FileOptions:
    return FileOptions(
        arguments.asset_column,
        arguments.time_column,
        arguments.value_column,
        arguments.covariate_column,
    )
