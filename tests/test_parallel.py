import math
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from lifecycle import InputError, parallel
from lifecycle.parallel import Executor, Lost
from tests.cluster import square_or_die


@pytest.mark.slow
def test_a_dying_process_costs_no_other_item(tmp_path):
    results = dict(Executor(workers=2).as_finished(square_or_die, [2, -1, tmp_path / "marker", 3]))
    assert results == {0: 4, 1: Lost(), 2: "second try", 3: 9}


def test_each_process_has_one_thread_for_linear_algebra(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    assert Executor(workers=2).map(os.getenv, ["OPENBLAS_NUM_THREADS"] * 2) == ["1", "1"]


def test_what_the_function_raises_is_raised():
    with pytest.raises(ValueError):
        Executor(workers=2).map(math.sqrt, [4, -1])


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"wellfield-lifecycle\[cluster\]"):
        Executor(scheduler="unused").map(abs, [1])


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at '{address}'"):
            Executor(scheduler=address).map(abs, [1])


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def within(seconds, condition):
    end = time.monotonic() + seconds
    while not condition() and time.monotonic() < end:
        time.sleep(0.02)
    return condition()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_no_worker_outlives_its_run(tmp_path, name):
    script = (
        "import os, pathlib, time; from lifecycle.parallel import Executor\n"
        "def work(folder): pathlib.Path(folder, str(os.getpid())).touch(); time.sleep(60)\n"
        f"Executor(workers=2).map(work, [{str(tmp_path)!r}] * 2)"
    )
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True) as run:
        assert within(30, lambda: len(list(tmp_path.iterdir())) == 2)
        run.send_signal(getattr(signal, name))
        assert within(5, lambda: not any(is_running(path.name) for path in tmp_path.iterdir()))
        if name == "SIGTERM":
            assert (run.stderr.read(), run.wait()) == ("", 143)
