"""The choice between SI and US units, for all that is shown."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lifecycle.report.render.page import Page, Table
    from lifecycle.report.render.us_text import UsText
    from lifecycle.scenario import Scenario


@dataclass(frozen=True)
class Wording:
    """Puts what was written in SI into the `units` asked for, or else into the scenario's."""

    units: str | None
    scenario: Scenario | None

    @property
    def in_us_units(self) -> bool:
        return (self.units or (self.scenario.shown_units if self.scenario else "si")).casefold() == "us"

    def sentence(self, sentence: str) -> str:
        return self._us_text.sentence(sentence) if self.in_us_units else sentence

    def table(self, table: Table) -> Table:
        from lifecycle.report.render.us_page import us_table

        return us_table(table, self._us_text) if self.in_us_units else table

    def page(self, page: Page) -> Page:
        from lifecycle.report.render.us_page import us_page

        return us_page(page, self._us_text) if self.in_us_units else page

    @cached_property
    def _us_text(self) -> UsText:
        from lifecycle.report.render.us_text import UsText

        return UsText(_texts_in(self.scenario))


def _texts_in(value: Any) -> Iterator[str]:
    """The names and notes in a scenario."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Iterable):
        for item in value if isinstance(value, tuple) else dict(value).values():
            yield from _texts_in(item)
