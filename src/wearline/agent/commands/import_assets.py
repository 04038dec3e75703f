"""``wearline import``: read assets' state from an export. All of them are taken, or none."""

import argparse
from contextlib import closing
from pathlib import Path

from wearline.agent.commands.configured import add_config, config_path
from wearline.agent.config.load import load
from wearline.agent.engine.journal.storage import Memory
from wearline.agent.runtime.processor import engine_for
from wearline.agent.store import files
from wearline.agent.store.database import ANNOUNCED, Change, Database, EndedLife
from wearline.agent.store.transfer import read_export
from wearline.agent.text import counted
from wearline.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="from `wearline export`")
    parser.add_argument(
        "--force", action="store_true", help="replace the state of assets that this agent has"
    )
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    config = load(config_path(arguments))
    engine, path = engine_for(config), config.store.path
    change = Change(notes={ANNOUNCED: None})
    for saved, lives in read_export(arguments.file):
        if not engine.restore(*saved):
            raise InputError(f"no group takes {saved.name!r}. Add it to a [[group]] first.")
        asset = engine.roster.get(saved.name)
        assert asset is not None
        change.states[saved.name] = asset.dump()
        change.lives += [EndedLife(asset.group.name, saved.name, *life) for life in lives]
    with closing(Database(path, config.store.keep_lives)) as database, files.explained(path):
        for name, journal in engine.roster.journals.items():
            stored, memory = database.journals.new(), journal.storage
            assert isinstance(memory, Memory)
            stored.fresh, stored.checkpoints = memory.tail(), dict(memory.checkpoints)
            change.cursors[name] = stored, journal.dump()
            change.journals[stored], change.copied[stored] = True, memory
        change.removed = sorted(database.names & change.states.keys())
        if change.removed and not arguments.force:
            raise InputError(
                f"this agent already has {len(change.removed)} of them, such as "
                f"{change.removed[0]!r}. Add --force to replace what it knows of them."
            )
        if len(database.names | change.states.keys()) > config.limits.assets:
            raise InputError(
                f"that makes over {config.limits.assets} assets. Raise [limits] assets."
            )
        database.commit(change)
    print(f"Read {counted(len(change.states), 'asset')} into {path}.")
    return 0
