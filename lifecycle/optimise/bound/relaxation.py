"""The mixed-integer linear relaxation of running a field at one instant."""

from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.hydraulics import Network, Solution, State
from lifecycle.optimise.bound.envelope import clouds, largest_flows_m3h
from lifecycle.optimise.bound.work import SharedWork
from lifecycle.optimise.requirements import Requirements
from lifecycle.optimise.solvers import solve_model

# The cost of work, as shares of what a pump usually pays for it: one family of planes for each.
_WORK_COSTS = (0.0, 0.65, 0.8, 0.9, 1.0, 1.2)
_POWER_PLANES = 11
_WORK_PLANES = 3


class Relaxed(NamedTuple):
    """`bound` is inf where even the relaxation has no solution; `flow_m3h` is None where none was found."""

    bound: float
    flow_m3h: Floats | None


class Relaxation:
    """Every allowed operating point of the field is a point of this model, at no more than its true power."""

    def __init__(self, network: Network, requirements: Requirements, state: State, solved: Solution) -> None:
        """`solved` is one good operating point in this state. It guides the planes, but their validity needs none."""
        import pyomo.environ as pyo

        self._requirements = requirements
        self._clouds = clouds(network, requirements.zones, state, solved)
        self._pieces = range(len(self._clouds))
        self._unit = np.array([cloud.unit for cloud in self._clouds], dtype=int)
        self._most_m3h = largest_flows_m3h(self._clouds, network.unit_count)
        self._work = SharedWork(network, requirements.zones, state, self._most_m3h)
        # Work is counted above each pump's least head, which keeps the model's numbers small.
        self._base_m = np.zeros(network.unit_count)
        self._base_m[self._unit] = np.nan_to_num([cloud.least_lift_m for cloud in self._clouds], neginf=0.0)

        model = self._model = pyo.ConcreteModel()
        model.on = pyo.Var(self._pieces, domain=pyo.Binary)
        model.flow = pyo.Var(self._pieces, domain=pyo.NonNegativeReals)
        model.power = pyo.Var(self._pieces, domain=pyo.NonNegativeReals)
        model.work = pyo.Var(self._pieces)
        model.planes = pyo.ConstraintList()
        lifted = float((solved.flow_m3h * solved.pump_head_m).sum())
        usual_cost = solved.power_kw.sum() / lifted if lifted > 0 else 0.0
        for piece in self._pieces:
            self._enclose(piece, usual_cost)
            if piece and self._unit[piece] == self._unit[piece - 1]:
                model.planes.add(model.on[piece] + model.on[piece - 1] <= 1)
        self._balance_closed_zones(state)

    @property
    def least_flow_m3h(self) -> float:
        """No producing pump runs with less."""
        produces = self._requirements.coefficients[0]
        return min((cloud.flow_m3h.min() for cloud in self._clouds if produces[cloud.unit]), default=0.0)

    @property
    def least_kwh_per_m3(self) -> float:
        """That of the best producing pump at its best, whatever the demand."""
        producers = [cloud for cloud in self._clouds if self._requirements.coefficients[0, cloud.unit]]
        ratios = [cloud.power_kw / np.maximum(cloud.flow_m3h, 1e-9) for cloud in producers]
        return max(min((float(ratio.min()) for ratio in ratios), default=0.0), 0.0)

    def tighten_near(self, flow_m3h: Floats) -> None:
        """Add planes under the shared work, near each row of pump flows."""
        if not self._clouds:
            return
        model = self._model
        total_work = sum(model.work.values())
        for slope, offset in zip(*self._work.planes(flow_m3h), strict=True):
            model.planes.add(total_work >= self._weighted_flow(slope - self._base_m) + float(offset))

    def least(
        self, needed_m3h: Floats, value: float = 0.0, solver: str = "highs", time_limit_s: float | None = None
    ) -> Relaxed:
        """A lower bound on kW less `value` times production, over operating points that meet the requirements."""
        import pyomo.environ as pyo

        model, rows = self._model, self._requirements.coefficients
        usable = rows[:, self._unit].any(axis=1)
        if not self._clouds or (needed_m3h[~usable] > 0).any():
            return Relaxed(np.inf if needed_m3h.any() else 0.0, None)
        model.del_component("needs")
        model.del_component("goal")
        model.needs = pyo.ConstraintList()
        for row in np.flatnonzero(usable):
            model.needs.add(self._weighted_flow(rows[row]) >= float(needed_m3h[row]))
        # The constant makes the solver's relative gap one of power.
        fixed_kw = float(value * needed_m3h[0])
        power = sum(model.power.values())
        model.goal = pyo.Objective(expr=power - value * self._weighted_flow(rows[0]) + fixed_kw)
        answer = solve_model(
            model, solver, time_limit_s, relative_gap=1e-3, mip_max_nodes=400, mip_heuristic_effort=0.0
        )
        flow_m3h = np.zeros(rows.shape[1])
        if answer.found:
            np.add.at(flow_m3h, self._unit, [model.flow[k].value * round(model.on[k].value) for k in self._pieces])
        return Relaxed(np.inf if answer.infeasible else answer.bound - fixed_kw, flow_m3h if answer.found else None)

    def _weighted_flow(self, weights: Floats) -> Any:
        return sum(weight * self._model.flow[k] for k, weight in enumerate(weights[self._unit].tolist()) if weight)

    def _enclose(self, piece: int, usual_cost: float) -> None:
        model, cloud, unit = self._model, self._clouds[piece], self._unit[piece]
        on, flow, power, work = model.on[piece], model.flow[piece], model.power[piece], model.work[piece]
        square = self._work.own_square[unit]
        works = cloud.work + cloud.flow_m3h * (square * cloud.flow_m3h - self._base_m[unit])
        work_error = cloud.work_error + square * (0.01 * self._most_m3h[unit]) ** 2
        model.planes.add(flow >= float(cloud.flow_m3h.min()) * on)
        model.planes.add(flow <= float(cloud.flow_m3h.max()) * on)
        for slope, offset in _planes_under(cloud.flow_m3h, -works - work_error, _WORK_PLANES):
            model.planes.add(-work >= slope * flow + offset * on)
        for cost in sorted({usual_cost * share for share in _WORK_COSTS}):
            net_kw = cloud.power_kw - cost * (works + work_error)
            for slope, offset in _planes_under(cloud.flow_m3h, net_kw, _POWER_PLANES):
                model.planes.add(power - cost * work >= slope * flow + offset * on)

    def _balance_closed_zones(self, state: State) -> None:
        zones = self._requirements.zones
        demand_m3h = zones.demand_m3h(state.demand_m3h)[0]
        for zone in np.flatnonzero(zones.is_closed & zones.inflow[:, self._unit].any(axis=1)):
            self._model.planes.add(self._weighted_flow(zones.inflow[zone]) == float(demand_m3h[zone]))


def _planes_under(flow_m3h: Floats, values: Floats, most: int) -> list[tuple[float, float]]:
    """Lines that touch the points from below, as (slope, offset); each goes where those before it are loosest."""
    outline = [(flow_m3h[end], values[end]) for end in (flow_m3h.argmin(), flow_m3h.argmax())]
    lines: list[tuple[float, float]] = []
    spans: list[tuple[float, tuple[float, float], tuple[float, float], tuple[float, float]]] = []

    def add_parallel(left: tuple[float, float], right: tuple[float, float]) -> None:
        slope = float(np.clip((right[1] - left[1]) / max(right[0] - left[0], 1e-9), -1e3, 1e3))
        touched = int((values - slope * flow_m3h).argmin())
        lines.append((slope, float(values[touched] - slope * flow_m3h[touched])))
        sag = left[1] - slope * left[0] - lines[-1][1]
        if sag > 1e-9 and left[0] < flow_m3h[touched] < right[0]:
            heappush(spans, (-sag, left, (flow_m3h[touched], values[touched]), right))

    add_parallel(*outline)
    while spans and len(lines) < most:
        _, left, middle, right = heappop(spans)
        add_parallel(left, middle)
        add_parallel(middle, right)
    return lines
