"""The processes of `driftmeans serve`: the private store, if one is needed, and the workers."""

import multiprocessing
import os
import signal
import sys
import threading
from contextlib import ExitStack
from typing import TYPE_CHECKING

import uvicorn

from driftmeans_service.settings import Settings
from driftmeans_service.store.connection import check_url
from driftmeans_service.store.embedded import EmbeddedStore

if TYPE_CHECKING:
    from fastapi import FastAPI


def run(settings: Settings) -> None:
    """Serve until a signal says to stop. The store stops last, after the requests in hand."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # uvicorn raises it again when it has stopped
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
        threading.Thread(target=_stop_on_hangup, daemon=True).start()
    with ExitStack() as stack:
        url = settings.redis_url or stack.enter_context(EmbeddedStore(settings.data_dir))
        check_url(url)
        os.environ.update(settings.model_copy(update={"redis_url": url}).as_environment())
        uvicorn.run(
            f"{__name__}:worker",
            factory=True,
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            access_log=False,
            timeout_graceful_shutdown=30,
            timeout_worker_healthcheck=60,
            ws_max_size=2**16,
            ws_per_message_deflate=False,  # it would run on the event loop, once for each subscriber
        )


def worker() -> "FastAPI":
    """Set up a worker process, and make its app."""
    if parent := multiprocessing.parent_process():
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()

    import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels use, so that the limit reaches it)
    from threadpoolctl import threadpool_limits

    from driftmeans_service.api.app import create_app

    settings = Settings.load()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threadpool_limits(max(1, cores // settings.workers))
    sys.setswitchinterval(0.0005)  # the event loop waits this long each time that a decoding thread has the GIL
    return create_app(settings)


def _stop_on_hangup() -> None:
    """A closed terminal means stop. uvicorn would take it to mean restart, so it is blocked everywhere else."""
    signal.sigwait([signal.SIGHUP])
    os.kill(os.getpid(), signal.SIGTERM)


def _exit_with(parent: multiprocessing.process.BaseProcess) -> None:
    """If `serve` is killed outright, its workers must not go on holding the port."""
    parent.join()
    os._exit(1)
