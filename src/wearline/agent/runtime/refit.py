"""Learning a group's model again from the lives that have ended, in a child process.

The refitted model is kept in the database; the user's model file is never written. It is stored
with a fingerprint of what the configuration said at the time, so a newly edited file wins.
"""

import hashlib
import json
import logging
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from wearline.agent.modelfile import model_text, parse_model
from wearline.agent.runtime.processor import Processor
from wearline.agent.settings.groups import Group
from wearline.agent.store.database import REVISED
from wearline.errors import InputError
from wearline.estimators.forecast import Wear

LONGEST_SECONDS = 3600
RUNNING_LIVES = 100


def _basis(group: Group) -> str:
    facts = (group.model and model_text(group.model), group.wear.direction, group.time_unit)
    return hashlib.sha256(json.dumps([*facts, group.wear.family]).encode()).hexdigest()


@dataclass
class _Job:
    group: Group
    last_life: int
    lives: int
    process: "subprocess.Popen[bytes]"
    done: threading.Event = field(default_factory=threading.Event)
    output: bytes = b""


def _with_quantum(group: Group) -> Wear:
    """Kept lives are averaged, so a quantum that the model found could not be found again."""
    if group.wear.quantum is None and group.model is not None:
        return replace(group.wear, quantum=group.model.quantum)
    return group.wear


class Refitter:
    def __init__(
        self, groups: tuple[Group, ...], processor: Processor, wake: Callable[[], None]
    ) -> None:
        self._groups = {group.name: group for group in groups if group.refit_after}
        self._processor = processor
        self._database = processor.database
        self._telemetry = processor.telemetry
        refits = self._telemetry.metrics.refits
        self._results = {word: refits.labels(word) for word in ("ok", "failed")}
        self._wake = wake
        self._job: _Job | None = None
        self._notes: dict[str, dict[str, Any]] = {}
        self.candidates = set(self._groups)  # groups in which a life may have ended

    def restore(self) -> None:
        for name, group in self._groups.items():
            note = self._database.note(f"model:{name}")
            if note is None:
                self._keep(group, None, 0)
            elif note["basis"] != _basis(group):
                self._say(f"Group {name}: its configured model has changed, and now applies.")
                self._keep(group, None, max(self._database.lives_after(name, 0), default=0))
            else:
                self._notes[name] = note
                if note["model"]:
                    where = f"{self._database.path}, the refitted model of {name!r}"
                    self._processor.engine.set_model(name, parse_model(note["model"], where))
                    self._say(f"Group {name}: using the model refitted earlier.")

    def _say(self, text: str) -> None:
        self._telemetry.log.say("refit", text, logging.INFO)

    def _keep(self, group: Group, model: str | None, last_life: int) -> None:
        note = {"basis": _basis(group), "model": model, "last_life": last_life}
        self._notes[group.name] = self._processor.change.notes[f"model:{group.name}"] = note

    def poll(self) -> None:
        if self._job and self._job.done.is_set():
            job, self._job = self._job, None
            self._finish(job)
        if self.candidates:
            self._unlearn()
        while self._job is None and self.candidates:
            if group := self._groups.get(self.candidates.pop()):
                new = self._database.lives_after(group.name, self._notes[group.name]["last_life"])
                if len(new) >= group.refit_after and self._worthwhile(group):
                    self._start(group, new[-1])

    def _unlearn(self) -> None:
        """Fit again where a correction has changed, or taken back, a life that was learned from."""
        notes = self._processor.change.notes
        if REVISED in notes or not (revised := self._database.note(REVISED)):
            return
        notes[REVISED] = {}
        for name in revised.keys() & self._groups.keys():
            group, note, job = self._groups[name], self._notes[name], self._job
            self.candidates.add(name)
            if job is not None and job.group.name == name and revised[name] <= job.last_life:
                job.process.kill()
                self._job = None
            if note["model"] is None or revised[name] > note["last_life"]:
                continue
            enough = len(self._database.lives_after(name, 0)) >= group.refit_after
            if enough and self._worthwhile(group):
                self._keep(group, note["model"], 0)
                continue
            with self._processor.lock:
                self._processor.engine.set_model(name, group.model)
            self._keep(group, None, 0)
            self._say(
                f"Group {name}: a life that it learned from was corrected; the refit is void."
            )

    def _worthwhile(self, group: Group) -> bool:
        """A model from a hundred lives must not give way to one from the first five seen here."""
        have = len(self._database.lives_after(group.name, 0))
        need = min(group.model.lives, self._database.keep_lives) if group.model else 0
        if have < need:
            self._say(f"Group {group.name}: a refit waits for {need} ended lives; {have} so far.")
        return have >= need

    def _running(self, group: Group) -> list[dict[str, Any]]:
        """Lives still running. Without them the fit would see mostly those that end early."""
        assets = [
            asset
            for asset in self._processor.engine.assets.values()
            if asset.group.name == group.name
            and asset.track.readings > 2
            and not (asset.decision and asset.decision["action"] == "failed")
        ]
        sample = assets[:: len(assets) // RUNNING_LIVES + 1]
        return [asset.track.history().to_json() for asset in sample]

    def _start(self, group: Group, last_life: int) -> None:
        ended, running = self._database.histories(group.name), self._running(group)
        request = {
            "wear": asdict(_with_quantum(group)),
            "time_unit": group.time_unit,
            "ended": ended,
            "running": running,
        }
        try:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "wearline.agent.runtime.refit_child"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
        except OSError as error:
            self._fail(group, last_life, f"its process did not start ({error}).")
            return
        job = self._job = _Job(group, last_life, len(ended), process)
        self._say(f"Group {group.name}: refitting its model from {len(ended)} ended lives.")

        def attend() -> None:
            try:
                job.output, _ = process.communicate(json.dumps(request).encode(), LONGEST_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.communicate()
            finally:
                job.done.set()
                self._wake()

        threading.Thread(target=attend, name="refit", daemon=True).start()

    def _finish(self, job: _Job) -> None:
        group = job.group
        try:
            if job.process.returncode:
                raise InputError(f"its process ended with code {job.process.returncode}.")
            answer = json.loads(job.output)
            if "error" in answer:
                raise InputError(answer["error"])
            with self._processor.lock:
                self._processor.engine.set_model(
                    group.name, parse_model(answer["model"], "the refit")
                )
        except (InputError, ValueError) as error:
            self._fail(group, job.last_life, str(error))
            return
        self._keep(group, answer["model"], job.last_life)
        self._results["ok"].inc()
        self._telemetry.health.clear("refit_failed")
        self._say(f"Group {group.name}: now using the model refitted from {job.lives} ended lives.")

    def _fail(self, group: Group, last_life: int, cause: str) -> None:
        self._keep(group, self._notes[group.name]["model"], last_life)
        self._results["failed"].inc()
        self._telemetry.health.report(
            "refit_failed", f"Group {group.name} keeps its model, as the refit failed: {cause}"
        )

    def close(self) -> None:
        """An unfinished refit starts again at the next start."""
        if self._job:
            self._job.process.kill()
            self._job.done.wait(5)
