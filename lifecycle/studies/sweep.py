"""One study over a grid of settings or a list of scenarios."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lifecycle import progress
from lifecycle.errors import InputError, Problem, suggest
from lifecycle.formats.scenarios.reader import read_scenario
from lifecycle.parallel import Executor
from lifecycle.studies.cases import Case, Outcome, refuse_if_all_refused, run_cases

if TYPE_CHECKING:
    import pandas as pd

MAX_CASES = 10_000
_SEARCH = ("time_limit_s", "solver")
# The keyword arguments that a sweep may pass to each study.
STUDIES = {
    "solve": ("month",),
    "forecast": ("years",),
    "dispatch": ("demand_m3h", "month", *_SEARCH),
    "plan": ("years", "objective", *_SEARCH),
    "schedule": ("start", "hours", "max_starts", "month", "objective", *_SEARCH),
}
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|(?<![^\s,\[{=])'[^']*'|.""", re.DOTALL)


@dataclass(frozen=True)
class Sweep:
    study: str
    # What varies: "scenario", keys of `--set`, and options of the study. The last varies fastest.
    varied: list[str]
    # Each case's values of them.
    labels: list[dict[str, Any]]
    outcomes: list[Outcome]
    # The scenarios' names, and what they say of where their inputs come from.
    provenance: dict[str, str | None]
    notices: list[str]
    inputs: list[Path]

    @property
    def failed(self) -> int:
        return sum(outcome.reason is not None for outcome in self.outcomes)

    @property
    def reused(self) -> int:
        return sum(outcome.reused for outcome in self.outcomes)

    @property
    def rows(self) -> list[dict[str, Any]]:
        keys = dict.fromkeys(key for outcome in self.outcomes for key in outcome.figures)
        return [
            {"case": number, **labels, "status": outcome.status, "reason": outcome.reason}
            | {key: outcome.figures.get(key) for key in keys if key != "status" and key not in labels}
            | {"warnings": outcome.warnings}
            for number, (labels, outcome) in enumerate(zip(self.labels, self.outcomes, strict=True))
        ]

    @property
    def cases(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.rows, dtype=object)

    @property
    def warnings(self) -> list[str]:
        count = len(self.outcomes)
        said = [*self.notices]
        if self.failed:
            said.append(f"{self.failed} of {count} cases failed; each has its reason in cases.csv.")
        if warned := sum(bool(outcome.warnings) for outcome in self.outcomes):
            said.append(f"{warned} of {count} cases have warnings of their own in cases.csv.")
        return said

    def summary(self) -> dict[str, Any]:
        keys = ("study", "varied", "failed", "reused")
        return {**{key: getattr(self, key) for key in keys}, "cases": self.rows}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"cases": self.cases}


def sweep(
    study: str,
    sources: Sequence[str],
    settings: Mapping[str, Sequence[str]],
    options: Mapping[str, Sequence[Any]],
    executor: Executor,
    folder: Path | None = None,
) -> Sweep:
    """Run `study` for every combination of a scenario, a value of each setting and a value of each option.

    Settings are keys and values as for `--set`. With a `folder`, finished cases are kept there and reused.
    """
    check_study(study)
    axes = {"scenario": sources, **settings, **options}
    if (count := math.prod(map(len, axes.values()))) > MAX_CASES:
        mend = f"A sweep takes at most {MAX_CASES}: give fewer values, or split it."
        raise InputError(Problem(f"The grid has {count} cases.", mend))
    varied = [name for name, values in axes.items() if len(values) > 1]
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    prepared: list[Case | Outcome] = []
    shared: dict[bytes, bytes] = {}
    provenance: dict[str, str | None] = {}
    notices: dict[str, None] = {}
    inputs: dict[Path, None] = {}
    with progress.task("Reading the cases", count) as advance:
        for point in points:
            advance(1)
            try:
                loaded = read_scenario(point["scenario"], [f"{key}={point[key]}" for key in settings])
                prepared.append(Case.of(study, loaded.scenario, {key: point[key] for key in options}, shared))
            except InputError as error:
                prepared.append(Outcome.refused(error))
                continue
            provenance[loaded.scenario.name] = loaded.scenario.provenance
            notices |= dict.fromkeys(loaded.notices)
            inputs |= dict.fromkeys(loaded.files)
    ran = iter(run_cases([case for case in prepared if isinstance(case, Case)], executor, folder, f"Sweeping {study}"))
    outcomes = [next(ran) if isinstance(case, Case) else case for case in prepared]
    refuse_if_all_refused(outcomes)
    labels = [{name: _label(point[name]) if name in settings else point[name] for name in varied} for point in points]
    return Sweep(study, varied, labels, outcomes, provenance, list(notices), list(inputs))


def check_study(study: str) -> None:
    if study not in STUDIES:
        raise InputError(Problem(f"'{study}' is not a study.", suggest(study, STUDIES), column="--study"))


def grid_of(assignments: Iterable[str]) -> dict[str, list[str]]:
    """The values of each key in `KEY=A,B,C`. A key that comes again adds to its values."""
    grid: dict[str, list[str]] = {}
    for assignment in assignments:
        key, equals, values = (part.strip() for part in assignment.partition("="))
        if not (key and equals) or key == "scenario" or any(key in options for options in STUDIES.values()):
            mend = "Write a key of the scenario and its values, such as demand.flow_m3h=500,600."
            raise InputError(Problem("This is not a key with values.", mend, f"--set {assignment}"))
        grid[key] = list(dict.fromkeys([*grid.get(key, ()), *split_values(values)]))
    return grid


def split_values(text: str) -> list[str]:
    """At each comma that is outside brackets and quotation marks."""
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


def _label(text: str) -> Any:
    """A number as a number, and all else as it was typed."""
    is_number = re.fullmatch(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?", text)
    return json.loads(text) if is_number else text
