"""Exit statuses, streams and start-up."""

import json
import os
import subprocess
import sys

import pytest

import lifecycle
from lifecycle.cli import main
from lifecycle.cli.app import COMMANDS, DEBUG_VARIABLE
from tests.cli.fields import write_field, write_station
from tests.cli.harness import run


def process(*words, flags=(), env=None, stdout=subprocess.PIPE):
    command = [sys.executable, *flags, "-m", "lifecycle", *map(str, words)]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=os.environ | (env or {}), timeout=120)


def imported(*words):
    lines = process(*words, flags=["-X", "importtime"]).stderr.decode().splitlines()
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


def failing_with(monkeypatch, error):
    def fail(*args, **kwargs):
        raise error

    monkeypatch.setattr("lifecycle.simulate.operating_point.solve", fail)


def test_help_lists_every_command_and_is_the_default():
    outcome = run()
    assert outcome == run("--help")
    assert all(f"\n  {name.rstrip('_')} " in outcome.out for name in COMMANDS)


def test_version():
    assert run("--version").out.split() == ["lifecycle", lifecycle.__version__]


def test_help_imports_no_heavy_library():
    modules = imported("--help")
    assert "typer" in modules
    assert not modules & {"numpy", "pandas", "scipy", "matplotlib", "pyomo", "pydantic", "jinja2"}


@pytest.mark.slow
def test_solve_writes_its_report_without_the_slow_imports(tmp_path):
    assert not imported("solve", "petrovshchina-ring", "--out", tmp_path) & {"pandas", "matplotlib", "pyomo"}
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize(
    ("words", "mend"),
    [
        (["slove"], "solve"),
        (["solve"], "SCENARIO"),
        (["solve", "no-such-field"], "petrovshchina-ring"),
        (["solve", "linear", "--mnth", "3"], "--month"),
        (["solve", "linear", "--month", "soon"], "--month"),
        (["solve", "linear", "--month", "-1"], "whole number"),
        (["solve", "linear", "--on", "W9"], "W9"),
        (["solve", "linear", "--speed", "W1"], "ID=0.9"),
        (["solve", "linear", "--speed", "W1=0,9"], "ID=0.9"),
        (["solve", "linear", "--speed", "W1=90"], "0.9 for 90"),
        (["solve", "linear", "--speed", "W1=nan"], "0.9 for 90"),
        (["solve", "linear", "--speed", "W1=0.9", "--speed", "W1=0.8"], "two speeds"),
        (["solve", "linear", "--set", "plan.yaers=3"], "years"),
        (["forecast", "linear", "--years", "0"], "100 years"),
        (["forecast", "linear", "--years", "nan"], "100 years"),
        (["dispatch", "linear", "--time-limit", "-1"], "seconds"),
        (["plan", "linear", "--objective", "speed"], "energy"),
    ],
)
def test_bad_input_exits_2_with_a_mend_and_writes_nothing(words, mend, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = run(*words)
    assert (outcome.status, outcome.out) == (2, "")
    assert mend in outcome.err
    failure = run(*words, "--json").json
    assert failure["error"] == "bad input"
    assert mend in failure["message"]
    assert not list(tmp_path.iterdir())


def test_no_answer_exits_3(tmp_path):
    outcome = run("solve", write_station(tmp_path / "in"), "--speed", "station=0", "--json", "--out", tmp_path / "out")
    assert (outcome.status, outcome.json["error"]) == (3, "no answer")
    assert "Switch on a pump" in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (KeyboardInterrupt(), 130, "Interrupted"),
        (PermissionError(13, "Permission denied", "x.csv"), 2, "x.csv: Permission denied"),
        (MemoryError(), 3, "memory"),
        (ZeroDivisionError("oops"), 1, DEBUG_VARIABLE),
    ],
)
def test_nothing_gives_a_traceback(error, status, said, tmp_path, monkeypatch, capsys):
    failing_with(monkeypatch, error)
    monkeypatch.delenv(DEBUG_VARIABLE, raising=False)
    assert main(["solve", "linear", "--out", str(tmp_path)]) == status
    assert said in capsys.readouterr().err


def test_an_option_without_effect_is_accepted_and_said_to_have_none(tmp_path):
    outcome = run("solve", "linear", "--time-limit", 5, "--no-report", "--out", tmp_path)
    assert outcome.status == 0
    assert "--time-limit has no effect" in outcome.err
    assert "--time-limit" not in run("solve", "--help").out


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = process("--help", stdout=writer)
    os.close(writer)
    assert done.returncode in (1, 141)
    assert done.stderr == b""


@pytest.mark.slow
def test_an_ascii_terminal_loses_nothing(tmp_path):
    words = "solve", write_field(tmp_path / "in", ["6б"]), "--no-report", "--out", tmp_path / "out"
    table = process(*words, env={"PYTHONIOENCODING": "ascii"}).stdout.decode("ascii")
    assert "m3/h" in table
    assert "6\\u0431" in table
    assert list(json.loads(process(*words, "--json", env={"PYTHONIOENCODING": "cp1252"}).stdout)["wells"]) == ["6б"]


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_and_json_stays_clean(tmp_path):
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "lifecycle", "forecast", "linear", "--years", "1", "--json", "--no-report"]
    env = os.environ | {"TERM": "xterm"}
    done = subprocess.run([*command, "--out", tmp_path], stdout=subprocess.PIPE, stderr=terminal, env=env, timeout=120)
    os.set_blocking(screen, False)
    shown = os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
    assert b"Forecasting" in shown
    assert json.loads(done.stdout)["command"] == "forecast"
