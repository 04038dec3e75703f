"""``wearline run`` as a real process, with a configuration of its own.

with Broker(tmp_path) as broker, Agent(tmp_path, broker.url, GROUP) as agent:
    agent.metric("wearline_readings_total")
"""

import io
import json
import os
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

from prometheus_client.parser import text_string_to_metric_families

from support.broker import free_port, wait_for
from support.forks import Fork
from wearline.agent.cli import main

GROUP = """
[[group]]
name = "gyro"
threshold = 0.35
quantum = 0.025
costs = { inspection = 100, preventive = 5000, failure = 15000 }
"""


def command():
    """WEARLINE_COMMAND names an installed ``wearline`` to test in place of the checkout's."""
    installed = os.environ.get("WEARLINE_COMMAND")
    return [installed] if installed else [sys.executable, "-m", "wearline"]


class Agent:
    """``tables`` is TOML for after [mqtt], [http] and [store]; ``mqtt`` is more keys for [mqtt]."""

    fresh = False  # start a new interpreter, for a test of start-up itself, in place of a fork

    def __init__(self, folder, url, tables=GROUP, mqtt="", name="wearline", env=None, prelude=None):
        self.folder = Path(folder) / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self.config = self.folder / "wearline.toml"
        self.database = self.folder / "wearline.db"
        self.name = name
        self.port = free_port()
        self.env = env or {}
        self.prelude = prelude  # for the first start, in a `with` block
        self.process = None
        self.configure(url, tables, mqtt)

    def configure(self, url, tables=GROUP, mqtt=""):
        self.config.write_text(
            f'[mqtt]\nurl = "{url}"\nclient_id = "{self.name}"\n{mqtt}\n'
            f'[http]\nlisten = "127.0.0.1:{self.port}"\n{tables}'
        )

    def launch(self, prelude=None):
        """Start, without waiting. ``prelude`` is Python that runs first, to plant a fault."""
        under_test = "PYTEST_CURRENT_TEST" in os.environ  # a benchmark measures a real start
        if under_test and not (self.fresh or "WEARLINE_COMMAND" in os.environ):
            words, env = ["run", "--config", self.config], os.environ | self.env
            self.process = Fork(words, self.folder / "log", self.folder, env, prelude)
            return self
        words = command()
        if prelude:
            words = [sys.executable, "-c", f"{prelude}\nimport wearline.__main__"]
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                [*words, "run", "--config", self.config],
                stdout=log,
                stderr=log,
                cwd=self.folder,
                env=os.environ | self.env,
            )
        return self

    def start(self, prelude=None):
        self.launch(prelude).wait(self.healthy)
        return self

    def wait(self, condition, seconds=60):
        """Like wait_for, but it gives up at once, showing the log, if the agent has died."""

        def alive_and():
            assert self.process.poll() is None, self.log()
            return condition()

        return wait_for(alive_and, seconds, self.log)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(60) == 0, self.log()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def run(self, *words, stdin=""):
        """Another command, on this agent's configuration; in this process where that is safe."""
        words = [*map(str, words), "--config", str(self.config)]
        if words[0] == "run" or "WEARLINE_COMMAND" in os.environ:
            options = {"cwd": self.folder, "env": os.environ | self.env, "timeout": 600}
            return subprocess.run(
                [*command(), *words], input=stdin, capture_output=True, text=True, **options
            )
        with (
            chdir(self.folder),
            mock.patch.dict(os.environ, self.env),
            mock.patch("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin.encode()))),
            redirect_stdout(io.StringIO()) as out,
            redirect_stderr(io.StringIO()) as errors,
        ):
            code = main(words)
        return subprocess.CompletedProcess(words, code, out.getvalue(), errors.getvalue())

    def log(self):
        return (self.folder / "log").read_text()

    def get(self, path):
        """(status, text), with status 0 while nothing listens."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://127.0.0.1:{self.port}{path}", timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def healthy(self):
        return self.get("/healthz")[0] == 200

    def trouble(self, name):
        """What /healthz says of this problem or warning; "" if it does not hold."""
        status, text = self.get("/healthz")
        health = json.loads(text or '{"problems": {}, "warnings": {}}')
        assert status in (0, 503 if health["problems"] else 200)
        return (health["problems"] | health["warnings"]).get(name, "")

    def samples(self, name):
        lines = [line for line in self.get("/metrics")[1].splitlines() if line.startswith(name)]
        families = text_string_to_metric_families("\n".join(lines) + "\n")
        return [sample for family in families for sample in family.samples if sample.name == name]

    def metric(self, name, **labels):
        """The sum of the series that have these labels."""
        return sum(s.value for s in self.samples(name) if labels.items() <= s.labels.items())

    def __enter__(self):
        try:
            return self.start(self.prelude)
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()
