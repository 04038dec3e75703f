"""deploy/compose without a container engine.

Each service runs as a plain process on loopback, with the command, environment and files that
compose.yaml gives it. Only mount points, addresses and waiting times are rewritten.
"""

import getpass
import json
import os
import re
import shutil
import subprocess
import urllib.parse
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import yaml

from support.agent import command
from support.broker import Client, free_port, listening, wait_for
from support.needs import ROOT, program

DEPLOY = ROOT / "deploy"
PASSWORDS = {"wearline": "w 1:$x", "gateway": "g-2", "maintenance": "m-3"}


def load_yaml(path):
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def edit(path, change):
    before = path.read_text(encoding="utf-8")
    assert change(before) != before, f"nothing to rewrite in {path.name}"
    path.write_text(change(before), encoding="utf-8")


class Stack:
    def __init__(self, folder, more_config=""):
        self.folder = folder
        self.root = shutil.copytree(DEPLOY, folder / "deploy")
        self.services = load_yaml(self.root / "compose/compose.yaml")["services"]
        self.ports = {name: free_port() for name in self.services}
        self.processes = {}
        self.config = self.root / "compose/config/wearline.toml"
        listen = f"127.0.0.1:{self.ports['wearline']}"
        edit(self.config, lambda text: text.replace("0.0.0.0:19883", listen) + more_config)
        edit(self.config, lambda text: self.local("wearline", text))
        edit(self.root / "compose/mosquitto.sh", lambda text: self.local("mosquitto", text))
        listener = f"user {getpass.getuser()}\nlistener {self.ports['mosquitto']} 127.0.0.1\n"
        edit(
            self.root / "mosquitto/listener.conf", lambda t: t.replace("listener 1883\n", listener)
        )
        edit(
            self.root / "prometheus/prometheus.yml",
            lambda text: self.local("prometheus", text).replace("30s", "1s"),
        )

    def local(self, service, text):
        """The text with the service's mount points and the stack's addresses made local."""
        places = {}
        for volume in self.services[service]["volumes"]:
            source, target = volume.split(":")[:2]
            if source.startswith("."):
                places[target] = (self.root / "compose" / source).resolve()
                assert places[target].exists(), volume
            else:
                places[target] = self.folder / source
                places[target].mkdir(exist_ok=True)
        for name, other in self.services.items():
            places[f"{name}:{other['ports'][0].split(':')[-1]}"] = f"127.0.0.1:{self.ports[name]}"
        pattern = "|".join(map(re.escape, places))
        return re.sub(rf"(?<![\w.])({pattern})\b", lambda found: str(places[found[1]]), text)

    def environment(self, name):
        known = {f"{user.upper()}_PASSWORD": word for user, word in PASSWORDS.items()}
        given = self.services[name].get("environment", {})
        values = {key: known[re.match(r"\$\{(\w+)", value)[1]] for key, value in given.items()}
        return os.environ | values | {"TMPDIR": str(self.folder)}

    def start(self, name):
        service, env = self.services[name], self.environment(name)
        if name == "wearline":
            dockerfile = (self.root / "container/Dockerfile").read_text()
            start, words = command(), json.loads(re.search(r"^CMD (.*)", dockerfile, re.M)[1])
        elif name == "mosquitto":
            env["PATH"] += os.pathsep + str(Path(program("mosquitto")).parent)
            start, words = [], service["entrypoint"]
        else:
            binary = program("prometheus" if name == "prometheus" else "prometheus-alertmanager")
            start = [binary, f"--web.listen-address=127.0.0.1:{self.ports[name]}"]
            words = service["command"]
        with (self.folder / f"{name}.log").open("ab") as log:
            process = self.processes[name] = subprocess.Popen(
                start + [self.local(name, word) for word in words],
                stdout=log,
                stderr=log,
                cwd=self.folder,
                env=env,
            )
        self.wait(lambda: process.poll() is not None or listening(self.ports[name]))
        assert process.poll() is None, self.logs()
        if name == "wearline":
            self.wait(lambda: self.get(name, "/healthz"))

    def stop(self, name):
        process = self.processes.pop(name)
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

    def close(self):
        for name in reversed(list(self.processes)):
            self.stop(name)

    def logs(self):
        return "\n".join(path.read_text()[-1500:] for path in self.folder.glob("*.log"))

    def wait(self, condition):
        return wait_for(condition, 60, self.logs)

    def get(self, name, path, post=None, **query):
        """The body, or "" unless the answer is 200."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        url = f"http://127.0.0.1:{self.ports[name]}{path}?{urllib.parse.urlencode(query)}"
        body = None if post is None else json.dumps(post).encode()
        request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
        try:
            with direct.open(request, timeout=30) as response:
                return response.read().decode()
        except OSError:
            return ""

    def client(self, user, *filters):
        broker = SimpleNamespace(port=self.ports["mosquitto"])
        return Client(broker, *filters, login=(user, PASSWORDS[user]))

    def run(self, *words):
        """Another wearline command, as `docker compose exec` would run it."""
        return subprocess.run(
            [*command(), *words, "--config", self.config],
            env=self.environment("wearline"),
            capture_output=True,
            text=True,
            timeout=120,
        )
