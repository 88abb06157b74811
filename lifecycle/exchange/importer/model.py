"""An EPANET model as its toolkit has read it, in this package's units."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats, Values


class Curve(NamedTuple):
    id: str
    x: Floats
    y: Floats


class Category(NamedTuple):
    """One of a junction's demands, with the demand multiplier and the default pattern applied."""

    demand_m3h: float
    pattern: str | None
    name: str


@dataclass(frozen=True)
class Node:
    id: str
    kind: str
    # Of a reservoir, its head; of a tank, its bottom.
    elevation_m: float
    position: tuple[float, float] | None = None
    demands: tuple[Category, ...] = ()
    has_emitter: bool = False
    head_pattern: str | None = None
    # Least, initial and greatest.
    levels_m: tuple[float, ...] = ()
    diameter_m: float = 0.0
    volume_curve: Curve | None = None
    overflows: bool = False
    inlet_m: float | None = None


@dataclass(frozen=True)
class Link:
    id: str
    # "pipe", "pump", or a valve's type such as "PRV".
    kind: str
    start: str
    end: str
    # "open", "closed", "check", or "active" for a valve that follows its setting.
    status: str
    # A pump's speed, a TCV's loss coefficient, a PCV's per cent open or a PSV's pressure in m.
    setting: float = 0.0
    length_m: float = 0.0
    diameter_mm: float = 0.0
    # Hazen-Williams C, mm or Manning's n.
    roughness: float = 0.0
    minor_loss: float = 0.0
    leaks: bool = False
    # A pump's head, a GPV's loss or a PCV's capacity.
    curve: Curve | None = None
    efficiency_curve: Curve | None = None
    constant_power_kw: float = 0.0
    speed_pattern: str | None = None
    price_per_kwh: float = 0.0
    price_pattern: str | None = None

    def other_end(self, node: str) -> str:
        return self.start if node == self.end else self.end


@dataclass(frozen=True)
class Model:
    title: str
    # One of the scenario's laws, or "chezy-manning".
    headloss: str
    relative_viscosity: float
    specific_gravity: float
    global_efficiency: float
    demand_charge_per_kw: float
    nodes: dict[str, Node]
    links: list[Link]
    patterns: dict[str, tuple[float, ...]]
    pattern_step_s: int
    pattern_start_s: int
    clock_start_s: int
    hydraulic_step_s: int
    controls: list[str]
    rules: list[str]
    pressure_driven: bool
    has_water_quality: bool

    @property
    def pumps(self) -> list[Link]:
        return [link for link in self.links if link.kind == "pump"]

    @cached_property
    def links_at(self) -> dict[str, list[Link]]:
        """By node."""
        links: dict[str, list[Link]] = {name: [] for name in self.nodes}
        for link in self.links:
            links[link.start].append(link)
            links[link.end].append(link)
        return links

    def factor(self, pattern: str | None, elapsed_s: Values) -> Values:
        """A pattern's factors at times since the simulation began."""
        factors = np.array(self.patterns[pattern] if pattern else [1.0])
        return factors[(elapsed_s + self.pattern_start_s) // self.pattern_step_s % len(factors)]


def tidy(value: Values) -> float:
    """Without the last digits, which are noise from EPANET's round trip through feet."""
    return float(f"{value:.10g}")
