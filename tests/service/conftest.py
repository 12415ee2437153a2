import secrets

import pytest

from driftmeans.warmup import warm_up
from tests.support.samples import CONFIGS
from tests.support.servers import Server, Valkey

TIGHT = {
    "max_body_bytes": 200_000,
    "max_points": 1_000,
    "max_texts": 10,
    "max_dimensions": 8,
    "max_clusters": 5,
    "history_count": 5,
    "history_bytes": 10_000,
    "idempotency_seconds": 2,
    "subscriber_seconds": 0.5,
    "cache_bytes": 0,
}


@pytest.fixture(scope="session", autouse=True)
def _compiled():
    """Fill the kernels' cache once, so that each server only loads it."""
    warm_up()


@pytest.fixture(scope="session")
def valkey(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("valkey")) as valkey:
        yield valkey


def _server(**settings):
    @pytest.fixture(scope="session")
    def fixture(valkey, tmp_path_factory):
        with Server(tmp_path_factory.mktemp("server"), redis_url=valkey.url, **settings) as server:
            yield server

    return fixture


# Three processes on one store.
server, other_server, tight_server = _server(), _server(), _server(**TIGHT)


@pytest.fixture
def name(server, valkey):
    """A stream's name. Once the test is over and the stream deleted, the store must hold no trace of it."""
    name = f"s-{secrets.token_hex(4)}"
    yield name
    server.stream(name).delete()
    assert valkey.client.keys(f"*{name}*") == []
    assert [member for member in valkey.client.zrange("driftmeans:streams", 0, -1) if name.encode() in member] == []


@pytest.fixture
def stream(server, name):
    stream = server.stream(name)
    stream.create(CONFIGS["dmeans"] | {"time_unit": 1})
    return stream


@pytest.fixture
def elsewhere(other_server, name):
    """The same stream, through another process."""
    return other_server.stream(name)


@pytest.fixture
def tight(tight_server, name):
    """The same stream, through a process with small limits and no cache."""
    return tight_server.stream(name)
