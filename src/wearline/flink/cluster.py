"""The job as the JobManager's REST API shows it, and commands that outlast a recovery."""

import json
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from http.client import HTTPException
from typing import Any, TypeVar
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from wearline import InputError
from wearline.flink.records import SHARDS, Json

POLL = 0.5  # seconds between two looks at the job
FAULTS = 3  # in a row, after which waiting for the job to recover is given up
_ENDED = ("FINISHED", "CANCELED", "FAILED")
Asking = Callable[[str, Iterable[Json]], AbstractContextManager[Iterator[Json | None]]]
T = TypeVar("T")


class Cluster:
    def __init__(self, address: str, timeout: float) -> None:
        self.address, self.timeout = address, timeout

    def call(self, path: str, body: Json | None = None, method: str | None = None) -> Any:
        data = None if body is None else json.dumps(body).encode()
        try:
            request = Request(f"http://{self.address}{path}", data, method=method)
            with build_opener(ProxyHandler({})).open(request, timeout=self.timeout) as response:
                return json.load(response)
        except HTTPError as error:
            said = _cause(error.read().decode(errors="replace").replace("\\n", "\n"))
            raise InputError(f"Flink at {self.address} refused {path}: {said}") from None
        except (OSError, ValueError, HTTPException) as error:
            raise InputError(
                f"no JobManager answers at {self.address}: {getattr(error, 'reason', error)}. "
                "Check --flink."
            ) from None

    def find(self, name: str) -> str | None:
        """The id of the job of this name that has not ended."""
        jobs = self.call("/jobs/overview")["jobs"]
        alive = (job["jid"] for job in jobs if job["name"] == name and job["state"] not in _ENDED)
        return next(alive, None)


class RunningJob:
    def __init__(self, cluster: Cluster, name: str, asking: Asking) -> None:
        self._cluster, self._asking = cluster, asking
        self.id = cluster.find(name)
        if self.id is None:
            raise InputError(f"no job {name!r} runs at {cluster.address}. Submit it first.")

    def ask(self, commands: Sequence[Json], *, lasting: bool = False) -> list[Json]:
        """A recovery undoes what no checkpoint holds, and replays commands and messages in any
        order. So if one comes between, the commands are sent again.
        """
        give_up = time.monotonic() + self._cluster.timeout
        while True:
            attempt = self._until(self._attempt, "is not running")
            replies = self._exchange(commands, attempt)
            if replies is not None and lasting:
                self.checkpoint()
            if replies is not None and self._attempt() == attempt:
                return replies
            if time.monotonic() > give_up:
                raise self._stuck("keeps restarting")

    def checkpoint(self) -> None:
        """Returns once one that began after this call is complete."""
        began = max((fault["timestamp"] for fault in self._faults()), default=0)

        def completed() -> bool | None:
            if sum(fault["timestamp"] > began for fault in self._faults()) >= FAULTS:
                raise self._stuck("keeps failing")
            if self._attempt() is None:
                return None
            return "failure-cause" not in self._operation("checkpoints", {}, "checkpoints") or None

        self._until(completed, "completes no checkpoint")

    def stop(self, folder: str | None) -> str:
        """The path of its savepoint."""
        body = {"drain": False} | ({"targetDirectory": folder} if folder else {})
        result = self._operation("stop", body, "savepoints")
        if "failure-cause" in result:
            raise InputError(f"no savepoint: {_cause(result['failure-cause']['stack-trace'])}")
        return result["location"]

    def cancel(self) -> None:
        self._call("?mode=cancel", {}, "PATCH")

    def _exchange(self, commands: Sequence[Json], attempt: object) -> list[Json] | None:
        waiting = {
            part
            for command in commands
            for part in ([command["asset"]] if "asset" in command else range(SHARDS))
        }
        found: list[Json] = []
        with self._asking(uuid.uuid4().hex, commands) as replies:
            heard = looked = time.monotonic()
            while waiting:
                reply, now = next(replies), time.monotonic()
                if reply is not None:
                    found.append(reply)
                    waiting.discard(reply.get("done"))
                    heard = now
                elif now - looked > POLL:
                    looked = now
                    if self._attempt() != attempt:
                        return None
                    if now - heard > self._cluster.timeout:
                        raise self._stuck("does not answer, and may yet obey")
        return found

    def _attempt(self) -> tuple[int, ...] | None:
        """Changes with every recovery and rescaling. None unless every task runs."""
        job = self._call("")
        if job["state"] in _ENDED:
            raise self._stuck(f"is {job['state'].lower()}")
        tasks = job["vertices"]
        if job["state"] != "RUNNING" or any(
            t["tasks"]["RUNNING"] < t["parallelism"] for t in tasks
        ):
            return None
        return tuple(task["start-time"] for task in tasks)

    def _operation(self, start: str, body: Json, results: str) -> Json:
        request = self._call(f"/{start}", body)["request-id"]
        return self._until(
            lambda: self._call(f"/{results}/{request}").get("operation"), f"finishes no {results}"
        )

    def _until(self, find: Callable[[], T | None], otherwise: str) -> T:
        give_up = time.monotonic() + self._cluster.timeout
        while (found := find()) is None:
            if time.monotonic() > give_up:
                raise self._stuck(otherwise)
            time.sleep(POLL)
        return found

    def _faults(self) -> list[Json]:
        """The latest first."""
        return self._call("/exceptions")["exceptionHistory"]["entries"]

    def _stuck(self, what: str) -> InputError:
        faults = self._faults()
        hint = "Is a TaskManager free? Raise --timeout if the job is only busy."
        cause = f"Its last fault: {_cause(faults[0]['stacktrace'])}." if faults else hint
        return InputError(f"job {self.id} {what}. {cause}")

    def _call(self, path: str, body: Json | None = None, method: str | None = None) -> Any:
        return self._cluster.call(f"/jobs/{self.id}{path}", body, method)


def _cause(trace: str) -> str:
    """The innermost message of a Java stack trace."""
    return trace.rpartition("Caused by: ")[2].strip().partition("\n")[0][:500].rstrip(".")
