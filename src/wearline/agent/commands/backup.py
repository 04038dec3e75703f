"""``wearline backup``: a consistent copy of the database, also while the agent runs."""

import argparse
from pathlib import Path

from wearline.agent.commands.configured import add_config, places
from wearline.agent.store import files, schema
from wearline.agent.store.database import ANNOUNCED
from wearline.agent.text import counted_assets
from wearline.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", type=Path, metavar="FILE", help="the copy to write")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    path, out = places(arguments).store.path, arguments.out
    files.check_target(out, path, arguments.force)
    with files.snapshot(path) as database:
        if schema.version(database) == 0:
            raise InputError(f"{path} is still empty. Start the agent first.")
        with files.copying(database, out) as copy:
            # Whenever this is restored, the broker will be retaining decisions that it never made.
            copy.execute("DELETE FROM notes WHERE key = ?", (ANNOUNCED,))
            assets = copy.execute("SELECT count(*) FROM assets").fetchone()[0]
    print(f"Copied {counted_assets(assets)} to {out}.")
    return 0
