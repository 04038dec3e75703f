"""``wearline backup``: a consistent copy of the database, also while the agent runs."""

import argparse
from pathlib import Path

from wearline.agent.commands import outputs
from wearline.agent.commands.configured import add_config, places
from wearline.agent.store import damage, files, schema
from wearline.agent.store.database import ANNOUNCED
from wearline.agent.text import counted, remark
from wearline.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", type=Path, metavar="FILE", help="the copy to write")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    path, out = places(arguments).store.path, arguments.out
    outputs.refuse_existing(out, arguments.force)
    with files.snapshot(path) as database:
        if schema.version(database) == 0:
            raise InputError(f"{path} is still empty. Start the agent first.")
        with files.copying(database, out) as copy:
            # Whenever this is restored, the broker will be retaining decisions that it never made.
            copy.execute("DELETE FROM notes WHERE key = ?", (ANNOUNCED,))
            assets = copy.execute("SELECT count(*) FROM assets").fetchone()[0]
            files.verify(copy, out, thorough=True)
            found = [one for some in damage.scan(copy) for one in some] + damage.in_plain_rows(copy)
            if found and out.exists():
                raise InputError(f"{out} was left as it is, because {_finding(path, found)}")
    print(f"Copied {counted(assets, 'asset')} to {out}.")
    if found:
        remark(f"keep your earlier backup too: {_finding(path, found)}")
    return 1 if found else 0


def _finding(path: Path, found: list[damage.Damage]) -> str:
    more = f", and {len(found) - 1:,} more" if found[1:] else ""
    return f"{path} is damaged ({found[0]}{more}). Restart the agent, which mends what it can."
