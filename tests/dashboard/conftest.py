"""One browser and two servers for all of these tests.

They last for this package only: while Playwright runs, its thread can start no other event loop.
"""

from contextlib import ExitStack

import pytest

from tests.dashboard.browser import Tab, chromium
from tests.support.servers import Server
from tests.support.stores import Store

GUARDED = {"api_key": "write>>>s3cret??", "read_key": "read>>>s3cret??", "history_count": 3}
"""The keys' base64 has the characters that base64url replaces."""


@pytest.fixture(scope="package")
def starting(tmp_path_factory):
    """The servers, which start side by side, and while the browser does."""
    with Store(tmp_path_factory.mktemp("store")) as store, ExitStack() as stack:
        started = [Server(tmp_path_factory.mktemp("server"), redis_url=store.url, **each) for each in ({}, GUARDED)]
        for server in started:
            stack.push(server)
            stack.callback(server.process.kill)  # they hold nothing that is worth a graceful stop
        yield started


@pytest.fixture(scope="package")
def servers(starting):
    return [server.__enter__() for server in starting]


@pytest.fixture(scope="package")
def browser(starting):
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def shared_tab(browser):
    return Tab(browser)


@pytest.fixture
def server(servers):
    """It has no streams when a test begins."""
    yield servers[0]
    for stream in servers[0].http.get("/v1/streams?limit=1000").json()["streams"]:
        servers[0].stream(stream["name"]).delete()


@pytest.fixture
def guarded(servers, server):
    """The same streams, through a process with keys and a short history."""
    return servers[1]


@pytest.fixture
def tab(shared_tab, server):
    """A new tab is slow to open, so tests share one."""
    yield shared_tab
    shared_tab.finish()


@pytest.fixture
def own_tab(browser, server):
    """For a test that fakes the clock or a route, which cannot be undone."""
    tab = Tab(browser)
    with tab.context:
        yield tab
        tab.finish()


@pytest.fixture
def stream(server):
    """Clusters 0, 1 and 2, with 3, 2 and 1 points."""
    stream = server.stream("shapes")
    stream.create({"algorithm": "dmeans", "radius": 1, "memory": "forever"})
    stream.send([[0, 0], [0.1, 0], [0, 0.1], [9, 0], [9, 0.1], [0, 5]], ids=list("abcdef"))
    return stream
