"""One run of a command: its common options, its input, and the one way to finish."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from lifecycle import progress
from lifecycle.cli import terminal
from lifecycle.errors import InputError, NoAnswerError, Problem

if TYPE_CHECKING:
    from lifecycle.formats.scenarios.reader import Loaded
    from lifecycle.report.render.page import Page, Table
    from lifecycle.report.render.us_text import UsText
    from lifecycle.results import Result
    from lifecycle.scenario import Scenario

RESULT_FORMAT = 1
REPORTS = Path("reports")


@dataclass
class Run:
    """The fields with defaults are the options that every command takes."""

    command: str
    words: Sequence[str]
    overrides: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change an input, as in wells.6б.vfd=true. Repeatable."),
    ] = None
    out: Annotated[
        Path | None,
        Option("--out", metavar="DIR", help="Where the results go; by default reports/SCENARIO-COMMAND."),
    ] = None
    as_json: Annotated[bool, Option("--json", help="Print the result as one JSON object.")] = False
    no_report: Annotated[bool, Option("--no-report", help="Write no report.html.")] = False
    markdown: Annotated[bool, Option("--markdown", help="Also write the report as Markdown and PNG.")] = False
    xlsx: Annotated[bool, Option("--xlsx", help="Also write the tables as one workbook.")] = False
    time_limit_s: Annotated[
        float | None,
        Option("--time-limit", metavar="S", help="Stop searching after S seconds, with the best so far."),
    ] = None
    solver: Annotated[str, Option("--solver", metavar="NAME", help="Any solver that Pyomo knows.")] = "highs"
    units: Annotated[
        str | None, Option("--units", metavar="si|us", help="Show results in SI, or in gpm, ft, psi and MG.")
    ] = None

    _loaded: Loaded | None = field(default=None, init=False)
    _inputs: list[Path] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        if self.time_limit_s is not None and not 0 < self.time_limit_s < math.inf:
            message = f"{self.time_limit_s:g} is not a time limit."
            raise InputError(Problem(message, "Give a number of seconds above 0.", column="--time-limit"))
        if self.units is not None and self.units.casefold() not in ("si", "us"):
            raise InputError(Problem(f"'{self.units}' is not a system of units.", "Use si or us.", column="--units"))

    @property
    def in_us_units(self) -> bool:
        """By `--units`, or else by the scenario."""
        return (self.units or (self._loaded.scenario.shown_units if self._loaded else "si")).casefold() == "us"

    def worded(self, sentence: str) -> str:
        """A sentence in the chosen units."""
        return self._us_text.sentence(sentence) if self.in_us_units else sentence

    def show_table(self, table: Table) -> None:
        """Print a further table in the chosen units."""
        from lifecycle.report.render.us_page import us_table

        terminal.show_table(us_table(table, self._us_text) if self.in_us_units else table)

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that no output may overwrite."""
        return tuple(self._inputs)

    def read(self, source: str) -> Loaded:
        """The scenario with `--set` applied, for a command that fills no folder of results."""
        from lifecycle.formats.scenarios.reader import read_scenario

        self._loaded = read_scenario(source, self.overrides or ())
        self._inputs += self._loaded.files
        return self._loaded

    def load(self, source: str) -> Scenario:
        """`read`, then `prepare`."""
        loaded = self.read(source)
        self.prepare(loaded.path.parent.resolve().name if loaded.path.stem == "scenario" else loaded.path.stem)
        return loaded.scenario

    def prepare(self, name: str, inputs: Iterable[Path] = ()) -> Path:
        """Settle the folder of results, and fail now, before long work, if it cannot be written."""
        from lifecycle.formats.results.output import check_writable

        self._inputs += inputs
        self.out = self.out or REPORTS / re.sub(r"[^\w.]+", "-", f"{name} {self.command}").lstrip("-.")
        check_writable(self.out)
        return self.out

    def finish(
        self,
        result: Result,
        page: Page,
        files: Mapping[str, str | bytes] | None = None,
        failure: NoAnswerError | None = None,
    ) -> None:
        """Save the summary, the tables, the report and any further `files`; then print the result.

        With a `failure`, the result is only the nearest to an answer. It is saved, and the failure is raised.
        """
        from lifecycle.formats.results.output import write_results
        from lifecycle.formats.results.serialise import json_text

        folder = self.out or self.prepare("")
        summary = self._stamped(result.summary(), result.warnings)
        saved = {
            "summary.json": json_text(summary) + "\n",
            **self._table_files(result, summary),
            **(files or {}),
        }
        page = self._in_units(replace(page, warnings=summary["warnings"], command_line=self._command_line()))
        try:
            saved |= self._report_files(page)
        except Exception:
            # A report that cannot be drawn must not cost the result of a long search.
            write_results(folder, saved, inputs=self._inputs)
            terminal.tell("warning", f"There is no report, but the results are in {folder}.")
            raise
        write_results(folder, saved, inputs=self._inputs)
        where = f"Report: {folder / 'report.html'}" if "report.html" in saved else f"Results: {folder}"
        if failure:
            terminal.warn([*summary["warnings"], f"The nearest result is saved. {where}"])
            failure.summary = summary
            raise failure
        self._print(summary, page)
        if not self.as_json:
            terminal.say(f"\n{where}")

    def answer(self, summary: Mapping[str, Any], page: Page, warnings: Sequence[str] = ()) -> None:
        """Finish a command that saves no summary and no report."""
        self._print(self._stamped(summary, warnings), self._in_units(page))

    @cached_property
    def _us_text(self) -> UsText:
        from lifecycle.report.render.us_text import UsText

        return UsText(_texts_in(self._loaded.scenario) if self._loaded else ())

    def _in_units(self, page: Page) -> Page:
        from lifecycle.report.render.us_page import us_page

        return us_page(page, self._us_text) if self.in_us_units else page

    def _print(self, summary: dict[str, Any], page: Page) -> None:
        terminal.warn([self.worded(warning) for warning in summary["warnings"]])
        if self.as_json:
            terminal.print_json(summary)
        else:
            terminal.show(page)

    def _stamped(self, summary: Mapping[str, Any], warnings: Sequence[str]) -> dict[str, Any]:
        from lifecycle.formats.results.serialise import plain

        said = dict.fromkeys([*(self._loaded.notices if self._loaded else ()), *warnings])
        return plain({"format": RESULT_FORMAT, "command": self.command, **summary, "warnings": list(said)})

    def _table_files(self, result: Result, summary: dict[str, Any]) -> dict[str, str | bytes]:
        from lifecycle.formats.results.serialise import csv_bytes, rows_csv, workbook_bytes
        from lifecycle.simulate.operating_point import OperatingPoint

        if type(result) is OperatingPoint and not self.xlsx:
            # Its summary holds its tables, and importing pandas would add half again to `solve`.
            by_id = {name: rows for name, rows in summary.items() if isinstance(rows, dict) and rows}
            return {f"{name}.csv": rows_csv(_with_header(rows)) for name, rows in by_id.items()}
        tables = result.tables()
        files: dict[str, str | bytes] = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
        if self.xlsx:
            beside = {key: value for key, value in summary.items() if key not in tables}
            files["results.xlsx"] = workbook_bytes(tables, beside, self.in_us_units)
        return files

    def _report_files(self, page: Page) -> dict[str, str | bytes]:
        if self.no_report and not self.markdown:
            return {}
        from lifecycle.report.render.html import to_html
        from lifecycle.report.sections.inputs import closing_sections

        files: dict[str, str | bytes] = {}
        with progress.task("Writing the report"):
            scenario = self._loaded.scenario if self._loaded else None
            closing = closing_sections(page.assumptions, scenario, self.overrides or (), self.in_us_units)
            page = replace(page, sections=[*page.sections, *closing])
            if not self.no_report:
                files["report.html"] = to_html(page)
            if self.markdown:
                from lifecycle.report.render.markdown import to_markdown

                files |= to_markdown(page)
        return files

    def _command_line(self) -> str:
        """Without `--out`, so that a report is the same wherever it is put."""
        kept = [
            word
            for before, word in zip(["", *self.words], self.words, strict=False)
            if "--out" not in (before, word.partition("=")[0])
        ]
        quoted = [word if re.fullmatch(r"[\w=,./:+-]+", word) else shlex.quote(word) for word in kept]
        return " ".join(["lifecycle", *quoted])


def _texts_in(value: Any) -> Iterator[str]:
    """The names and notes in a scenario."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Iterable):
        for item in value if isinstance(value, tuple) else dict(value).values():
            yield from _texts_in(item)


def _with_header(rows_by_id: dict[str, dict[str, Any]]) -> list[list[Any]]:
    header = ["id", *next(iter(rows_by_id.values()))]
    return [header, *([name, *row.values()] for name, row in rows_by_id.items())]
