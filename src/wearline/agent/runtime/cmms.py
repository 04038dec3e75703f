"""What each [[cmms]] needs of the running agent: storage, the engine, and a thread that polls.

Only the main loop touches the database. Other threads hand it what they have, and wait until that
is committed, so that no request goes out which a restart would know nothing of.
"""

import threading
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

from wearline.agent.cmms.links import Link, Links
from wearline.agent.cmms.work_orders import Client, Host, Owner, WorkOrders
from wearline.agent.engine import casework
from wearline.agent.messages import Message, Skipped
from wearline.agent.notify.errors import DeliveryError
from wearline.agent.runtime.processor import Processor

STORE_SECONDS = 60.0  # that a thread waits for the main loop
_UNSTORED = "Wearline's own database is busy or failing"


class Exchanges:
    def __init__(self, processor: Processor, wake: Callable[[], None]) -> None:
        self.by_name: dict[str, WorkOrders] = {}
        self._processor, self._wake = processor, wake
        self._pollers: dict[str, _Poller] = {}
        self._handed = deque[tuple[str, Any, Future[None]]]()
        self._uncommitted: list[tuple[str, Future[None]]] = []

    def configure(self, clients: Mapping[str, Client]) -> None:
        """One that stays keeps its links and its thread."""
        for name in self.by_name.keys() - clients.keys():
            del self.by_name[name]
            self._pollers.pop(name).stop()
        for name, client in clients.items():
            if name not in self.by_name:
                key = f"cmms:{name}"
                links = Links(self._processor.database.note(key), partial(self._store, key))
                self.by_name[name] = WorkOrders(client, Host(links, self._owner, self._record))
                self._pollers[name] = _Poller(self.by_name[name])
            self.by_name[name].client = client
            self._pollers[name].hurry()
            self._catch_up(self.by_name[name])

    def _catch_up(self, orders: WorkOrders) -> None:
        """Cases may have opened before the CMMS was configured, or by an import or an upgrade."""
        engine = self._processor.engine
        for asset in engine.assets.values():
            if asset.decision is not None and (case := asset.case) is not None:
                message = casework.message(asset.decision, case)
                if orders.wants(message["case"]):
                    self._processor.ledger.offer_case(engine, orders.settings.name, message)

    def _store(self, key: str, links: Any) -> None:
        done = Future[None]()
        self._handed.append((key, links, done))
        self._await(done)

    def _record(self, message: Message) -> Skipped | None:
        skipped: Skipped | None = self._await(self._processor.submit(message))
        return skipped

    def _await(self, future: Future[Any]) -> Any:
        self._wake()
        try:
            return future.result(STORE_SECONDS)
        except TimeoutError:
            raise DeliveryError(_UNSTORED, general=True) from None

    def _owner(self, link: Link) -> Owner | None:
        assets = self._processor.engine.assets.copy()
        renamed = (one for one in assets.values() for case in one.cases if case.id == link.case)
        asset = assets.get(link.asset) or next(renamed, None)
        return Owner(asset.name, asset.calendar) if asset else None

    def collect(self) -> None:
        """Before a commit."""
        while self._handed:
            key, links, done = self._handed.popleft()
            self._processor.change.notes[key] = links
            self._uncommitted.append((key, done))

    def confirm(self) -> None:
        """After one, or after a turn without."""
        if not any(key in self._processor.change.notes for key, _ in self._uncommitted):
            while self._uncommitted:
                self._uncommitted.pop()[1].set_result(None)

    def troubles(self) -> list[str]:
        return [poller.trouble for poller in self._pollers.values() if poller.trouble]

    def close(self) -> None:
        self.configure({})


class _Poller:
    def __init__(self, orders: WorkOrders) -> None:
        self.trouble: str | None = None
        self._orders = orders
        self._due, self._stopped = threading.Event(), False
        threading.Thread(target=self._run, name="cmms", daemon=True).start()

    def hurry(self) -> None:
        self._due.set()

    def stop(self) -> None:
        self._stopped = True
        self._due.set()

    def _run(self) -> None:
        pause = 0.0
        while True:
            self._due.wait(max(pause, self._orders.settings.poll_seconds))
            self._due.clear()
            if self._stopped:
                return
            try:
                self._orders.poll()
                self.trouble, pause = None, 0.0
            except Exception as error:
                ours = isinstance(error, DeliveryError)  # another's text might quote a secret
                pause = getattr(error, "retry_after", 0.0)
                cause = error if ours else type(error).__name__
                name = self._orders.settings.name
                self.trouble = f"Finished work cannot be fetched from {name} for now: {cause}"
