"""Real `driftmeans serve` and `driftmeans worker` processes for tests."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import httpx
import psutil
from websockets.sync.client import connect

from tests.support.contract import check_against_openapi
from tests.support.forks import Fork
from tests.support.processes import free_port, is_running, wait_for

COMMAND = (sys.executable, "-m", "driftmeans_service")


def environment(**settings):
    """This process's, with the given settings and no others."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("DRIFTMEANS_")}
    return inherited | {f"DRIFTMEANS_{key.upper()}": str(value) for key, value in settings.items()}


class Server:
    """`driftmeans serve`. Every answer to `http` is checked against the server's own OpenAPI document."""

    words = ("serve", "--port")
    may_fork = False
    """With it, only a server that has flags or a `command` starts from scratch."""

    def __init__(self, folder, *flags, port=None, command=None, **settings):
        self.port, self.log_path = port or free_port(), folder / f"serve-{time.monotonic_ns()}.log"
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False, verify=False)
        if key := settings.get("api_key"):
            self.http.headers["Authorization"] = f"Bearer {key}"
        self._seen = set()
        arguments, env = (
            [*self.words, str(self.port), *map(str, flags)],
            environment(**settings) | {"TMPDIR": str(folder)},
        )
        with self.log_path.open("wb") as log:
            if self.may_fork and not command and not flags:
                self.process = Fork(arguments, folder, env, self.log_path)
                return
            self.process = subprocess.Popen(
                [*(command or COMMAND), *arguments],
                cwd=folder,
                env=env,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    def __enter__(self):
        try:
            wait_for(self.is_ready, seconds=300)
            self.ready_at = time.perf_counter()
            document = self.http.get("/openapi.json").json()
        except BaseException:
            self.__exit__()
            raise
        self.http.event_hooks = {"response": [lambda response: check_against_openapi(document, response)]}
        self.descendants()
        return self

    def __exit__(self, *_):
        self.http.close()
        self.descendants()
        self.process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(40)
        self.process.kill()
        self.process.wait()
        for process in filter(is_running, self._seen):
            process.kill()
        assert "Traceback" not in self.log, self.log

    @property
    def log(self):
        return self.log_path.read_text()

    def is_ready(self):
        assert self.process.poll() is None, self.log
        with contextlib.suppress(httpx.TransportError):
            return self.http.get("/readyz").status_code == 200

    def descendants(self):
        found = []
        with contextlib.suppress(psutil.NoSuchProcess):
            found = psutil.Process(self.process.pid).children(recursive=True) if self.process.poll() is None else []
        self._seen.update(found)
        return found

    def stream(self, name):
        return Stream(self, name)


class Worker(Server):
    words = ("worker", "--metrics-port")


class Stream:
    """One stream, through one server."""

    def __init__(self, server, name):
        self.server, self.http, self.name, self.path = server, server.http, name, f"/v1/streams/{name}"

    def create(self, config):
        return self.http.put(self.path, json=config).raise_for_status().json()

    def get(self, path="", **query):
        return self.http.get(self.path + path, params=query)

    def post(self, path="/batches", key=None, headers=None, **request):
        headers = (headers or {}) | ({"Idempotency-Key": key} if key else {})
        return self.http.post(self.path + path, headers=headers, **request)

    def send(self, points, key=None, **fields):
        """Post a batch that must succeed, and return its result."""
        rows = points if isinstance(points, list) else points.tolist()
        return self.post(key=key, json={"points": rows, **fields}).raise_for_status().json()

    def queue(self, key=None, **fields):
        return self.post(key=key, headers={"Prefer": "respond-async"}, json=fields)

    def outcome(self, queued):
        """The last answer at a queued batch's URL."""
        location = queued.raise_for_status().headers["Location"]
        return wait_for(lambda: (answer := self.http.get(location)).status_code != 202 and answer)

    def delete(self):
        return self.http.delete(self.path)

    def subscribe(self, query="", **options):
        key = self.http.headers.get("Authorization")
        options.setdefault("additional_headers", {"Authorization": key} if key else None)
        return connect(f"ws{self.server.url[4:]}{self.path}/updates?{query}", max_size=None, proxy=None, **options)
