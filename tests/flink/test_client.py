"""The ``wearline-flink`` command, its settings, and what it makes of a job that restarts."""

import json
import runpy
from contextlib import contextmanager
from itertools import chain, repeat

import pytest

from support.broker import free_port
from support.needs import ROOT
from wearline import InputError
from wearline.flink import cli, cluster, settings

LOGIN = """# the plant's cluster
security.protocol = SASL_SSL
sasl.mechanism: SCRAM-SHA-512
sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required \\
    username="wear" password="a\\=b\\u0020c";
ssl.truststore.type=PEM
ssl.truststore.location=/etc/ca.pem
"""


class Restarting(cluster.Cluster):
    """A JobManager whose job restarts once: before it answers, or before its checkpoint."""

    def __init__(self, when):
        super().__init__("127.0.0.1:1", timeout=60)
        self.when, self.started, self.log = when, 1, []

    def call(self, path, body=None, method=None):
        if body is not None:
            self.log.append("checkpoint")
            self.started = 2
        task = {"tasks": {"RUNNING": 1}, "parallelism": 1, "start-time": self.started}
        return {
            "jobs": [{"jid": "1", "name": "wearline", "state": "RUNNING"}],
            "state": "RUNNING",
            "vertices": [task],
            "request-id": "1",
            "operation": {},
            "exceptionHistory": {"entries": []},
        }

    @contextmanager
    def asking(self, name, commands):
        self.log.append("sent")
        lost = self.when == "answer" and self.started == 1
        self.started += lost
        yield chain([] if lost else [{"done": "a"}], repeat(None))


@pytest.mark.parametrize(
    ("when", "log"),
    [("answer", ["sent", "sent", "checkpoint"]), ("checkpoint", ["sent", "checkpoint"] * 2)],
)
def test_a_command_is_sent_again_until_a_checkpoint_holds_it(when, log, monkeypatch):
    monkeypatch.setattr(cluster, "POLL", 0)
    manager = Restarting(when)
    job = cluster.RunningJob(manager, "wearline", manager.asking)
    assert job.ask([{"asset": "a"}], lasting=True) == [{"done": "a"}]
    assert manager.log == log


def test_without_the_extra_it_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setattr(cli, "find_spec", lambda _: None)
    assert cli.main(["stop", "--flink", f"127.0.0.1:{free_port()}"]) == 2
    assert ".[flink]" in capsys.readouterr().err


def test_an_absent_jobmanager_is_named(monkeypatch, capsys):
    monkeypatch.setattr(cli, "find_spec", lambda _: True)
    monkeypatch.setenv("WEARLINE_FLINK", f"http://127.0.0.1:{free_port()}/")
    assert cli.main(["stop"]) == 2
    assert "no JobManager answers at 127.0.0.1:" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_one_properties_file_serves_both_kafka_clients(tmp_path, encoding):
    (tmp_path / "kafka").write_text(LOGIN, encoding, newline="\r\n")
    assert settings.for_librdkafka(settings.read_properties(tmp_path / "kafka")) == {
        "security.protocol": "SASL_SSL",
        "sasl.mechanism": "SCRAM-SHA-512",
        "sasl.username": "wear",
        "sasl.password": "a=b c",
        "ssl.ca.location": "/etc/ca.pem",
    }


def test_unusable_properties_are_refused_without_showing_them(tmp_path):
    (tmp_path / "kafka").write_text("a=b\ns3cret\n")
    with pytest.raises(InputError, match=r"line 2: write name=value\.$"):
        settings.read_properties(tmp_path / "kafka")
    with pytest.raises(InputError, match="PEM"):
        settings.for_librdkafka({"ssl.truststore.location": "/etc/trust.jks"})


@pytest.mark.parametrize(
    ("topic", "payload", "fields"),
    [
        ("a%2Fb/measurement", b'{"value": 1, "asset": "z"}', {"asset": "a/b", "value": 1}),
        ("50%/measurement", b"0.5", {"asset": "50%", "value": 0.5}),
        ("%252F/event", b"replaced", {"asset": "%2F", "event": "replaced"}),
        ("a/decision", b"{}", None),
    ],
)
def test_the_bridge_turns_a_topic_into_the_asset(topic, payload, fields):
    record = runpy.run_path(ROOT / "deploy/flink/bridge.py")["record"]
    value = record(f"wearline/{topic}", payload, 7)
    assert (value and json.loads(value)) == (fields and fields | {"received": 7})
