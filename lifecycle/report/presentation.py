"""A result as files, a report, figures or a notebook's cell. The command line and `Result` both come here."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lifecycle import progress
from lifecycle.errors import InputError, Problem, checked_units, suggest
from lifecycle.formats.results.output import write_file, write_results
from lifecycle.formats.results.serialise import csv_bytes, json_text, plain, rows_csv, workbook_bytes
from lifecycle.report.pages import page_of
from lifecycle.report.render.page import Chart, Gallery, Page
from lifecycle.report.units import Wording
from lifecycle.results import Result
from lifecycle.scenario import Scenario
from lifecycle.scenario.notices import notices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FORMAT = 1
SCENARIO_FOLDER = "scenario"
# The scenario of these commands' results is what they made, not what they were given.
_MAKE_A_SCENARIO = ("audit", "calibrate", "design", "import", "advance")
_FIGURES_IN_A_LINE = 3

Files = dict[str, str | bytes]


def stamped(command: str, summary: dict[str, Any], warnings: Iterable[str]) -> dict[str, Any]:
    """The JSON object of a command."""
    return plain({"format": RESULT_FORMAT, "command": command, **summary, "warnings": list(dict.fromkeys(warnings))})


@dataclass(frozen=True)
class Presentation:
    """A result, with what is known of how it came about."""

    result: Result
    wording: Wording
    # The one that the study was given.
    scenario: Scenario | None = None
    # What was assumed of that scenario.
    notices: Sequence[str] = ()
    overrides: Sequence[str] = ()
    command_line: str = ""

    @classmethod
    def of(cls, result: Result, units: str | None = None) -> Presentation:
        """For a result that was had from Python, of which nothing else is known."""
        own: Scenario | None = getattr(result, "scenario", None)
        given = None if result.command in _MAKE_A_SCENARIO else own
        return cls(result, Wording(checked_units(units, "units"), own), given, notices(given) if given else ())

    @cached_property
    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {}
        for part in self._parts:
            summary |= part.summary()
        return stamped(self._parts[0].command, summary, self._warnings)

    @cached_property
    def page(self) -> Page:
        """In the chosen units. Its sections serve only once, so each presentation makes one report."""
        return self.wording.page(replace(page_of(self.result), warnings=self._warnings, command_line=self.command_line))

    def save(
        self,
        folder: Path,
        *,
        report: bool,
        markdown: bool,
        xlsx: bool,
        inputs: Iterable[Path] = (),
        without_report: Callable[[], None] = lambda: None,
    ) -> None:
        """Write the summary, the tables, any new scenario and the report, but over none of the `inputs`.

        A report that cannot be drawn must not cost the result of a long search. The rest is then written, and
        `without_report` is called before the fault is raised.
        """
        files = {"summary.json": json_text(self.summary) + "\n", **self._table_files(xlsx), **self._scenario_files()}
        try:
            files |= self._report_files(report, markdown)
        except Exception:
            write_results(folder, files, inputs=inputs)
            without_report()
            raise
        write_results(folder, files, inputs=inputs)

    def save_input(self, folder: Path) -> Path:
        """Write an exported model, or a scenario that is headed by how it came about."""
        from lifecycle.formats.scenarios.writer import write_scenario

        result: Any = self.result
        if result.command == "export":
            result.write(folder / "model.inp")
            return folder / "model.inp"
        return write_scenario(result.scenario, folder, comment="\n".join(page_of(result).answer))

    def write_report(self, path: Path) -> None:
        if path.suffix.lower() not in (".html", ".htm"):
            mend = "End the name with .html. For Markdown, use save(folder, markdown=True)."
            raise InputError(Problem("A report is an HTML file.", mend, str(path)))
        write_file(path, self._report_files(html=True, markdown=False)["report.html"])

    def charts(self) -> dict[str, Chart]:
        """By name; a name that comes again is numbered."""
        from lifecycle.report.diagrams.sketch_chart import as_chart

        found: dict[str, Chart] = {}
        for block in (block for section in self.page.sections for block in section.blocks):
            if isinstance(block, Chart | Gallery):
                copy = 1 + sum(chart.name == block.name for chart in found.values())
                name = block.name if copy == 1 else f"{block.name}-{copy}"
                found[name] = as_chart(block) if isinstance(block, Gallery) else block
        return found

    def figure(self, name: str | None) -> Figure:
        from lifecycle.report.render.charts import figure_for_user

        if not (charts := self.charts()):
            raise InputError(Problem("This result has no figure.", "Its numbers are in summary() and tables()."))
        if name is not None and name not in charts:
            raise InputError(Problem(f"There is no figure '{name}'.", suggest(name, charts)))
        return figure_for_user(charts[name or next(iter(charts))])

    def one_line(self) -> str:
        page = self.page
        figures = [f"{item.label} {item.value} {item.unit}".strip() for item in page.key_figures[:_FIGURES_IN_A_LINE]]
        warnings = [f"warnings: {len(page.warnings)}"] if page.warnings else []
        return f"<{type(self.result).__name__} {'; '.join([repr(page.subject), *figures, *warnings])}>"

    def notebook_html(self) -> str:
        from lifecycle.report.render.html import to_notebook_html

        return to_notebook_html(self.page)

    @property
    def _parts(self) -> list[Result]:
        """Samples are saved together with the study that they repeat."""
        study = getattr(self.result, "study", None)
        return [study, self.result] if isinstance(study, Result) else [self.result]

    @property
    def _warnings(self) -> list[str]:
        return list(dict.fromkeys([*self.notices, *(warning for part in self._parts for warning in part.warnings)]))

    def _table_files(self, xlsx: bool) -> Files:
        if self.result.command == "solve" and not xlsx:
            # Its summary holds its tables, and importing pandas would add half again to `solve`.
            by_id = {name: rows for name, rows in self.summary.items() if isinstance(rows, dict) and rows}
            return {f"{name}.csv": rows_csv(_with_header(rows)) for name, rows in by_id.items()}
        tables = {name: table for part in self._parts for name, table in part.tables().items()}
        files: Files = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
        if xlsx:
            beside = {key: value for key, value in self.summary.items() if key not in tables}
            files["results.xlsx"] = workbook_bytes(tables, beside, self.wording.in_us_units)
        return files

    def _scenario_files(self) -> Files:
        result: Any = self.result
        if result.command not in _MAKE_A_SCENARIO or result.scenario is None:
            return {}
        from lifecycle.formats.scenarios.writer import scenario_files

        command = f"calibrate --{result.kind}" if result.command == "calibrate" else result.command
        files = scenario_files(result.scenario, f"Written by `lifecycle {command}`.")
        return {f"{SCENARIO_FOLDER}/{name}": content for name, content in files.items()}

    def _report_files(self, html: bool, markdown: bool) -> Files:
        if not (html or markdown):
            return {}
        from lifecycle.report.render.html import to_html
        from lifecycle.report.sections.inputs import closing_sections

        files: Files = {}
        with progress.task("Writing the report"):
            closing = closing_sections(self.page.assumptions, self.scenario, self.overrides, self.wording.in_us_units)
            page = replace(self.page, sections=[*self.page.sections, *closing])
            if html:
                files["report.html"] = to_html(page)
            if markdown:
                from lifecycle.report.render.markdown import to_markdown

                files |= to_markdown(page)
        return files


def _with_header(rows_by_id: dict[str, dict[str, Any]]) -> list[list[Any]]:
    header = ["id", *next(iter(rows_by_id.values()))]
    return [header, *([name, *row.values()] for name, row in rows_by_id.items())]
