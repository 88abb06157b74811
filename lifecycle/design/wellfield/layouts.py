"""The four ways to join the same wells to a collecting point, from which two lines run to the plant."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lifecycle.design.brief import OutOfRangeError
from lifecycle.design.pipes import SIZES_MM, smallest_size_mm
from lifecycle.design.wellfield.wells import Wells

HUB, PLANT = "hub", "plant"
# A tee that falls on the collecting point still has a stub of pipe to it.
_SHORTEST_M = 1.0


class Main(NamedTuple):
    """A pipe, with the flow that it is sized for."""

    id: str
    start: str
    end: str
    length_m: float
    flow_m3h: float
    size_mm: float


def lay_mains(layout: str, wells: Wells, sizes_up: int = 0) -> list[Main]:
    """The collecting mains, and last the delivery lines, `sizes_up` wider than their velocity calls for."""
    line = _main(wells, HUB, PLANT, wells.brief.site.delivery_distance_m, wells.brief.flow_m3h / 2)
    wider_mm = [size for size in SIZES_MM if size >= line.size_mm][: sizes_up + 1]
    line = line._replace(size_mm=wells.brief.mains.delivery_diameter_mm or wider_mm[-1])
    return [*LAYOUTS[layout](wells), line._replace(id="delivery-1"), line._replace(id="delivery-2")]


def node_places(wells: Wells) -> dict[str, complex]:
    """Where each node that a layout may name is drawn."""
    site = wells.brief.site
    aside = -1j * site.connection_length_m
    places = {HUB: aside, PLANT: aside - 1j * site.delivery_distance_m}
    for name, place in zip(wells.ids, wells.places, strict=True):
        places |= {name: place, f"{name}a": place + aside, f"{name}b": place - aside}
    return places


def _radial(wells: Wells) -> list[Main]:
    """Each well has a line of its own."""
    lengths_m = wells.brief.site.connection_length_m + np.abs(wells.places)
    return [_main(wells, name, HUB, length, wells.flow_m3h) for name, length in zip(wells.ids, lengths_m, strict=True)]


def _linear(wells: Wells) -> list[Main]:
    """Two wings, each growing towards the middle."""
    given_mm = wells.brief.mains.linear_diameters_mm
    if given_mm and len(given_mm) != (count := int(wells.works[: wells.split].sum())):
        message = f"It has {len(given_mm)} values, and the longer wing has {count} working wells."
        raise OutOfRangeError("mains.linear_diameters_mm", message, f"Give {count}, from the far end.")
    sections = [
        main._replace(size_mm=given_mm[max(behind, 1) - 1]) if given_mm else main for main, behind in _wings(wells, "a")
    ]
    return [*_connections(wells, "a"), *sections]


def _ring(wells: Wells) -> list[Main]:
    """The wings' far ends are joined. All has one size, since after a break the water goes the other way."""
    sections = [main for main, _ in _wings(wells, "a")]
    if len(wells.ids) > 1:
        span_m = abs(wells.places[-1] - wells.places[0])
        sections.append(_main(wells, f"{wells.ids[0]}a", f"{wells.ids[-1]}a", span_m, wells.flow_m3h))
    widest = max(sections, key=lambda main: main.flow_m3h)
    ring = [main._replace(flow_m3h=widest.flow_m3h, size_mm=widest.size_mm) for main in sections]
    return [*_connections(wells, "a"), *ring]


def _paired(wells: Wells) -> list[Main]:
    """Two linear mains side by side, each for half of the flow; every well feeds both."""
    return [
        main
        for string in "ab"
        for main in (*_connections(wells, string), *(main for main, _ in _wings(wells, string, share=0.5)))
    ]


LAYOUTS: dict[str, Callable[[Wells], list[Main]]] = {
    "radial": _radial,
    "linear": _linear,
    "ring": _ring,
    "paired": _paired,
}


def _connections(wells: Wells, string: str) -> list[Main]:
    length_m = wells.brief.site.connection_length_m
    return [_main(wells, name, name + string, length_m, wells.flow_m3h) for name in wells.ids]


def _wings(wells: Wells, string: str, share: float = 1.0) -> Iterator[tuple[Main, int]]:
    """Each section from the far ends inwards, with the number of working wells behind it."""
    numbers = np.arange(len(wells.ids))
    for wing in (numbers[: wells.split], numbers[wells.split :][::-1]):
        stops = [*((wells.ids[number] + string, wells.places[number]) for number in wing), (HUB, 0j)]
        working = np.cumsum(wells.works[wing])
        for index, ((start, here), (end, there)) in enumerate(pairwise(stops)):
            # A standby well at the far end may stand in for any other of its wing.
            flow_m3h = share * wells.flow_m3h * min(index + 1, max(working[-1], 1))
            yield _main(wells, start, end, abs(there - here), flow_m3h), int(working[index])


def _main(wells: Wells, start: str, end: str, length_m: float, flow_m3h: float) -> Main:
    mains = wells.brief.mains
    size_mm = smallest_size_mm(flow_m3h, mains.max_velocity_m_s, mains.material, mains.min_diameter_mm)
    return Main(f"{start}-{end}", start, end, round(max(length_m, _SHORTEST_M), 1), flow_m3h, size_mm)
