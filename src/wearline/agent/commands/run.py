"""``wearline run``: the long-running agent."""

import argparse
import gc
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import closing

from wearline.agent.commands.configured import add_config, config_path
from wearline.agent.config.load import Config, load
from wearline.agent.runtime.log import log_to_stderr
from wearline.agent.runtime.mqtt import one_shot
from wearline.agent.runtime.reception import decoder_for
from wearline.agent.runtime.service import Service
from wearline.agent.store import files
from wearline.agent.store.database import Change, Database
from wearline.errors import TryAgain


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "--subscribe-only",
        action="store_true",
        help="have the broker start keeping this agent's readings, and exit without taking any",
    )


def run(arguments: argparse.Namespace) -> int:
    path, early = config_path(arguments), threading.Event()
    _on_hangup(early.set)  # one that comes during the start must not end it
    config = load(path)
    if arguments.subscribe_only:
        return _subscribe_only(config)
    log_to_stderr()
    # The main loop gives up the interpreter at each system call. By default it would then wait
    # 5 ms to get it back from a thread that is rendering /metrics.
    sys.setswitchinterval(0.0002)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        service = Service(config, lambda: load(path))
    except TryAgain as error:
        print(f"wearline: {error}", file=sys.stderr)
        return 1  # not 2, which tells a supervisor that trying again is useless
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: service.stop())
    _on_hangup(service.reload)
    if early.is_set():
        service.reload()
    gc.freeze()  # modules and restored assets need not be searched for cycles again and again
    service.run()
    return 0


def _on_hangup(act: Callable[[], None]) -> None:
    if hasattr(signal, "SIGHUP"):  # not on Windows
        signal.signal(signal.SIGHUP, lambda *_: act())


def _subscribe_only(config: Config) -> int:
    filters = decoder_for(config).filters
    path = config.store.path
    with closing(Database(path, config.store.keep_lives)) as database, files.explained(path):
        known = sorted({*database.note("filters", []), *filters})
        database.commit(Change(notes={"filters": known}))
        with one_shot.connect(config.mqtt, config.limits.payload_bytes, None) as connection:
            database.commit(Change(forget_fingerprints=not connection.resumed))
            one_shot.subscribe(connection, filters)
    print(f"The broker now keeps messages on {', '.join(filters)} for {config.mqtt.client_id}.")
    return 0
