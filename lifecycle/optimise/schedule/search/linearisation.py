"""Successive mixed-integer linearisation in a trust region, for networks with more tanks than a grid can span.

Each iteration linearises the hydraulics along a schedule, lets the model change a limited number of pump steps, and
runs the result. Limits are elastic, so the search may start from any schedule, and ends with the nearest one if
none is feasible.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.optimise.schedule.formulation import Linearisation, Tables, build_model, read_shares
from lifecycle.optimise.schedule.problem import SchedulingProblem, Window
from lifecycle.optimise.schedule.replay import replay, step_costs, switched
from lifecycle.optimise.schedule.search.local_model import LocalModel, Reference, severity
from lifecycle.optimise.schedule.search.mode_choice import branch_and_bound, chosen_set
from lifecycle.optimise.solvers import Deadline

# The model aims this share of a store's scale inside its limits, which covers the error of a short move.
_MARGIN = 0.01
# A store that the pumps hardly reach is measured by this share of its volume.
_LEAST_SCALE = 0.02
# Two changes move one run of a pump by a step, which is the least that is of use.
_LEAST_RADIUS = 2
# Drives move by this much in the widest trust region, and in proportion in a narrower one.
_SPEED_CHANGE = 0.08


class Iterate(NamedTuple):
    reference: Reference
    is_feasible: bool
    # The objective plus the penalties.
    merit: float

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.is_feasible, self.merit


class SuccessiveLinearisation:
    """Penalties are on one scale: to lack what a pump gives in one step costs as much as a whole window's pumping."""

    def __init__(self, problem: SchedulingProblem, solver: str) -> None:
        self._problem, self._solver = replace(problem, pools_tanks=False), solver
        self._local = LocalModel(self._problem)
        self._stores = problem.conditions.stores
        self._usual_cost, self._scale_m3, self._margin_m3 = 1.0, np.ones(len(self._stores)), np.zeros(len(self._stores))
        self._linearised: tuple[Reference, float, Tables, Floats, Floats] | None = None

    def search(self, window: Window, starts: Sequence[Floats], deadline: Deadline, patience: Deadline) -> Iterate:
        """The best schedule found from the best of `starts`. It gives up at `patience` if none is feasible by then."""
        settings, flat_out = self._problem.settings, np.tile(self._local.flat_out, (len(window.steps), 1))
        self._set_scales(window)
        # Running flat out first shows which tanks cannot stand full.
        best = self._evaluate(window, starts[0] if deadline.passed else flat_out)
        for speeds in starts:
            if not deadline.passed:
                best = min(best, self._evaluate(window, speeds), key=lambda iterate: iterate.rank)
        current, corrections, radius = best, 0, self._widest(window)
        for _ in range(settings.most_linearisations):
            if radius < _LEAST_RADIUS / 2 or deadline.passed or (patience.passed and not best.is_feasible):
                break
            trial = self._move(window, current.reference, radius / 2**corrections, deadline)
            if trial and trial.rank < (not best.is_feasible, best.merit - 1e-4 * abs(best.merit)):
                best, current, corrections = trial, trial, 0
            elif trial and not trial.is_feasible and corrections < settings.corrections:
                current, corrections = trial, corrections + 1
            else:
                current, corrections, radius = best, 0, radius / 2
        return best

    def model_around(self, window: Window, speeds: Floats) -> Any:
        """The Pyomo model of a first move from these speeds."""
        self._set_scales(window)
        return self._model(window, self._local.run(window, speeds), self._widest(window))[0]

    def _set_scales(self, window: Window) -> None:
        """A store's scale is the most that the pumps of one group add to it in a step, or take from it."""
        problem, stores = self._problem, self._stores
        first = window._replace(steps=window.steps[:1], start_m3=stores.half_full_m3)
        flat_out = self._local.run(first, self._local.flat_out[None])
        self._usual_cost = float((np.abs(problem.per_kw[window.steps]) * flat_out.stepped.power_kw).sum() / 2) or 1.0
        tables = self._local.tables(first, flat_out, _SPEED_CHANGE)[first.steps[0]]
        reach_m3 = np.max([np.ptp(table.inflow_m3h, axis=0) for table in tables], axis=0)
        reach_m3 *= problem.conditions.horizon.step_h[first.steps[0]]
        room_m3 = stores.filled_m3(1.0) - stores.filled_m3(0.0)
        reach_m3 = np.where(stores.is_vessel, np.minimum(reach_m3, room_m3), reach_m3)
        self._scale_m3 = np.maximum(reach_m3, _LEAST_SCALE * room_m3 + 1e-3)
        self._margin_m3 = _MARGIN * reach_m3 * ~stores.spills

    def _evaluate(self, window: Window, speeds: Floats) -> Iterate:
        problem, reference = self._problem, self._local.run(window, speeds)
        stepped = reference.stepped
        value = step_costs(problem, window.steps, stepped).sum()
        value += (problem.peaks_kw(window, stepped.power_kw) - window.paid_kw) @ problem.per_peak_kw
        end_m3 = np.clip(stepped.volume_m3[-1], self._stores.least_m3, self._stores.most_m3)
        outside_m3 = np.abs(self._stores.excess_m3(stepped.volume_m3)).sum(axis=0) + np.maximum(
            window.end_m3 - end_m3, 0
        )
        excess_m3 = np.maximum(problem.abstracted_m3(window, stepped.flow_m3h) - window.allowance_m3, 0).sum()
        breach = (outside_m3 / self._scale_m3).sum() + excess_m3 / self._scale_m3.min(initial=np.inf)
        breach += severity(stepped.violation).sum()
        if not switched(problem, window, speeds)[1]:
            return Iterate(reference, False, np.inf)
        may_be_feasible = not stepped.violation.any() and (window.shortfall_price is not None or breach < 1e-3)
        is_feasible = may_be_feasible and replay(problem, window, speeds) is not None
        return Iterate(reference, is_feasible, value + self._usual_cost * breach)

    def _move(self, window: Window, reference: Reference, radius: float, deadline: Deadline) -> Iterate | None:
        """The model's optimum around the reference, as it really runs. None if the model finds nothing else."""
        model, tables = self._model(window, reference, radius)
        rule = self._problem.settings.linearised
        if (
            deadline.passed
            or not branch_and_bound(self._problem, model, self._solver, rule, self._usual_cost, deadline).found
        ):
            return None
        speeds = np.zeros(reference.speeds.shape)
        for row, step in enumerate(window.steps):
            for group, table in enumerate(tables[step]):
                modes, shares = chosen_set(table, read_shares(model, tables, step, group))
                speeds[row] += np.clip(shares @ modes.speed, modes.speed.min(axis=0), modes.speed.max(axis=0))
        return None if np.allclose(speeds, reference.speeds, rtol=0, atol=1e-7) else self._evaluate(window, speeds)

    def _model(self, window: Window, reference: Reference, radius: float) -> tuple[Any, Tables]:
        problem, on, network = self._problem, reference.speeds > 0, self._problem.conditions.network
        change = _SPEED_CHANGE * radius / self._widest(window) * (network.max_speed > network.min_speed).any()
        if not self._linearised or self._linearised[0] is not reference or self._linearised[1] != change:
            tables = self._local.tables(window, reference, change)
            self._linearised = reference, change, tables, *self._local.slopes(window, reference)
        tables, gain_slope, cost_slope = self._linearised[2:]
        price = self._usual_cost / self._scale_m3
        around = Linearisation(
            on=on,
            radius=round(max(radius, _LEAST_RADIUS)) if switched(problem, window, reference.speeds)[1] else on.size,
            volume_m3=reference.start_m3,
            gain_slope=gain_slope,
            cost_slope=cost_slope,
            margin_m3=self._margin_m3,
            deficit_price=price,
            overflow_price=price * ~self._local.may_fill,
            violation_price=self._usual_cost,
        )
        return build_model(problem, window, tables, around=around), tables

    def _widest(self, window: Window) -> float:
        pump_steps = len(window.steps) * np.count_nonzero(self._local.flat_out)
        return max(self._problem.settings.trust_share * pump_steps, 2 * _LEAST_RADIUS)
