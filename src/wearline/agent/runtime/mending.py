"""What a running agent does about damage in its database: confine it, mend it, and report it.

Whatever reads a damaged row reports it here, and a slow scan looks for the rest. An asset whose
state cannot be made whole again is marked as damaged, which makes its health `unknown`.
"""

import sqlite3
import time
from collections.abc import Callable, Iterator
from functools import partial

from wearline.agent import clock
from wearline.agent.engine import health as causes
from wearline.agent.engine import inspecting, notices, retirement
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.journal import salvage
from wearline.agent.engine.journal.entries import FIRST, LAST, Key
from wearline.agent.engine.outcome import Outcome
from wearline.agent.runtime.health import Health
from wearline.agent.runtime.ledger import Ledger
from wearline.agent.store import damage
from wearline.agent.store.assets import Saved
from wearline.agent.store.damage import Damage
from wearline.agent.store.database import Database
from wearline.agent.store.journals import Stored

SHOWN_SECONDS = 7 * clock.DAY  # in /healthz, also over restarts
SCAN_EVERY = clock.DAY
# The scan works for so many seconds, and then rests. A shorter rest finds damage sooner.
_SCAN_SECONDS, _REST_SECONDS = 0.004, 0.2
_NOTE = "damage"  # when it was last found, and the latest findings
_FINDINGS_KEPT = 5

_NOTHING_LOST = "nothing was lost"
_GAP = "its forecast stands, but corrections cannot reach back past the gap"
_IN_DOUBT = "it could not be rebuilt in full, and needs a look"


def _gap(found: Damage) -> Key:
    """The latest place at which it may have taken entries away."""
    if found.part == "pages":
        return found.place
    return LAST if found.part in ("log", "cursor") else FIRST


class Mender:
    def __init__(
        self, database: Database, ledger: Ledger, health: Health, engine: Callable[[], Engine]
    ) -> None:
        self._database = database
        self._ledger = ledger
        self._health = health
        self._engine = engine
        self._found: dict[str, set[Damage]] = {}  # by asset, until it is mended
        self._known: set[Damage] = set()  # since the last commit, so it may be read again
        self._doubted: set[str] = set()  # those whose state lacks something for good
        self._scan: Iterator[list[Damage]] | None = None
        self._scan_at = 0.0
        found_at, self._findings = database.note(_NOTE, (0.0, []))
        if (left := found_at + SHOWN_SECONDS - time.time()) > 0:
            self._show(min(left, SHOWN_SECONDS))
        else:
            self._findings = []
        for found in database.dropped:
            self._report(found, "it was dropped")
        database.journals.found = self._note

    def _note(self, found: Damage) -> None:
        if (name := found.asset) is None:
            return
        journals = self._engine().roster.journals
        for old, new in self._ledger.change.renamed:  # since the last commit
            name = new if name == old else name
        unmended = found not in self._known or found in self._found.get(name, ())
        # Ask at each reading of it: a rebuild may have begun since it was first found.
        if unmended and name in journals and salvage.would_cross(journals[name], _gap(found)):
            self._doubted.add(name)
        if found not in self._known:
            self._known.add(found)
            self._found.setdefault(name, set()).add(found)

    def restore(self, engine: Engine, saved: Saved) -> bool:
        """``Engine.restore``, also for an asset whose state or cursor is lost. Then ``mend``."""
        name, roster = saved.name, engine.roster
        if roster.route(name) is None:
            return False
        if saved.journal is not None and not saved.journal[0]:
            stored = saved.journal[1]
            assert isinstance(stored, Stored)
            stored.checkpoints = dict.fromkeys(stored.stored_numbers())
            saved = saved._replace(journal=(salvage.cursor_from(stored, saved.tail), stored))
        if saved.state:
            return engine.restore(*saved)
        roster.restore(name, None, None, saved.journal, ())
        asset = roster.assets[name]
        journal = roster.journal(asset)
        assert journal is not None
        journal.serial = max([journal.serial, *(entry.serial for entry in saved.tail)])
        rebuild, founded = salvage.state_from(
            journal, partial(roster.make, name), inspecting.inspect
        )
        inspecting.ensure_decision(rebuild.asset, "No reading of this asset is left.")
        crossed = any(_gap(found) > rebuild.began for found in self._found[name])
        whole = founded and not crossed and saved.journal is not None
        if not (whole and salvage.as_published(journal, rebuild.asset)):
            self._doubted.add(name)
        rebuild.finish(rebuild.asset)  # its alerts went out when they were first raised
        roster.keep(roster.make(name, rebuild.asset.dump()))
        return True

    def start_again(self) -> None:
        """What was mended has been committed, or rolled back."""
        self._known.clear()

    def scan(self) -> None:
        """Look at a few more rows, if it is time to."""
        now = time.monotonic()
        if now < self._scan_at:
            return
        self._scan = self._scan or damage.scan(self._database.sql)
        try:
            for some in self._scan:
                for found in some:
                    self._note(found)
                if time.monotonic() > now + _SCAN_SECONDS:
                    self._scan_at = now + _REST_SECONDS
                    return
        except sqlite3.DatabaseError as error:
            self._report(f"the file itself ({error})", "stop the agent, and restore a backup")
        self._scan, self._scan_at = None, now + SCAN_EVERY

    def mend(self) -> list[Outcome]:
        """Deal with all that has been found. The outcomes must be recorded."""
        outcomes, engine = [], self._engine()
        while self._found:
            name, found = self._found.popitem()
            what = " and ".join(sorted(set(map(str, found))))
            if (asset := engine.roster.get(name)) is None:
                self._report(what, "that is mended once a group takes the asset")
                continue
            doubted = self._close_gaps(engine, asset, found)
            outcomes.append(self._outcome(engine, asset, doubted))
            lost = any(one.part in ("pages", "log", "cursor", "recent") for one in found)
            self._report(what, _IN_DOUBT if doubted else _GAP if lost else _NOTHING_LOST)
        return outcomes

    def _close_gaps(self, engine: Engine, asset: Asset, found: set[Damage]) -> bool:
        """Rid its journal of what is damaged. Returns whether its state is now in doubt."""
        journal = engine.roster.journal(asset)
        assert journal is not None
        assert isinstance(journal.storage, Stored)
        pages = [one.place for one in found if one.part == "pages"]
        journal.storage.purged = [*(journal.storage.purged or ()), *pages]
        gap = max(map(_gap, found))
        for one in found:
            if one.part == "checkpoints" and salvage.drop_checkpoint(journal, one.place):
                gap = LAST
        doubted = asset.name in self._doubted or salvage.would_cross(journal, gap)
        self._doubted.discard(asset.name)
        if doubted:
            engine.revisions.abandon(asset.name)
            asset.note_damage()
            gap = LAST
        if gap > journal.floor:
            salvage.raise_floor(journal, asset, gap)
        return doubted

    def _outcome(self, engine: Engine, asset: Asset, doubted: bool) -> Outcome:
        """Have its state stored again, and its decision and any doubt published."""
        outcome = Outcome(asset.name, decision=asset.decision, dirty=True)
        if doubted and not retirement.is_retired(asset):
            inspecting.ensure_decision(asset, "No reading of this asset is left.")
            outcome.decision = asset.amend({})
            reason = causes.CAUSES["damaged"].said
            serial = engine.roster.journals[asset.name].serial
            outcome.notices = (notices.notice(asset, "damaged", reason, serial),)
            if asset.alert_id is not None:  # it may be new; a repeat has the same id
                outcome.alert = outcome.decision | {"id": asset.alert_id}
            inspecting.conclude(engine.roster, asset, outcome, time.time())
        return outcome

    def _report(self, what: object, result: str) -> None:
        finding = f"There was damage in {what}: {result}."
        others = [one for one in self._findings if one != finding]
        self._findings = [finding, *others][:_FINDINGS_KEPT]
        self._ledger.change.notes[_NOTE] = time.time(), self._findings
        self._show(SHOWN_SECONDS)

    def _show(self, seconds: float) -> None:
        text = " ".join(["The database has been damaged, so check the disk.", *self._findings])
        self._health.report("store_damaged", text, seconds)
