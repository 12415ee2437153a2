"""Starts the command line in a fork of a process that has done its imports, which are most of a server's start."""

import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.support.preloaded"])


class Fork:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, cwd, env, log):
        self._process = _CONTEXT.Process(target=_run, args=(arguments, cwd, env, log))
        here = Path.cwd()
        os.chdir(Path(__file__).parents[2])  # where the first one finds the module to preload
        try:
            self._process.start()
        finally:
            os.chdir(here)
        self.pid, self.kill, self.terminate = self._process.pid, self._process.kill, self._process.terminate

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("driftmeans", timeout)
        return self.poll()

    def send_signal(self, number):
        os.kill(self.pid, number)


def _run(arguments, cwd, env, log):
    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for stream in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    sys.argv[1:] = arguments

    from driftmeans_service.cli import app

    app()
