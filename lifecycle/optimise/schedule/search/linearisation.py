"""Successive mixed-integer linearisation in a trust region, for networks with more tanks than a grid can span.

Each iteration linearises the hydraulics along a schedule, lets the model change a limited number of pump steps, and
runs the result. Limits are elastic, so the search may start from any schedule, and ends with the nearest one if
none is feasible.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.optimise.schedule.problem import SchedulingProblem, Window
from lifecycle.optimise.schedule.replay import replay, step_costs, switched
from lifecycle.optimise.schedule.search.annealing import LinearModel, anneal
from lifecycle.optimise.schedule.search.local_model import LocalModel, Reference, severity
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

    def __init__(self, problem: SchedulingProblem) -> None:
        self._problem = problem
        self._local = LocalModel(self._problem)
        self._stores = problem.conditions.stores
        self._usual_cost, self._scale_m3, self._margin_m3 = 1.0, np.ones(len(self._stores)), np.zeros(len(self._stores))
        self._linearised: tuple[Reference, float, LinearModel, Floats] | None = None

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
        for iteration in range(settings.most_linearisations):
            if radius < _LEAST_RADIUS / 2 or deadline.passed or (patience.passed and not best.is_feasible):
                break
            trial = self._move(window, current.reference, radius / 2**corrections, iteration)
            if trial and trial.rank < (not best.is_feasible, best.merit - 1e-4 * abs(best.merit)):
                best, current, corrections = trial, trial, 0
            elif trial and not trial.is_feasible and corrections < settings.corrections:
                current, corrections = trial, corrections + 1
            else:
                current, corrections, radius = best, 0, radius / 2
        return best

    def _set_scales(self, window: Window) -> None:
        """A store's scale is the most that the pumps of one group add to it in a step, or take from it."""
        problem, stores = self._problem, self._stores
        first = window._replace(steps=window.steps[:1], start_m3=stores.half_full_m3)
        flat_out = self._local.run(first, self._local.flat_out[None])
        self._usual_cost = float((np.abs(problem.per_kw[window.steps]) * flat_out.stepped.power_kw).sum() / 2) or 1.0
        modes = self._local.modes(first, flat_out, _SPEED_CHANGE)
        reach_m3 = np.max([np.ptp(modes.inflow_m3h[modes.period == own], axis=0) for own in set(modes.period)], axis=0)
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

    def _move(self, window: Window, reference: Reference, radius: float, seed: int) -> Iterate | None:
        """The linear model's best schedule around the reference, as it really runs. None if that is the reference."""
        network = self._problem.conditions.network
        change = _SPEED_CHANGE * radius / self._widest(window) * (network.max_speed > network.min_speed).any()
        if not self._linearised or self._linearised[0] is not reference or self._linearised[1] != change:
            self._linearised = reference, change, *self._linear_model(window, reference, change)
        model, speeds = self._linearised[2:]
        # A reference that breaks the limits on switching may have to change throughout.
        radius = max(radius, _LEAST_RADIUS) if switched(self._problem, window, reference.speeds)[1] else np.inf
        chosen = anneal(
            model._replace(radius=float(radius)), self._problem.settings.trials_per_mode * len(speeds), seed
        )
        speeds = speeds[chosen].reshape(len(window.steps), -1, network.unit_count).sum(axis=1)
        return None if np.array_equal(speeds, reference.speeds) else self._evaluate(window, speeds)

    def _linear_model(self, window: Window, reference: Reference, speed_change: float) -> tuple[LinearModel, Floats]:
        """The model, and the (modes, pumps) speeds of its modes."""
        problem, stores, switching = self._problem, self._stores, self._problem.switching
        modes, limited = self._local.modes(window, reference, speed_change), switching.is_limited
        row, group = np.divmod(modes.period, len(self._local.groups))
        step, step_h = window.steps.start + row, problem.conditions.horizon.step_h
        effects = [
            (modes.pump_kw * problem.per_kw[step]).sum(axis=1) / self._usual_cost,
            modes.power_kw,
            modes.violation,
            ((modes.on != (reference.speeds[row] > 0)) & self._local.groups[group]).sum(axis=1),
            (modes.inflow_m3h - problem.conditions.draw_m3h[step] * (group == 0)[:, None]) * step_h[step, None],
            modes.flow_m3h @ problem.licensed,
            modes.on[:, limited],
        ]
        gain_slope, cost_slope = self._local.slopes(window, reference)
        days, day = problem.day_h[window.steps].any(axis=0), switching.day[window.steps]
        starts_left = np.repeat(switching.max_starts[limited, None], day[-1] - day[0] + 1, axis=1)
        if window.steps.start and switching.day[window.steps.start - 1] == day[0]:
            starts_left[:, 0] -= window.past.starts_today[0, limited]
        hashes = np.random.default_rng(0).integers(1, 2**62, len(limited))
        model = LinearModel(
            effects=np.ascontiguousarray(np.column_stack(effects)),
            pump_set=np.bitwise_xor.reduce(modes.on * hashes, axis=1),
            first=np.searchsorted(modes.period, np.arange(modes.period[-1] + 2)),
            reference_m3=reference.start_m3,
            gain_slope=gain_slope,
            cost_slope=cost_slope / self._usual_cost,
            least_m3=stores.least_m3,
            most_m3=stores.most_m3,
            end_m3=np.minimum(window.end_m3 + self._margin_m3, stores.most_m3),
            margin_m3=self._margin_m3,
            deficit_price=1 / self._scale_m3,
            overflow_price=~self._local.may_fill / self._scale_m3,
            is_charged=np.ascontiguousarray(problem.is_charged[window.steps]),
            paid_kw=window.paid_kw,
            per_peak_kw=problem.per_peak_kw / self._usual_cost,
            day_h=np.ascontiguousarray(problem.day_h[window.steps][:, days]),
            allowance_m3=window.allowance_m3[days] * (1 - problem.settings.licence_margin),
            excess_price=float(1 / self._scale_m3.min(initial=np.inf)),
            starts_left=starts_left,
            least_steps=np.column_stack([switching.rest_steps, switching.run_steps])[limited],
            was_on=window.past.on[0, limited],
            hold=window.past.hold[0, limited].astype(int) - len(day) * switching.repeats,
            day=day - day[0],
            repeats=bool(switching.repeats),
            radius=np.inf,
        )
        return model, modes.speed

    def _widest(self, window: Window) -> float:
        pump_steps = len(window.steps) * np.count_nonzero(self._local.flat_out)
        return max(self._problem.settings.trust_share * pump_steps, 2 * _LEAST_RADIUS)
