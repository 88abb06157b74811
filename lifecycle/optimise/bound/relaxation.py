"""The mixed-integer linear relaxation of running a field at one instant."""

from typing import Any, NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.hydraulics import Network, Solution, State
from lifecycle.optimise.bound.envelope import Cloud, clouds
from lifecycle.optimise.bound.work import SharedWork
from lifecycle.optimise.requirements import Requirements
from lifecycle.optimise.solvers import solve_model

# The cost of work, as shares of what a pump usually pays for it: one family of planes for each.
_WORK_COSTS = (0.0, 0.8, 1.0, 1.25)
_FLOW_BINS = 10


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
        self._units = [unit for unit, cloud in enumerate(self._clouds) if cloud.flow_m3h.size]
        most_m3h = np.array([cloud.flow_m3h.max(initial=0) for cloud in self._clouds])
        self._work = SharedWork(network, requirements.zones, state, most_m3h)
        # Work is counted above each pump's least head, which keeps the model's numbers small.
        self._base_m = np.array(
            [(cloud.work / np.maximum(cloud.flow_m3h, 1e-9)).min(initial=1e9) for cloud in self._clouds]
        )
        self._base_m = np.clip(self._base_m, -1e4, 1e4)

        model = self._model = pyo.ConcreteModel()
        model.on = pyo.Var(self._units, domain=pyo.Binary)
        model.flow = pyo.Var(self._units, domain=pyo.NonNegativeReals)
        model.power = pyo.Var(self._units, domain=pyo.NonNegativeReals)
        model.work = pyo.Var(self._units)
        model.planes = pyo.ConstraintList()
        lifted = float((solved.flow_m3h * solved.pump_head_m).sum())
        usual_cost = solved.power_kw.sum() / lifted if lifted > 0 else 0.0
        for unit in self._units:
            self._enclose_pump(unit, usual_cost)
        self._balance_closed_zones(state)

    @property
    def least_flow_m3h(self) -> float:
        """No producing pump runs with less."""
        produces = self._requirements.coefficients[0]
        return min((self._clouds[unit].flow_m3h.min() for unit in self._units if produces[unit]), default=0.0)

    @property
    def least_kwh_per_m3(self) -> float:
        """That of the best producing pump at its best, whatever the demand."""
        producers = [self._clouds[unit] for unit in self._units if self._requirements.coefficients[0, unit]]
        ratios = [(cloud.power_kw - cloud.power_error_kw) / np.maximum(cloud.flow_m3h, 1e-9) for cloud in producers]
        return max(min((float(ratio.min()) for ratio in ratios), default=0.0), 0.0)

    def tighten_near(self, flow_m3h: Floats) -> None:
        """Add planes under the shared work, near each row of pump flows."""
        model = self._model
        total_work = sum(model.work[unit] for unit in self._units)
        for slope, offset in zip(*self._work.planes(flow_m3h), strict=True):
            model.planes.add(total_work >= self._weighted_flow(slope - self._base_m) + float(offset))

    def least(
        self, needed_m3h: Floats, value: float = 0.0, solver: str = "highs", time_limit_s: float | None = None
    ) -> Relaxed:
        """A lower bound on kW less `value` times production, over operating points that meet the requirements."""
        import pyomo.environ as pyo

        model, rows = self._model, self._requirements.coefficients
        usable = rows[:, self._units].any(axis=1)
        if not self._units or (needed_m3h[~usable] > 0).any():
            return Relaxed(np.inf if needed_m3h.any() else 0.0, None)
        model.del_component("needs")
        model.del_component("goal")
        model.needs = pyo.ConstraintList()
        for row in np.flatnonzero(usable):
            model.needs.add(self._weighted_flow(rows[row]) >= float(needed_m3h[row]))
        # The constant makes the solver's relative gap one of power.
        fixed_kw = float(value * needed_m3h[0])
        power = sum(model.power[unit] for unit in self._units)
        model.goal = pyo.Objective(expr=power - value * self._weighted_flow(rows[0]) + fixed_kw)
        answer = solve_model(
            model, solver, time_limit_s, relative_gap=1e-3, mip_max_nodes=400, mip_heuristic_effort=0.0
        )
        flow_m3h = np.zeros(rows.shape[1])
        if answer.found:
            flow_m3h[self._units] = [model.flow[unit].value * round(model.on[unit].value) for unit in self._units]
        return Relaxed(np.inf if answer.infeasible else answer.bound - fixed_kw, flow_m3h if answer.found else None)

    def _weighted_flow(self, weights: Floats) -> Any:
        return sum(float(weights[unit]) * self._model.flow[unit] for unit in self._units if weights[unit])

    def _enclose_pump(self, unit: int, usual_cost: float) -> None:
        model, cloud = self._model, self._clouds[unit]
        on, flow, power, work = model.on[unit], model.flow[unit], model.power[unit], model.work[unit]
        square = self._work.own_square[unit]
        works = cloud.work + cloud.flow_m3h * (square * cloud.flow_m3h - self._base_m[unit])
        work_error = cloud.work_error + square * (0.01 * cloud.flow_m3h.max()) ** 2
        model.planes.add(flow >= float(cloud.flow_m3h.min()) * on)
        model.planes.add(flow <= float(cloud.flow_m3h.max()) * on)
        for slope, offset in _planes_under(cloud, -works, 4):
            model.planes.add(-work >= slope * flow + (offset - work_error) * on)
        for cost in sorted({usual_cost * share for share in _WORK_COSTS}):
            error_kw = cloud.power_error_kw + cost * work_error
            for slope, offset in _planes_under(cloud, cloud.power_kw - cost * works, _FLOW_BINS):
                model.planes.add(power - cost * work >= slope * flow + (offset - error_kw) * on)

    def _balance_closed_zones(self, state: State) -> None:
        zones = self._requirements.zones
        demand_m3h = zones.demand_m3h(state.demand_m3h)[0]
        for zone in np.flatnonzero(zones.is_closed & zones.inflow[:, self._units].any(axis=1)):
            self._model.planes.add(self._weighted_flow(zones.inflow[zone]) == float(demand_m3h[zone]))


def _planes_under(cloud: Cloud, values: Floats, bins: int) -> list[tuple[float, float]]:
    """Lines that touch the points (flow, value) from below, spread over the range of flow."""
    flow_m3h = cloud.flow_m3h
    edges = np.linspace(flow_m3h.min(), flow_m3h.max(), bins + 1)
    slot = np.rint(np.interp(flow_m3h, edges, np.arange(bins + 1)))
    trend = (values[flow_m3h.argmax()] - values[flow_m3h.argmin()]) / max(edges[-1] - edges[0], 1e-9)
    residue = values - trend * flow_m3h
    lowest = [
        members[residue[members].argmin()] for k in range(bins + 1) if (members := np.flatnonzero(slot == k)).size
    ]
    slopes = np.diff(values[lowest]) / np.maximum(np.diff(flow_m3h[lowest]), 1e-9) if len(lowest) > 1 else [0.0]
    return [(float(slope), float((values - slope * flow_m3h).min())) for slope in np.unique(np.clip(slopes, -1e3, 1e3))]
