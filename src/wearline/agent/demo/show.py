"""Set the demo up, run it, and clear it away. The agent is the one that ``wearline run`` hosts."""

import logging
import math
import secrets
import signal
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from wearline.agent.config.load import Config, parse
from wearline.agent.demo import ledger, machines, wear
from wearline.agent.demo.plant import Plant
from wearline.agent.demo.screen import Plain, screen_for
from wearline.agent.modelfile import write_model
from wearline.agent.runtime.log import logger
from wearline.agent.runtime.service import Service
from wearline.agent.settings.table import Table
from wearline.errors import InputError
from wearline.estimators.fleet.learn import fit
from wearline.estimators.forecast import Wear

EARLIER_LIVES = 30
USER = "demo"
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def show(seconds: float = math.inf, http_port: int | None = None, mqtt_port: int = 0) -> None:
    """A port of 0 is any free one. With no ``http_port``, the usual one is tried first."""
    for number in _SIGNALS:  # so that the folder is removed, whatever ends the set-up
        signal.signal(number, signal.default_int_handler)
    # New lives on every run: a fixed seed would show everyone the same good or bad luck.
    past, future = np.random.default_rng(0), np.random.default_rng()
    with tempfile.TemporaryDirectory(prefix="wearline-demo-") as folder:
        print(f"Fitting a model on {EARLIER_LIVES} simulated earlier lives...", file=sys.stderr)
        config = configuration(Path(folder), past, mqtt_port)
        service = _service(config, http_port)
        password = config.http.users[0].password.read()
        screen = screen_for(
            sys.stdout,
            "http://{}:{}/".format(*service.http_address),
            f"Log in there as {USER}, password {password}. Broker: port {service.mqtt.port}.",
        )
        plant = Plant(service.mqtt, screen, future)
        _run(service, plant, screen, seconds)
    print("\n" + ledger.summary([life for one in plant.fleet for life in one.ended]))
    print("\nNext, your own history: wearline evaluate FILE.csv --threshold LIMIT")


def configuration(folder: Path, rng: np.random.Generator, mqtt_port: int = 0) -> Config:
    model = fit(wear.earlier_lives(EARLIER_LIVES, rng), Wear(wear.THRESHOLD, quantum=wear.QUANTUM))
    write_model(folder / "model.json", model)
    group = {
        "name": "simulated",
        "assets": "*",
        "model": "model.json",
        "readings": "on_demand",
        "first_inspection": 40,
        "silent_after": 0,
        "costs": ledger.COSTS,
    }
    vibration = {"threshold": machines.THRESHOLD, "unit": "mm/s"}
    streamed = {
        "name": "simulated sensors",
        "assets": ["pump-*", "fan-*"],
        "inspect_every": 12,
        "lead_time": 72,
        "silent_after": 0,
        "costs": {"preventive": 1200, "failure": 9000},
    }
    several = {
        "name": "simulated compressor",
        "assets": "compressor-*",
        "thresholds": machines.COMPRESSOR_LIMITS,
    }
    by_hand = {
        "name": "simulated round",
        "assets": "gearbox-*",
        "time_unit": "d",
        "readings": "on_demand",
        "first_inspection": 30,
        "lead_time": 14,
        "silent_after": 0,
        "costs": {"inspection": 20, "preventive": 4000, "failure": 25000},
    }
    (folder / "password").write_text(secrets.token_hex(4))
    settings = {
        "mqtt": {"url": f"embedded:{mqtt_port}"},
        "http": {"username": USER, "password_file": "password"},
        "group": [vibration | streamed, streamed | several, vibration | by_hand, group],
    }
    return parse(Table(settings, "the demo", folder))


def _service(config: Config, http_port: int | None) -> Service:
    if http_port is None:
        with suppress(InputError):  # the usual port is taken; any other cause will come up again
            return Service(config)
    try:
        return Service(replace(config, http=replace(config.http, port=http_port or 0)))
    except InputError as error:
        raise InputError(str(error).replace("[http] listen", "--http-port")) from None


class _ToScreen(logging.Handler):
    def __init__(self, screen: Plain) -> None:
        super().__init__(logging.WARNING)
        self._screen = screen

    def emit(self, record: logging.LogRecord) -> None:
        self._screen.tell(f"Agent: {record.getMessage()}")


def _run(service: Service, plant: Plant, screen: Plain, seconds: float) -> None:
    """The agent has the main thread, as under ``run``. The plant leaves before the broker does."""
    ending = threading.Event()

    def simulate() -> None:
        try:
            while not (service.ready.wait(0.1) or ending.is_set()):
                pass
            deadline = time.monotonic() + seconds
            if not ending.is_set():
                with screen.shown():
                    plant.run(lambda: ending.is_set() or time.monotonic() >= deadline)
        finally:
            service.stop()

    for number in _SIGNALS:
        signal.signal(number, lambda *_: ending.set())
    logger.addHandler(_ToScreen(screen))
    with ThreadPoolExecutor(1, "plant") as pool:
        simulation = pool.submit(simulate)
        try:
            service.run()
        finally:
            ending.set()
    simulation.result()
