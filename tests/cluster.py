"""A real Dask scheduler with workers on loopback, and work that kills its own process."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from lifecycle.studies.cases import run_case

ROOT = Path(__file__).resolve().parents[1]

# No dashboard, and the status pages that Dask always serves stay on loopback too.
_SCHEDULER = "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0"
_WORKERS = 2
_WORKER = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"


@contextlib.contextmanager
def cluster(folder):
    """Yields the scheduler's address and the workers' processes, which run in `folder`."""
    contact = folder / "scheduler.json"
    processes = []

    def start(role, options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--scheduler-file", contact, *options.split()]
        environment = os.environ | {"PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(folder)}
        processes.append(subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL))

    def address():
        with contextlib.suppress(OSError, ValueError):
            return json.loads(contact.read_text())["address"]

    try:
        start("scheduler", _SCHEDULER)
        for _ in range(_WORKERS):
            start("worker", _WORKER)
        from distributed import Client

        with Client(wait_for(address), set_as_default=False) as client:
            client.wait_for_workers(_WORKERS, timeout=120)
        yield address(), processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def square_or_die(item):
    """A negative number always kills its process, and a path does so the first time."""
    if isinstance(item, Path):
        if item.exists():
            return "second try"
        item.touch()
    elif item >= 0:
        return item**2
    return os.kill(os.getpid(), signal.SIGKILL)


def run_case_or_die(case):
    """Kills the first process that takes up a case of one year."""
    if case.options["years"] == 1:
        square_or_die(Path("died-once"))
    return run_case(case)
