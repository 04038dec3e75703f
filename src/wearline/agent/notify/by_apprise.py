"""Mail, chat and push through Apprise, in a process that lives for one alert.

Apprise takes tens of MiB, has no overall time-out, and logs addresses and servers' answers. In a
child process it costs the idle agent nothing, can be ended at the deadline, and cannot reach our
log. The URL travels on standard input, where `ps` does not show it.
"""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

from wearline.agent.engine.outcome import Payload
from wearline.agent.notify import wording
from wearline.agent.notify.errors import DeliveryError, is_general
from wearline.agent.notify.settings import Receiver, reveal
from wearline.errors import InputError

_CHILD = Path(__file__).with_name("apprise_child.py")
_BAD_URL = 3
_LEVELS = {"failed": "failure", "withdrawn": "info", "test": "info"}


class ByApprise:
    def __init__(self, receiver: Receiver) -> None:
        where = f"notify {receiver.name!r}"
        if importlib.util.find_spec("apprise") is None:
            raise InputError(f"{where} needs Apprise; install it with: pip install apprise")
        self._url = reveal(receiver.url)
        self._timeout = receiver.timeout
        self._zone = receiver.zone
        if "\n" in self._url:
            raise InputError(
                f"{where}: give each URL its own [[notify]], so each is retried alone."
            )
        try:
            bad = self._run({}).returncode == _BAD_URL
        except DeliveryError:
            bad = False  # a box that is busy booting is no reason not to start
        if bad:
            raise InputError(
                f"{where}: Apprise does not accept the URL. Give one, such as "
                "ntfys://ntfy.sh/TOPIC; `apprise --details` lists the forms."
            )

    def deliver(self, alert: Payload) -> None:
        level = _LEVELS.get(wording.kind_of(alert), "warning")
        body = wording.body(alert, self._zone)
        done = self._run({"title": wording.title(alert), "body": body, "notify_type": level})
        if done.returncode != 0:
            status = done.stdout.strip()[-3:]
            why = f"HTTP {status.decode()}" if status.isdigit() else "unreachable, or it refused"
            raise DeliveryError(
                f"Apprise could not deliver to the service ({why})",
                general=status.isdigit() and is_general(int(status)),
            )

    def _run(self, message: dict[str, str]) -> subprocess.CompletedProcess[bytes]:
        try:
            return subprocess.run(
                [sys.executable, "-P", _CHILD],  # -P: our folder's modules must not shadow others
                input=json.dumps({"url": self._url, "message": message}).encode(),
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                timeout=self._timeout,
                check=False,
            )
        except subprocess.TimeoutExpired:
            problem = f"no answer within {self._timeout:g} s"
        except OSError as error:
            problem = f"Apprise could not be started ({error.strerror})"
        raise DeliveryError(problem, general=True)
