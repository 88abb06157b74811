"""What every study returns.

The work of saving and showing is done in `lifecycle.report`, which is loaded only when it is asked for. This is the one
import that goes against the layers.
"""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from lifecycle.report.presentation import Presentation

Units = Literal["si", "us"]


class Result:
    """A finished study. The keys of its summary and the names of its tables are also its attributes.

    Wherever a method takes `units`, the default is the scenario's own choice.
    """

    # The command that gives this result. `lifecycle/report/pages.py` finds its page by it.
    command: ClassVar[str]

    if TYPE_CHECKING:  # A field in some results and a property in others.

        @property
        def warnings(self) -> list[str]:
            """What the reader must know before trusting the figures."""

    def summary(self) -> dict[str, Any]:
        """The JSON object: plain Python values, with None where a figure does not exist."""
        raise NotImplementedError

    def tables(self) -> dict[str, pd.DataFrame]:
        """The CSV files, by name without the ending. The index is not written."""
        return {}

    def save(
        self,
        folder: str | PathLike[str],
        *,
        report: bool = True,
        markdown: bool = False,
        xlsx: bool = False,
        units: Units | None = None,
    ) -> Path:
        """Write the files that the command writes. An earlier result is replaced, but no file of the user's is.

        Parameters
        ----------
        folder : where the files go; it is made if need be.
        report : write `report.html`.
        markdown : also write the report as Markdown with PNG figures.
        xlsx : also write the tables as one workbook.
        units : those of the report and the workbook. JSON and CSV files are always in SI.

        Returns
        -------
        The folder.
        """
        self._presentation(units).save(Path(folder), report=report, markdown=markdown, xlsx=xlsx)
        return Path(folder)

    def report(self, path: str | PathLike[str], *, units: Units | None = None) -> Path:
        """Write or replace the report alone, as one self-contained `.html` file, and return its path."""
        self._presentation(units).write_report(Path(path))
        return Path(path)

    def figure(self, name: str | None = None, *, units: Units | None = None) -> Figure:
        """A figure of the report as a new matplotlib object: the first, or the one of this name."""
        return self._presentation(units).figure(name)

    def figure_names(self) -> list[str]:
        """The names of the report's figures, in their order."""
        return list(self._presentation().charts())

    def __repr__(self) -> str:
        return self._presentation().one_line()

    def _repr_html_(self) -> str:
        return self._presentation().notebook_html()

    def _presentation(self, units: Units | None = None) -> Presentation:
        from lifecycle.report.presentation import Presentation

        return Presentation.of(self, units)


class InputFiles(Result):
    """A result that is the input of further work: a scenario, or an EPANET model."""

    def save(self, folder: str | PathLike[str], **_: Any) -> Path:
        """Write the scenario, which overwrites no file, or `model.inp`. Returns the path of the TOML or INP file."""
        return self._presentation().save_input(Path(folder))
