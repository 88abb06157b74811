"""The mixed-integer linear relaxation of running a field at one instant."""

from collections.abc import Iterable
from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.hydraulics import Network, Solution, State
from lifecycle.optimise.bounds.enclosure import Enclosure, enclosures, largest_flows_m3h
from lifecycle.optimise.bounds.shared_work import SharedWork
from lifecycle.optimise.requirements import Requirements
from lifecycle.optimise.solvers import solve_model
from lifecycle.simulate.rules.book import flow_limits

# The cost of work, as shares of what a pump usually pays for it: one family of planes for each.
_WORK_COSTS = (0.0, 0.65, 0.8, 0.9, 1.0, 1.2)
# More planes than these gain under a tenth of a per cent.
_POWER_PLANES, _WORK_PLANES = 11, 3
# The solver's own bound is valid wherever it stops, and seldom rises after so many nodes.
_MOST_NODES, _RELATIVE_GAP = 400, 1e-3


class Relaxed(NamedTuple):
    """`bound` is inf where even the relaxation has no solution; `flow_m3h` is None where none was found."""

    bound: float
    flow_m3h: Floats | None


class InstantRelaxation:
    """Every feasible operating point of the field is a point of this model, at no more than its true power.

    A piece is one enclosure of one pump's operating points; a pump has up to two, and runs in at most one.
    """

    def __init__(self, network: Network, requirements: Requirements, state: State, solved: Solution) -> None:
        """`solved` is one good operating point in this state. It guides the planes, but their validity needs none."""
        import pyomo.environ as pyo

        self._network, self._requirements, self._state = network, requirements, state
        self._pieces = enclosures(network, requirements.zones, state, solved)
        self._unit = np.array([piece.unit for piece in self._pieces], dtype=int)
        self._most_m3h = largest_flows_m3h(self._pieces, network.unit_count)
        self._work = SharedWork(network, requirements.zones, state, self._most_m3h)
        # Work is counted above each pump's least head, which keeps the model's numbers small.
        self._base_m = np.zeros(network.unit_count)
        self._base_m[self._unit] = np.nan_to_num([piece.least_lift_m for piece in self._pieces], neginf=0.0)
        lifted = float((solved.flow_m3h * solved.pump_head_m).sum())
        self._usual_work_cost = solved.power_kw.sum() / lifted if lifted > 0 else 0.0

        model = self._model = pyo.ConcreteModel(name="dispatch")
        model.pieces = pyo.Set(initialize=range(len(self._pieces)))
        model.on = pyo.Var(model.pieces, domain=pyo.Binary)
        model.flow_m3h = pyo.Var(model.pieces, domain=pyo.NonNegativeReals)
        model.power_kw = pyo.Var(model.pieces, domain=pyo.NonNegativeReals)
        model.work = pyo.Var(model.pieces, doc="Flow times the head left for pipes and neighbours, in m·m³/h")
        model.shared_work = pyo.Constraint(pyo.NonNegativeIntegers)
        self._add_one_piece_per_pump()
        self._add_flow_ranges()
        self._add_enclosing_planes()
        self._add_closed_zone_balances()
        self._add_flow_limits()

    @property
    def least_flow_m3h(self) -> float:
        """No producing pump runs with less."""
        return min((piece.flow_m3h.min() for piece in self._producers), default=0.0)

    @property
    def least_kwh_per_m3(self) -> float:
        """That of the best producing pump at its best, whatever the demand."""
        ratios = [piece.power_kw / np.maximum(piece.flow_m3h, 1e-9) for piece in self._producers]
        return max(min((float(ratio.min()) for ratio in ratios), default=0.0), 0.0)

    def tighten_near(self, flow_m3h: Floats) -> None:
        """Add planes under the shared work, near each row of pump flows."""
        model, total_work = self._model, sum(self._model.work.values())
        for slope, offset in zip(*self._work.planes(flow_m3h), strict=True):
            if self._pieces and np.isfinite(offset):
                least_work = self._weighted_flow(slope - self._base_m) + float(offset)
                model.shared_work[len(model.shared_work)] = total_work >= least_work

    def model_for(self, needed_m3h: Floats, value: float) -> Any:
        """The model that minimises kW less `value` times the production beyond what is needed."""
        import pyomo.environ as pyo

        model, rows = self._model, self._requirements.coefficients
        model.del_component("demand")
        model.del_component("net_power")
        model.demand = pyo.Constraint(
            self._with_pumps(rows), rule=lambda _, row: self._weighted_flow(rows[row]) >= float(needed_m3h[row])
        )
        surplus_m3h = self._weighted_flow(rows[0]) - float(needed_m3h[0])
        model.net_power = pyo.Objective(expr=sum(model.power_kw.values()) - value * surplus_m3h)
        return model

    def solve(self, needed_m3h: Floats, value: float, solver: str, time_limit_s: float | None) -> Relaxed:
        """A lower bound on kW less `value` times production, over operating points that meet the requirements."""
        unserved = np.delete(needed_m3h, self._with_pumps(self._requirements.coefficients))
        if not self._pieces or (unserved > 0).any():
            return Relaxed(np.inf if needed_m3h.any() else 0.0, None)
        model = self.model_for(needed_m3h, value)
        answer = solve_model(
            model, solver, time_limit_s, _RELATIVE_GAP, mip_max_nodes=_MOST_NODES, mip_heuristic_effort=0.0
        )
        bound = np.inf if answer.infeasible else answer.bound - value * needed_m3h[0]
        return Relaxed(bound, self._chosen_flows_m3h() if answer.found else None)

    def _chosen_flows_m3h(self) -> Floats:
        model = self._model
        flows_m3h = [(model.flow_m3h[k].value or 0.0) * round(model.on[k].value or 0) for k in model.pieces]
        return np.bincount(self._unit, flows_m3h, self._network.unit_count).astype(float)

    def _add_one_piece_per_pump(self) -> None:
        import pyomo.environ as pyo

        seconds = (np.flatnonzero(np.diff(self._unit) == 0) + 1).tolist()
        self._model.one_piece = pyo.Constraint(seconds, rule=lambda model, k: model.on[k] + model.on[k - 1] <= 1)

    def _add_flow_ranges(self) -> None:
        import pyomo.environ as pyo

        model, flows_m3h = self._model, [piece.flow_m3h for piece in self._pieces]
        model.least_flow = pyo.Constraint(
            model.pieces, rule=lambda m, k: m.flow_m3h[k] >= float(flows_m3h[k].min()) * m.on[k]
        )
        model.most_flow = pyo.Constraint(
            model.pieces, rule=lambda m, k: m.flow_m3h[k] <= float(flows_m3h[k].max()) * m.on[k]
        )

    def _add_enclosing_planes(self) -> None:
        """Planes over the work that a piece can do, and under its power for that work."""
        import pyomo.environ as pyo

        model, most_work, least_power = self._model, {}, {}
        for k, piece in enumerate(self._pieces):
            on, flow, power, work = model.on[k], model.flow_m3h[k], model.power_kw[k], model.work[k]
            square = self._work.own_square[piece.unit]
            works = piece.work + piece.flow_m3h * (square * piece.flow_m3h - self._base_m[piece.unit])
            works += piece.work_error + square * (0.01 * self._most_m3h[piece.unit]) ** 2
            for plane, (slope, offset) in enumerate(_planes_under(piece.flow_m3h, -works, _WORK_PLANES)):
                most_work[k, plane] = -work >= slope * flow + offset * on
            for family, cost in enumerate(sorted({self._usual_work_cost * share for share in _WORK_COSTS})):
                planes = _planes_under(piece.flow_m3h, piece.power_kw - cost * works, _POWER_PLANES)
                for plane, (slope, offset) in enumerate(planes):
                    least_power[k, family, plane] = power - cost * work >= slope * flow + offset * on
        model.most_work = pyo.Constraint(list(most_work), rule=most_work)
        model.least_power = pyo.Constraint(list(least_power), rule=least_power)

    def _add_closed_zone_balances(self) -> None:
        import pyomo.environ as pyo

        zones = self._requirements.zones
        demand_m3h = zones.demand_m3h(self._state.demand_m3h)[0]
        self._model.zone_balance = pyo.Constraint(
            [zone for zone in self._with_pumps(zones.inflow) if zones.is_closed[zone]],
            rule=lambda _, zone: self._weighted_flow(zones.inflow[zone]) == float(demand_m3h[zone]),
        )

    def _add_flow_limits(self) -> None:
        import pyomo.environ as pyo

        for limit in flow_limits(self._network, self._state, sustained=True):
            # A little beyond the bound, for the tolerance of the limits.
            (rows,), needed = limit.as_rows(inside=-1e-5)
            kept = {row: self._weighted_flow(rows[row]) >= float(needed[row]) for row in self._with_pumps(rows)}
            self._model.add_component(limit.name, pyo.Constraint(list(kept), rule=kept))

    @property
    def _producers(self) -> Iterable[Enclosure]:
        return (piece for piece in self._pieces if self._requirements.coefficients[0, piece.unit])

    def _with_pumps(self, rows: Floats) -> list[int]:
        """Those rows in which a pump that can run has a part."""
        return np.flatnonzero(rows[:, self._unit].any(axis=1)).tolist()

    def _weighted_flow(self, weights: Floats) -> Any:
        return sum(weight * self._model.flow_m3h[k] for k, weight in enumerate(weights[self._unit].tolist()) if weight)


def _planes_under(flow_m3h: Floats, values: Floats, most: int) -> list[tuple[float, float]]:
    """Lines that touch the points from below, as (slope, offset); each goes where those before it are loosest."""
    ends = [(flow_m3h[end], values[end]) for end in (flow_m3h.argmin(), flow_m3h.argmax())]
    lines: list[tuple[float, float]] = []
    spans: list[tuple[float, tuple[float, float], tuple[float, float], tuple[float, float]]] = []

    def add_parallel(left: tuple[float, float], right: tuple[float, float]) -> None:
        slope = float(np.clip((right[1] - left[1]) / max(right[0] - left[0], 1e-9), -1e3, 1e3))
        touched = int((values - slope * flow_m3h).argmin())
        lines.append((slope, float(values[touched] - slope * flow_m3h[touched])))
        sag = left[1] - slope * left[0] - lines[-1][1]
        if sag > 1e-9 and left[0] < flow_m3h[touched] < right[0]:
            heappush(spans, (-sag, left, (flow_m3h[touched], values[touched]), right))

    add_parallel(*ends)
    while spans and len(lines) < most:
        _, left, middle, right = heappop(spans)
        add_parallel(left, middle)
        add_parallel(middle, right)
    return lines
