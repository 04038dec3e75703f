import pytest

from support.broker import Broker, Client


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as started:
        yield started


@pytest.fixture
def client(broker):
    with Client(broker, "wearline/#") as connected:
        yield connected
