"""Start ``wearline`` by forking a process that has already imported it.

Importing NumPy, SciPy and the agent takes over a second, and the tests start some hundreds of
agents. A fork is a real process all the same, with its own signals, limits and exit status.
"""

import functools
import json
import os
import runpy
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path


@functools.cache
def _server():
    """It ends with this process, which holds its standard input."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-P", __file__], text=True, **pipes)


class Fork:
    """As much of ``subprocess.Popen`` as the tests use. ``prelude`` is Python that runs first."""

    def __init__(self, words, log, cwd, env, prelude=None):
        server, self.returncode = _server(), None
        job = {"words": words, "log": log, "cwd": cwd, "env": env, "prelude": prelude or ""}
        print(json.dumps(job, default=str), file=server.stdin, flush=True)
        self.pid = int(server.stdout.readline())
        self._status = _status_file(log, self.pid)

    def poll(self):
        with suppress(FileNotFoundError, ValueError):  # absent, or not yet written
            self.returncode = json.loads(self._status.read_text())[0]
            self._status.unlink()
        return self.returncode

    def wait(self, timeout=600):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired("wearline", timeout)
            time.sleep(0.005)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _status_file(log, pid):
    return Path(f"{log}.{pid}.exit")


def _serve():
    """Returns in each new process, with its job. A process in between awaits the exit status."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    for line in sys.stdin:
        job = json.loads(line)
        Path(job["log"]).touch()
        if os.fork():
            continue
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        if not (pid := os.fork()):
            return job
        try:
            print(pid, flush=True)
            os.closerange(0, 3)
            code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            _status_file(job["log"], pid).write_text(json.dumps([code]))
        finally:
            os._exit(0)
    sys.exit()


def _run(job):
    with Path(os.devnull).open() as nothing, Path(job["log"]).open("ab") as log:
        for number, file in enumerate((nothing, log, log)):
            os.dup2(file.fileno(), number)
    os.chdir(job["cwd"])
    os.environ.clear()
    os.environ.update(job["env"])
    time.tzset()
    sys.argv[1:] = job["words"]
    exec(job["prelude"], {})
    runpy.run_module("wearline", run_name="__main__")


if __name__ == "__main__":
    import wearline.agent.runtime.service  # noqa: F401

    _run(_serve())
