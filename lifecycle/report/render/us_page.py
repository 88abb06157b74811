"""A page that was written in SI units, with its words, tables and figures in US customary units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

from lifecycle.report.diagrams.sketch import Sketch
from lifecycle.report.render.page import Block, Bullets, Chart, Column, Gallery, KeyFigure, Page, Section, Table
from lifecycle.report.render.us_text import UsText, scaled_number, value_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WHAT_STAYS = (
    "Results are shown in US customary units, and MG is a million US gallons. The CSV and JSON files, and the "
    "constants in any formula, are in SI units."
)


def us_page(page: Page, text: UsText) -> Page:
    return replace(
        page,
        answer=[text.sentence(sentence) for sentence in page.answer],
        key_figures=[_key_figure(figure, text) for figure in page.key_figures],
        main_table=page.main_table and us_table(page.main_table, text),
        sections=(_section(section, text) for section in page.sections),
        assumptions=[*map(text.sentence, page.assumptions), _WHAT_STAYS],
        warnings=[text.sentence(warning) for warning in page.warnings],
    )


def us_table(table: Table, text: UsText) -> Table:
    """A number takes its unit from its column's title, or else from the first cell of its row that names one."""
    columns: list[str | Column] = []
    factors = []
    for place, column in enumerate(table.columns):
        title, factor = text.title(table.titles[place], largest=_largest([row[place] for row in table.rows]))
        if isinstance(column, str):  # Its cells are as the user typed them, and so must be the unit.
            columns.append(title if factor == 1 else column)
            factors.append(1.0)
        else:
            decimals = column.decimals if factor == 1 else _decimals(column.decimals, factor, table.rows, place)
            columns.append(Column(title, decimals))
            factors.append(factor)
    rows = [_row(row, table, factors, text) for row in table.rows]
    return Table(columns, rows, text.sentence(table.caption))


def _decimals(decimals: int | None, factor: float, rows: Sequence[Sequence[Any]], place: int) -> int | None:
    """As precise as before, but with no decimals beyond the fifth digit."""
    largest = _largest([row[place] for row in rows]) * factor
    if decimals is None or not 0 < largest < math.inf:
        return decimals
    return max(min(decimals - int(math.log10(factor)), 4 - math.floor(math.log10(largest))), 0)


def _row(row: Sequence[Any], table: Table, factors: list[float], text: UsText) -> list[Any]:
    largest = _largest([cell for cell, is_numeric in zip(row, table.numeric, strict=True) if is_numeric])
    titles = {
        place: text.title(cell, str(row[0]), largest)
        for place, cell in enumerate(row)
        if isinstance(cell, str) and not table.numeric[place] and all(factor == 1 for factor in factors)
    }
    named, of_row = next(((place, factor) for place, (_, factor) in titles.items() if factor != 1), (None, 1.0))

    def converted(place: int, cell: Any) -> Any:
        if not table.numeric[place]:
            return titles[place][0] if place == named else text.remark(cell, of_row) if isinstance(cell, str) else cell
        if isinstance(cell, str):
            return text.sentence(scaled_number(cell, factors[place] * of_row))
        return None if cell is None else cell * factors[place] * of_row

    return [converted(place, cell) for place, cell in enumerate(row)]


def _largest(cells: Sequence[Any]) -> float:
    values = [value_of(cell) if isinstance(cell, str) else cell for cell in cells]
    return max((abs(float(it)) for it in values if isinstance(it, Real) and math.isfinite(it)), default=math.inf)


def _key_figure(figure: KeyFigure, text: UsText) -> KeyFigure:
    unit, factor = text.title(figure.unit, figure.label, _largest([figure.value]))
    value = text.sentence(scaled_number(figure.value, factor))
    return KeyFigure(text.sentence(figure.label), value, unit, text.remark(figure.remark, factor))


def _section(section: Section, text: UsText) -> Section:
    return replace(section, title=text.sentence(section.title), blocks=[_block(it, text) for it in section.blocks])


def _block(block: Block, text: UsText) -> Block:
    match block:
        case Bullets():
            return Bullets([text.sentence(item) for item in block.items])
        case Table():
            return us_table(block, text)
        case Chart():

            def draw(figure: Figure) -> None:
                from lifecycle.report.render.us_figure import convert_figure

                block.draw(figure)
                convert_figure(figure, text)

            return replace(block, caption=text.sentence(block.caption), draw=draw)
        case Gallery():
            sketches = block.rescaled(lambda unit: text.title(unit)[1]) if block.rescaled else block.sketches
            return replace(
                block,
                caption=text.sentence(block.caption),
                sketches=[_sketch(sketch, text, has_units=bool(block.rescaled)) for sketch in sketches],
                legend=[(colour, text.sentence(meaning)) for colour, meaning in block.legend],
            )
    return text.sentence(block)


def _sketch(sketch: Sketch, text: UsText, has_units: bool) -> Sketch:
    labels = [
        label._replace(text=text.title(label.text)[0] if has_units else text.sentence(label.text))
        for label in sketch.labels
    ]
    return replace(sketch, description=text.sentence(sketch.description), labels=labels)
