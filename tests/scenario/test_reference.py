"""docs/scenario.md and docs/tables.md say what the records and the readers do."""

import re
from pathlib import Path

from lifecycle import Scenario, load
from lifecycle.formats.scenarios.draft import held_record
from lifecycle.formats.scenarios.reference import descriptions
from lifecycle.formats.tables.units import spellings, squeeze
from lifecycle.formats.text import MAX_FILE_BYTES
from lifecycle.scenario.faults import fields_by_key
from lifecycle.scenario.rows import MAX_ROWS

DOCS = Path(__file__).parents[2] / "docs"
REFERENCE = (DOCS / "scenario.md").read_text(encoding="utf-8")


def written_default(info):
    if info.is_required():
        return "required"
    if isinstance(info.default, tuple):
        return "all" if info.default else ""
    if isinstance(info.default, bool | float):
        return str(info.default).lower().removesuffix(".0")
    return "" if info.default is None else str(info.default)


def defined(record, path=""):
    for key, info in fields_by_key(record).items():
        if held := held_record(record, key):
            if path not in ("tariffs.", "pump_tariffs."):  # Their periods and charges are those of [tariff].
                yield from defined(held, f"{path}{key}.")
        elif key != "note":
            yield path + key, written_default(info)


def test_every_key_is_documented_with_its_default():
    assert {key: it.default for key, it in descriptions().items()} == dict(defined(Scenario))


def test_the_limits_are_those_documented():
    for limit in (f"{MAX_FILE_BYTES // 10**6} MB", *(f"{rows:,}" for rows in MAX_ROWS.values())):
        assert f"| {limit} |" in REFERENCE


def test_the_python_example_runs():
    names = {}
    exec(re.search(r"```python\n(.*?)```", REFERENCE, re.DOTALL)[1], names)
    assert names["with_drives"] == load("three-wells", ["plan.years=10", "wells.*.vfd=true"])


def test_every_documented_unit_is_known():
    units = (DOCS / "tables.md").read_text(encoding="utf-8").split("| Quantity |")[1].split("| Change in a year")[0]
    endings = ("m", "m3h", "m2h", "m_day", "h_m2", "h2_m5", "m3", "kw", "kwh", "per_kwh", "h")
    known = {spelling for ending in endings for spelling in spellings(f"head_{ending}")}
    listed = {squeeze(f"head_{unit}") for unit in re.findall(r"`(\w+)`", units)}
    assert len(listed) > 50
    assert listed <= known
