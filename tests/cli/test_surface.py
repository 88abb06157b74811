"""What is released stays: every name in `released.toml` still exists, and is in the manual."""

import re
import tomllib
from pathlib import Path

import pytest
import typer

import lifecycle
from lifecycle.cli.app import build_app
from tests.cli.harness import run

DOCS = Path(__file__).parents[2] / "docs"
RELEASED = tomllib.loads(Path(__file__).with_name("released.toml").read_text(encoding="utf-8"))


def manual(words):
    """The page of commands, and the pages to which it sends the reader for this command line."""
    text = (DOCS / "commands.md").read_text(encoding="utf-8")
    pages = re.findall(rf"^\| \[`{words[0]}\b.*?`\]\(([\w-]+\.md)\)", text, re.MULTILINE)
    pages += ["uncertainty.md"] * ("--samples" in words)
    return " ".join([text, *((DOCS / page).read_text(encoding="utf-8") for page in pages)])


def has(value, path):
    """`*` stands for the first item of a list, or of an object whose keys are ids."""
    for key in path.split("."):
        if key == "*" and value:
            value = next(iter(value.values() if isinstance(value, dict) else value))
        elif isinstance(value, dict) and key in value:
            value = value[key]
        else:
            return False
    return True


def test_the_python_names_are_the_released_ones():
    assert sorted(lifecycle.__all__) == sorted(RELEASED["python"].split())


def test_the_options_are_the_released_ones_and_the_manual_lists_them():
    commands = typer.main.get_command(build_app()).commands
    text = (DOCS / "commands.md").read_text(encoding="utf-8")
    common = set(RELEASED["common_options"].split())
    assert set(commands) == set(RELEASED["options"])
    assert all(f"| `{flag}" in text for flag in common)
    for name, command in commands.items():
        own = set(RELEASED["options"][name].split())
        assert {flag for option in command.params for flag in option.opts if flag[0] == "-"} == own | common, name
        assert set(re.findall(r"--[\w-]+", re.search(rf"^\| \[`{name}\b.*", text, re.MULTILINE)[0])) == own, name


@pytest.mark.parametrize("released", RELEASED["runs"], ids=lambda released: released["command"])
def test_json_keys_and_csv_columns_are_kept_and_documented(released, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "before" in released:
        run(*released["before"].split())
    words = released["command"].split()
    outcome = run(*words, "--json", "--no-report", "--out", "out")
    assert outcome.status == 0, outcome.err
    paths = ["format", "command", "warnings", *released["keys"].split()]
    assert [path for path in paths if not has(outcome.json, path)] == []
    names = {key for path in paths for key in path.split(".")} - {"*"}
    for table, columns in released.get("columns", {}).items():
        header = (tmp_path / "out" / f"{table}.csv").read_text(encoding="utf-8-sig").splitlines()[0]
        assert set(columns.split()) <= set(header.split(","))
        names |= {table, *columns.split()}
    assert names - set(re.findall(r"\w+", manual(words))) == set()
