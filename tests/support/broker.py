"""A real Mosquitto on loopback, and a client that records what it hears.

with Broker(tmp_path) as broker, Client(broker, "wearline/#") as client:
    client.publish("wearline/pump/measurement", {"time": 1, "value": 0.1})
    wait_for(lambda: client.payloads("wearline/pump/decision"))
"""

import getpass
import itertools
import json
import os
import re
import shutil
import socket
import subprocess
import time
import uuid
from contextlib import suppress
from pathlib import Path

import paho.mqtt.client as mqtt

from support.needs import program

# Below the ports that the system hands out, and apart from those of other test processes: nobody
# may take one while its server is restarting.
_FIRST = 20_000 + 200 * (os.getpid() % 61)
_PORTS = itertools.cycle(range(_FIRST, _FIRST + 200))


def free_port():
    for port in itertools.islice(_PORTS, 200):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError(f"no free port from {_FIRST} up")


def wait_for(condition, seconds=60, explain=str):
    """Poll until ``condition`` gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s. {explain()}"
        time.sleep(0.02)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Server:
    """A broker process with its own folder and port. ``settings`` are more lines of its file."""

    name = ""
    session_store = ""  # the file or folder that holds sessions and retained messages

    def __init__(self, folder, settings=""):
        self.program = program(self.name)
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.folder = Path(folder) / f"{Path(self.name).name}-{self.port}"
        self.folder.mkdir(parents=True)
        self.settings = settings
        self.process = None

    def spawn(self, *words, env=None):
        with (self.folder / "log").open("ab") as log:
            return subprocess.Popen(words, stdout=log, stderr=log, env=env, cwd=self.folder)

    def launch(self):
        """Write the configuration, and return the started process."""
        raise NotImplementedError

    def ready(self):
        return listening(self.port)

    def start(self):
        try:
            self.process = self.launch()
            wait_for(lambda: self.process.poll() is not None or self.ready(), 180, self.log)
            assert self.process.poll() is None, self.log()
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self, forget=False):
        """Stop in good order. With ``forget``, sessions and retained messages are lost."""
        if self.process:
            self.process.terminate()
            try:
                self.process.wait(20)
            except subprocess.TimeoutExpired:  # a signal during its start-up can go unnoticed
                self.process.kill()
                self.process.wait()
        if forget:
            store = self.folder / self.session_store
            shutil.rmtree(store) if store.is_dir() else store.unlink(missing_ok=True)

    def log(self):
        return (self.folder / "log").read_text()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class Broker(Server):
    """Mosquitto. Its ``settings`` follow the listener on ``port``."""

    name = "mosquitto"
    session_store = "mosquitto.db"

    def __init__(self, folder, settings="", anonymous=True):
        super().__init__(folder, settings)
        self.anonymous = anonymous

    def ready(self):
        more = re.findall(r"^listener (\d+)", self.settings, re.MULTILINE)
        return all(listening(int(port)) for port in [self.port, *more])

    def launch(self):
        conf = self.folder / "mosquitto.conf"
        conf.write_text(
            f"user {getpass.getuser()}\n"
            f"allow_anonymous {str(self.anonymous).lower()}\n"
            f"persistence true\npersistence_location {self.folder}/\n"
            "max_queued_messages 0\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{self.settings}\n"
        )
        return self.spawn(self.program, "-c", conf)


class Client:
    """Keeps its session, so it misses nothing while a broker restarts."""

    def __init__(self, broker, *filters, login=None):
        self.messages = []
        self.filters = filters
        self.ready = False
        self.paho = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, f"test-{uuid.uuid4().hex}", clean_session=False
        )
        if login:
            self.paho.username_pw_set(*login)
        self.paho.reconnect_delay_set(0.05, 0.2)
        self.paho.on_socket_open = lambda _, __, sock: sock.setsockopt(
            socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
        )
        self.paho.on_connect = self._connected
        self.paho.on_subscribe = lambda *_: setattr(self, "ready", True)
        self.paho.on_disconnect = lambda *_: setattr(self, "ready", False)
        self.paho.on_message = lambda _, __, message: self.messages.append(message)
        self.paho.connect("127.0.0.1", broker.port)
        self.paho.loop_start()
        wait_for(lambda: self.ready)

    def _connected(self, *_):
        if self.filters:
            self.paho.subscribe([(each, 1) for each in self.filters])
        else:
            self.ready = True

    def publish(self, topic, payload, retain=False, wait=True):
        """Send at QoS 1; anything but text and bytes goes as JSON."""
        if not isinstance(payload, str | bytes):
            payload = json.dumps(payload)
        wait_for(lambda: self.ready)
        sent = self.paho.publish(topic, payload, qos=1, retain=retain)
        if wait:
            sent.wait_for_publish(60)
            assert sent.is_published()

    def texts(self, topic_filter):
        return [
            message.payload.decode()
            for message in list(self.messages)
            if mqtt.topic_matches_sub(topic_filter, message.topic)
        ]

    def payloads(self, topic_filter):
        return [json.loads(text) for text in self.texts(topic_filter) if text]

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
