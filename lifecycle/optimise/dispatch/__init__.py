"""`dispatch`: which pumps to run, and how fast, for the least kWh/m³ at one instant."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from lifecycle import progress
from lifecycle.arrays import Floats
from lifecycle.errors import InputError, NoAnswerError, Problem
from lifecycle.hydraulics import Network, Solution, State, network_of, solve_states
from lifecycle.hydraulics.zones import Zones
from lifecycle.optimise.dispatch.dispatcher import Dispatcher
from lifecycle.optimise.dispatch.outages import outages
from lifecycle.optimise.solvers import Deadline, require_solver
from lifecycle.scenario import Scenario
from lifecycle.simulate.findings import findings, require_solved
from lifecycle.simulate.months import checked_month, demand_factor, implied_demand_m3h
from lifecycle.simulate.operating_point import OperatingPoint
from lifecycle.simulate.stepper import aged_state

if TYPE_CHECKING:
    import pandas as pd

_MOST_REASONS = 3
_CARD_ROWS = 20
_CARD_ROWS_OF_LARGE_FIELDS = 8
_LARGE_FIELD_PUMPS = 40


@dataclass(frozen=True)
class Dispatch(OperatingPoint):
    """The chosen operating point, as the full solver gives it."""

    demand_m3h: float
    lower_bound_kwh_per_m3: float
    timed_out: bool
    _dispatcher: Dispatcher

    @property
    def gap(self) -> float:
        """The share of this kWh/m³ that a better choice could save at most."""
        return max(1 - self.lower_bound_kwh_per_m3 / self.kwh_per_m3, 0.0) if self.kwh_per_m3 else 0.0

    @property
    def bound_of(self) -> str:
        method = (
            "every set of pumps was solved"
            if self._dispatcher.is_exact
            else "it comes from a relaxation that contains every such choice"
        )
        figure = "kWh/m³"
        if self._dispatcher.tuner.requirements.has_second_lift:
            figure = "power (shown per m³ of the flow chosen here)"
        return (
            f"The bound is on the {figure} of any choice of pumps and speeds that meets the demand within the limits, "
            f"in the full nonlinear model: {method}."
        )

    @property
    def status(self) -> str:
        return "time limit" if self.timed_out else "finished"

    @property
    def warnings(self) -> list[str]:
        cut_short = ["The time limit ended the search: this is the best choice so far."] * self.timed_out
        requirements = self._dispatcher.tuner.requirements
        needed_m3h = requirements.needed_m3h(0.0, self._dispatcher.node_demand_m3h)[0]
        lacks_m3h = (needed_m3h - requirements.coefficients @ self.solution.flow_m3h[0])[requirements.feeds_a_station]
        draining = [
            f"A station draws {lack:.1f} m³/h more than its reservoir gets, so it can run for only part of the time."
            for lack in lacks_m3h[lacks_m3h > 1e-3]
        ]
        return [*super().warnings, *draining, *cut_short]

    def summary(self) -> dict[str, Any]:
        keys = ["demand_m3h", "lower_bound_kwh_per_m3", "gap", "bound_of", "status"]
        return {**{key: getattr(self, key) for key in keys}, **super().summary()}

    def card(self) -> pd.DataFrame:
        """The operator's card: the best pumps and speeds for demands over the field's whole range."""
        import pandas as pd

        dispatcher, network = self._dispatcher, self.network
        count = _CARD_ROWS if network.unit_count <= _LARGE_FIELD_PUMPS else _CARD_ROWS_OF_LARGE_FIELDS
        demands_m3h = _round_steps(dispatcher.capacity_m3h, count)
        chosen = {self.demand_m3h: self.solution}
        near: Solution | None = None
        with progress.task("Drawing up the operator's card", len(demands_m3h)) as advance:
            for demand_m3h in demands_m3h:
                if (found := dispatcher.quick(demand_m3h, near)) is not None:
                    near = chosen.setdefault(demand_m3h, found)
                advance(1)
        rows, objective = [], dispatcher.tuner.objective
        best = chosen[max(chosen)]
        for demand_m3h in sorted(chosen, reverse=True):
            # What serves a larger demand serves a smaller one too.
            best = min(chosen[demand_m3h], best, key=lambda solution: objective(solution)[0])
            point = OperatingPoint(network, self.state, best, self.month)
            speeds = {name: float(n) for name, n in zip(network.unit_ids, best.speed[0], strict=True) if n}
            rows.append((demand_m3h, point.flow_m3h, point.power_kw, point.kwh_per_m3 or 0.0, speeds))
        return pd.DataFrame(rows[::-1], columns=["demand_m3h", "flow_m3h", "power_kw", "kwh_per_m3", "speeds"])

    def outages(self) -> pd.DataFrame:
        """The capacity with nothing, each pump, or each main out of service."""
        import pandas as pd

        return pd.DataFrame(outages(self._dispatcher.tuner, self.state), columns=["kind", "id", "capacity_m3h"])


def dispatch(
    scenario: Scenario,
    demand_m3h: float | None = None,
    *,
    month: int = 0,
    time_limit_s: float | None = None,
    solver: str = "highs",
) -> Dispatch:
    """The pumps and speeds of least kWh/m³ that give at least `demand_m3h` within every limit.

    Where a second lift draws on stored water, it is the least power instead.
    The demand defaults to the scenario's in that month. `month` ages the field as for `solve`.
    """
    deadline, network, month = Deadline(time_limit_s), network_of(scenario), checked_month(month)
    require_solver(solver)
    state = aged_state(network, month)
    node_demand_m3h = _sustained_demand_m3h(network, state, month)
    demand_m3h = _demand_m3h(network, node_demand_m3h, demand_m3h, month)
    if not network.available.any():
        raise NoAnswerError("No pump is in service. Set `available` to true for at least one.")
    with progress.task("Choosing pumps and speeds"):
        dispatcher = Dispatcher(network, state, node_demand_m3h, deadline)
        best, bound = dispatcher.best(demand_m3h, solver, deadline)
        if best is None and dispatcher.let_reservoirs_buffer():
            best, bound = dispatcher.best(demand_m3h, solver, deadline)
    if best is None:
        raise NoAnswerError(_why_not(dispatcher, demand_m3h))
    found = OperatingPoint(network, state, best, month).kwh_per_m3 or 0.0
    bound = found * (1.0 if dispatcher.is_exact else min(bound / float(dispatcher.tuner.objective(best)[0]), 1.0))
    return Dispatch(
        network, state, best, month, demand_m3h, bound, deadline.passed and not dispatcher.is_exact, dispatcher
    )


def _sustained_demand_m3h(network: Network, state: State, month: int) -> Floats:
    """(1, nodes). Tanks are there to carry the peaks, so their zones ask the pumps for the day's mean only."""
    zones = Zones(network)
    mean_m3h = network.node_demand_m3h(None) * demand_factor(network.scenario, month)
    return np.where(zones.has_tank[zones.of_node], mean_m3h, state.demand_m3h)


def _demand_m3h(network: Network, node_demand_m3h: Floats, given_m3h: float | None, month: int) -> float:
    scenario = network.scenario
    if given_m3h is not None:
        if not (isinstance(given_m3h, Real) and 0 <= given_m3h < math.inf):
            raise InputError(
                Problem(f"{given_m3h} is not a demand.", "Give a flow in m³/h, 0 or more.", column="demand")
            )
        return float(given_m3h)
    if scenario.demand.flow_m3h is not None:
        return float(scenario.demand.flow_m3h * demand_factor(scenario, month))
    if not network.node_demand_m3h(None).any():
        raise InputError(Problem("There is no demand to meet.", "Give --demand M3H, or flow_m3h under [demand]."))
    return implied_demand_m3h(network, node_demand_m3h[0])


def _why_not(dispatcher: Dispatcher, demand_m3h: float) -> str:
    network, flat_out = dispatcher.network, dispatcher.flat_out
    require_solved(network, flat_out)
    all_on = solve_states(network, network.max_speed, dispatcher.state)
    lost = " ".join(finding.message for finding in findings(network, all_on, dispatcher.state)[:_MOST_REASONS])
    if broken := findings(network, flat_out, dispatcher.state):
        lost = broken[0].message
    if broken or (lost and not dispatcher.capacity_m3h):
        return f"No choice of pumps keeps every limit. With all running: {lost} Ease that limit, or fit another pump."
    if demand_m3h > dispatcher.capacity_m3h:
        return (
            f"The demand of {demand_m3h:.1f} m³/h is beyond the field: within its limits it gives at most "
            f"{dispatcher.capacity_m3h:.1f} m³/h. Lower the demand, ease a limit, or renew or add a pump."
            + (f" With all running: {lost}" if lost else "")
        )
    return (
        f"No choice of pumps gives {demand_m3h:.1f} m³/h within the limits and also keeps every tank from running "
        "down. Lower the demands at the nodes, ease a limit, or add a pump."
    )


def _round_steps(capacity_m3h: float, count: int) -> list[float]:
    """About `count` round demands up to the capacity, and the capacity itself."""
    if capacity_m3h <= 0:
        return []
    decade = 10 ** math.floor(math.log10(capacity_m3h / count))
    step = decade * min((1, 2, 2.5, 5, 10), key=lambda factor: abs(math.log(factor * decade * count / capacity_m3h)))
    return [*np.arange(step, capacity_m3h - 0.1, step).tolist(), math.floor(capacity_m3h * 10) / 10]
