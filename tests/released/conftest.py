"""Hosts that carry on from each stored format. A test module supplies the ``release``."""

import json
from base64 import b64decode

import pytest

import wearline
from support import flink_host


class Api:
    def __init__(self, engine, states):
        self.engine, self.states = engine, dict(states)

    def step(self, message):
        batch = self.engine.step_batch(self.states, [message])
        self.states |= batch.states
        return batch.outputs


class Flink:
    def __init__(self, release):
        self.host = flink_host.Host(
            wearline.PackedConfig(release.read("packed_config.txt").decode())
        )
        self.host.now = release.end - flink_host.START + 10
        for name, shard, content in json.loads(release.read("flink_shards.json")):
            decode = b64decode if name == "assets" else str
            self.host.stored[name, shard] = {key: decode(text) for key, text in content.items()}

    def step(self, message):
        self.host.written.clear()
        self.host.send(message).wait()
        return [json.loads(one.value) for one in self.host.written if one.kind != "commands"]


@pytest.fixture(scope="module")
def api_hosts(release, tmp_path_factory):
    """An engine, and its states from each format."""
    agent = release.agent(tmp_path_factory.mktemp("released"))
    engine = wearline.Engine.from_config(agent.config)
    assert agent.run("export", "*", "--out", "database.json").returncode == 0
    (agent.folder / "export.json").write_bytes(release.read("export.json"))
    found = {
        "api": {k: b64decode(v) for k, v in json.loads(release.read("api_states.json")).items()}
    }
    for source in ("database", "export"):
        states = found[source] = {}
        for asset, state in engine.read_export(agent.folder / f"{source}.json").items():
            key = engine.key({"asset": asset})
            states[key] = engine.join([states.get(key), state])
    return engine, found


@pytest.fixture(
    params=[
        "database",
        "api",
        *(pytest.param(one, marks=pytest.mark.slow) for one in ("export", "flink")),
    ]
)
def send(request, release, api_hosts):
    """Sends a message, and gives the asset's decision. ``outputs`` are all that were published."""
    engine, states = api_hosts
    host = Flink(release) if request.param == "flink" else Api(engine, states[request.param])

    def send(asset, hours=None, **fields):
        """``hours`` after the samples' end is both its date and its arrival, unless it is late."""
        message = {"asset": asset, "received": release.end + max(60, 3600 * (hours or 0))} | fields
        outputs = host.step(message if hours is None else {"time": release.at(hours)} | message)
        send.outputs += outputs
        decisions = [one for one in outputs if one.get("asset") == asset and "id" not in one]
        return decisions[-1] if decisions else None

    send.outputs = []
    return send
