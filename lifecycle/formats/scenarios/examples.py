"""The scenarios that are shipped with the program."""

import re
from pathlib import Path

from lifecycle.errors import InputError, Problem, suggest
from lifecycle.formats.results.output import create_files

SCENARIO_FILE = "scenario.toml"
TEMPLATE = "three-wells"

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries the checkout's scenarios/ inside the package.
EXAMPLES = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "scenarios"


def example_names() -> list[str]:
    return sorted(path.parent.name for path in EXAMPLES.glob(f"*/{SCENARIO_FILE}"))


def example_path(name: str) -> Path:
    """The folder of an example."""
    if name not in example_names():
        raise InputError(Problem(f"There is no example '{name}'.", suggest(name, example_names())))
    return EXAMPLES / name


def create_scenario(folder: str | Path, example: str | None = None, units: str | None = None) -> Path:
    """Copy an example, by default the commented template, and return its TOML file. Overwrites nothing."""
    source = example_path(example or TEMPLATE)
    files = {path.name: path.read_bytes() for path in sorted(source.iterdir()) if path.is_file()}
    if units:
        files[SCENARIO_FILE] = re.sub(
            rb"(?m)^format = .*\n", rb'\g<0>units = "%b"\n' % units.encode(), files[SCENARIO_FILE]
        )
    create_files(Path(folder), files)
    return Path(folder) / SCENARIO_FILE
