"""An EPANET input file in the making, in m³/h and metres."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.exchange.remarks import Remarks
from lifecycle.graph_layout import lay_out

# Given the edges, and positions as complex numbers, fills in those that are NaN.


# EPANET's own limit.
MAX_ID_BYTES = 31
# EPANET 2.3 now and then loses a curve or a pattern whose id has the full length.
MAX_SERIES_ID_BYTES = 30
# EPANET reads at most 40 words and 1,024 bytes of a line.
_FACTORS_PER_LINE = 12
_MAX_COMMENT_LETTERS = 200
_HEADINGS = {
    "JUNCTIONS": "ID Elevation",
    "RESERVOIRS": "ID Head Pattern",
    "TANKS": "ID Elevation InitLevel MinLevel MaxLevel Diameter MinVol VolCurve Overflow",
    "PIPES": "ID Node1 Node2 Length Diameter Roughness MinorLoss Status",
    "PUMPS": "ID Node1 Node2 Parameters",
    "VALVES": "ID Node1 Node2 Diameter Type Setting MinorLoss",
    "DEMANDS": "Junction Demand Pattern",
    "EMITTERS": "Junction Coefficient",
    "STATUS": "ID Status",
    "PATTERNS": "ID Multipliers",
    "CURVES": "ID X Y",
    "CONTROLS": "",
    "RULES": "",
    "ENERGY": "",
    "TIMES": "",
    "OPTIONS": "",
    "COORDINATES": "Node X Y",
}


class Names:
    """One of EPANET's sets of ids. The scenario's own are kept wherever EPANET can hold them."""

    def __init__(self, wanted: Iterable[str] = (), max_bytes: int = MAX_ID_BYTES) -> None:
        self._max_bytes = max_bytes
        wanted = list(dict.fromkeys(wanted))
        self._taken = {name for name in wanted if self._legal(name) == name}
        self.renamed = {name: self.new(name) for name in wanted if self._legal(name) != name}

    def __getitem__(self, name: str) -> str:
        return self.renamed.get(name, name)

    def new(self, stem: str, ending: str = "") -> str:
        """An unused id, as like the given one as can be."""
        name, count = self._legal(stem, ending), 1
        while name in self._taken:
            count += 1
            name = self._legal(stem, f"{ending}~{count}")
        self._taken.add(name)
        return name

    def _legal(self, stem: str, ending: str = "") -> str:
        stem = "".join(letter if letter.isprintable() else "_" for letter in re.sub(r'[\s;"]|^\[', "_", stem))
        return stem.encode()[: self._max_bytes - len(ending)].decode(errors="ignore") + ending


@dataclass(kw_only=True)
class Document(Remarks):
    """Methods take EPANET's ids."""

    nodes: Names
    links: Names
    patterns: Names
    positions: dict[str, complex] = field(default_factory=dict)
    _rows: dict[str, list[tuple[Any, ...]]] = field(default_factory=lambda: defaultdict(list))
    _curve_names: Names = field(default_factory=lambda: Names(max_bytes=MAX_SERIES_ID_BYTES))
    _curves: dict[tuple[str, bytes], str] = field(default_factory=dict)

    def add(self, section: str, *cells: Any) -> None:
        self._rows[section].append(tuple(cell for cell in cells if cell is not None))

    def new_junction(self, stem: str, ending: str, elevation_m: float) -> str:
        name = self.nodes.new(stem, ending)
        self.add("JUNCTIONS", name, elevation_m)
        return name

    def node_names(self) -> dict[str, int]:
        """Those written so far, each with its number."""
        names = (row[0] for section in ("JUNCTIONS", "RESERVOIRS", "TANKS") for row in self._rows[section])
        return {name: number for number, name in enumerate(names)}

    def has(self, section: str) -> bool:
        return bool(self._rows[section])

    def curve(self, stem: str, kind: str, x: Floats, y: Floats) -> str:
        """The id of a curve with these points; equal curves are written once."""
        key = kind, np.array([x, y]).tobytes()
        if key not in self._curves:
            self._curves[key] = self._curve_names.new(stem, f"-{kind}")
            for point in zip(x, y, strict=True):
                self.add("CURVES", self._curves[key], *point)
        return self._curves[key]

    def pattern(self, name: str, factors: Floats) -> str:
        for first in range(0, len(factors), _FACTORS_PER_LINE):
            self.add("PATTERNS", name, *factors[first : first + _FACTORS_PER_LINE])
        return name

    def draw_map(self) -> None:
        """Nodes whose positions are not known are laid out among the others."""
        names = self.node_names()
        places = np.array([self.positions.get(name, np.nan) for name in names], dtype=complex)
        links = [row for section in ("PIPES", "PUMPS", "VALVES") for row in self._rows[section]]
        places = lay_out([(names[row[1]], names[row[2]]) for row in links], places)
        for name, place in zip(names, places.round(3), strict=True):
            if np.isfinite(place):
                self.add("COORDINATES", name, place.real, place.imag)

    def text(self, title: str, comments: Iterable[str]) -> str:
        # Words before the title keep it from being read as a section or a comment.
        lines = ["[TITLE]", f"Field: {_one_line(title)[:70]}"]
        for comment in map(_one_line, comments):
            lines += [f"; {comment[at:][:_MAX_COMMENT_LETTERS]}" for at in range(0, len(comment), _MAX_COMMENT_LETTERS)]
        for section, heading in _HEADINGS.items():
            if self._rows[section]:
                lines += ["", f"[{section}]", *([f";{_line(heading.split())}"] if heading else [])]
                lines += [f" {_line(row)}" for row in self._rows[section]]
        return "\n".join([*lines, "", "[END]", ""])


def clock_text(seconds: float) -> str:
    """A time as hours:minutes:seconds."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


def _line(cells: Iterable[Any]) -> str:
    return " ".join(f"{cell:<12}" if isinstance(cell, str) else f"{cell:<12.10g}" for cell in cells).rstrip()


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
