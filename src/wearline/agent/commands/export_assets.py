"""``wearline export``: write assets and their journals to a file, to move them to another agent."""

import argparse
from contextlib import ExitStack, closing
from pathlib import Path

from wearline.agent.commands import outputs
from wearline.agent.commands.configured import add_config, places
from wearline.agent.runtime.mqtt.publisher import BROKER
from wearline.agent.settings.groups import matches
from wearline.agent.store import files
from wearline.agent.store.database import Change, Database, saved_assets, saved_lives
from wearline.agent.store.transfer import write_export
from wearline.agent.text import counted
from wearline.agent.topics import asset_topic
from wearline.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("assets", nargs="+", metavar="ASSET", help="an id, or a pattern: 'pump-*'")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the file to write")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")
    parser.add_argument(
        "--remove",
        action="store_true",
        help="then remove them from this agent, which must be stopped",
    )
    add_config(parser)


def run(arguments: argparse.Namespace) -> int:
    mqtt, _, store = places(arguments)
    outputs.refuse_existing(arguments.out, arguments.force)
    with ExitStack() as opened:
        if arguments.remove and store.path.exists():  # locked first, so that nothing slips between
            database = opened.enter_context(closing(Database(store.path, store.keep_lives)))
        with files.snapshot(store.path) as sql:
            stored = (name for (name,) in sql.execute("SELECT name FROM assets"))
            names = [name for name in stored if matches(arguments.assets, name)]
            for pattern in arguments.assets:
                if not any(matches([pattern], name) for name in names):
                    raise InputError(f"no asset matches {pattern!r}. `wearline status` lists them.")
            write_export(arguments.out, saved_assets(sql, only=set(names)), saved_lives(sql))
        if arguments.remove:
            # Sent after the move, a waiting decision would overwrite the new agent's.
            topics = {asset_topic(mqtt.prefix, name, "decision") for name in names}
            with files.explained(store.path):
                waiting = database.outbox(BROKER, 0, database.waiting[BROKER])
                stale = [outgoing for outgoing in waiting if outgoing.topic in topics]
                database.commit(Change(removed=names, delivered=stale))
    removed = f", and removed them from {store.path}" if arguments.remove else ""
    print(f"Wrote {counted(len(names), 'asset')} to {arguments.out}{removed}.")
    return 0
