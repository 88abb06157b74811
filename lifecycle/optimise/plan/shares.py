"""The shares of each period that its modes get: a linear programme over exactly solved modes.

It is solved hundreds of times in a search, so it goes to HiGHS as a matrix rather than through a Pyomo model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints, Values
from lifecycle.errors import NoAnswerError
from lifecycle.hydraulics import Solution, State, solve_states
from lifecycle.optimise.plan.setting import Periods, Setting
from lifecycle.simulate.limits import violation

_LEAST_SHARE = 5e-7
# Where demands fix the flow, the solver meets them only to its tolerance.
_FLOW_SLACK_M3H = 1e-5
# A pump's running time may move by these shares of its life, each further step at a higher price.
_DRIFT_STEPS = np.array([0.0, 0.01, 0.03, 0.08, 0.2, 0.45, 1.0])


@dataclass(frozen=True)
class Modes:
    """Solved modes, each for one period."""

    period: Ints
    solution: Solution
    violation: Floats

    def __len__(self) -> int:
        return len(self.period)

    @classmethod
    def solved(cls, setting: Setting, state: State, period: Ints, speeds: Floats, guess_m3h: Values = None) -> "Modes":
        """Solve these speeds in their periods' states, and bring them within the limits."""
        own = state.take(period)
        solution = setting.tuner.repair_feasibility(own, solve_states(setting.network, speeds, own, guess_m3h))
        return cls(period, solution, violation(setting.network, solution, own))

    @classmethod
    def with_extremes(
        cls, setting: Setting, state: State, periods: int, period: Ints, speeds: Floats, guess_m3h: Values = None
    ) -> "Modes":
        """Each period flat out, then the given modes, then each period at rest. The guess covers the first two."""
        network, each = setting.network, np.arange(periods)
        flat_out = np.tile(network.max_speed * network.available, (periods, 1))
        if guess_m3h is not None:
            guess_m3h = np.concatenate([guess_m3h, np.zeros((periods, network.link_count))])
        all_speeds = np.concatenate([flat_out, speeds, 0 * flat_out])
        return cls.solved(setting, state, np.concatenate([each, period, each]), all_speeds, guess_m3h)

    def take(self, index: Values) -> "Modes":
        return Modes(self.period[index], self.solution.take(index), self.violation[index])

    @staticmethod
    def join(*batches: "Modes") -> "Modes":
        return Modes(
            np.concatenate([batch.period for batch in batches]),
            Solution.join([batch.solution for batch in batches]),
            np.concatenate([batch.violation for batch in batches]),
        )

    @property
    def running(self) -> Flags:
        return self.solution.flow_m3h > 0

    def total(self, weights: Floats, values: Floats, periods: int) -> Floats:
        """By period, the sum over its modes of `weights` times `values`."""
        totals = np.zeros((periods, *values.shape[1:]))
        np.add.at(totals, self.period, weights.reshape(-1, *[1] * (values.ndim - 1)) * values)
        return totals


class Anchor(NamedTuple):
    """Holds each pump's running time over each of its lives near that which the states were aged by.

    More running means more wear, so its cost is quadratic; without this the shares would swing from pass to pass.
    """

    # (periods, pumps): which life this is, numbered through all pumps.
    life: Ints
    # By life: running months, months in all, and cost per squared month of change.
    run_months: Floats
    months: Floats
    stiffness: Floats


class Shares(NamedTuple):
    # (modes, blocks)
    share: Floats
    # (periods, blocks, rows)
    shortfall_m3h: Floats
    # (periods, blocks, pumps): what a m³ more of each pump is worth; (periods, blocks): what a kWh costs.
    value: Floats
    price: Floats
    # (periods, pumps): what a month of running costs, with the anchor's pull.
    running_cost: Floats
    # Energy, peaks, shortfall and broken limits; the cost of running time is left out.
    cost: float


class _Programme:
    """Collects a linear programme in blocks of variables and rows."""

    def __init__(self) -> None:
        self._costs: list[Floats] = []
        self._uppers: list[Floats] = []
        self._limits: list[Floats] = []
        self._is_equal: list[Flags] = []
        self._entries: list[list[Values]] = []

    def variables(self, cost: Floats, upper: Values = np.inf) -> Ints:
        first = sum(map(len, self._costs))
        self._costs.append(cost.ravel())
        self._uppers.append(np.broadcast_to(upper, cost.shape).ravel())
        return first + np.arange(cost.size).reshape(cost.shape)

    def rows(self, at_least: Floats, equal: bool = False) -> Ints:
        first = sum(map(len, self._limits))
        self._limits.append(at_least.ravel())
        self._is_equal.append(np.full(at_least.size, equal))
        return first + np.arange(at_least.size).reshape(at_least.shape)

    def add(self, rows: Ints, variables: Ints, coefficient: Values) -> None:
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, variables, coefficient)])

    def solve(self, scale: float) -> tuple[Floats, Floats]:
        """The variables' values and the rows' duals."""
        from scipy.optimize import linprog
        from scipy.sparse import csr_array

        rows, variables, coefficients = map(np.concatenate, zip(*self._entries, strict=True))
        costs, limits, equal = np.concatenate(self._costs), np.concatenate(self._limits), np.concatenate(self._is_equal)
        matrix = csr_array((coefficients, (rows, variables)), shape=(len(limits), len(costs)))
        bounds = np.column_stack([0 * costs, np.concatenate(self._uppers)])
        for presolve in (False, True):
            result = linprog(
                costs / scale, -matrix[~equal], -limits[~equal], matrix[equal], limits[equal], bounds,
                method="highs-ds", options={"presolve": presolve},
            )  # fmt: skip
            if result.success:
                duals = np.zeros(len(limits))
                duals[equal], duals[~equal] = result.eqlin.marginals, -result.ineqlin.marginals
                return np.maximum(result.x, 0), duals * scale
        raise NoAnswerError(f"HiGHS could not share out the months ({result.message}). Check the input's magnitudes.")


def share_out(
    setting: Setting, periods: Periods, modes: Modes, running_cost: Values = 0.0, anchor: Anchor | None = None
) -> Shares:
    """The cheapest shares. Every period needs a mode; one that breaks a limit is used only if all of them do."""
    rows, period = setting.requirements.coefficients, modes.period
    running_cost = np.broadcast_to(running_cost, (len(periods), rows.shape[1]))
    power_kw = modes.solution.power_kw.sum(axis=1)
    run_months = (periods.length[:, None] * periods.day_share)[period]
    least_violation = np.full(len(periods), np.inf)
    np.minimum.at(least_violation, period, modes.violation)
    # A limit that cannot be kept counts as a shortfall, so that renewals are drawn to it.
    breach_m3h = (0.1 * (least_violation > 0) + 0.01 * least_violation) * periods.needed_m3h.max(axis=(1, 2))
    energy_cost = (periods.hours * periods.weight)[period] * power_kw[:, None]
    wear_cost = (running_cost[period] * modes.running).sum(axis=1, keepdims=True) * run_months

    programme = _Programme()
    usable = modes.violation <= least_violation[period] * 1.001
    share = programme.variables(energy_cost + wear_cost, np.where(usable, np.inf, 0)[:, None])
    programme.add(programme.rows(np.ones(periods.hours.shape), equal=True)[period], share, 1.0)
    slack_m3h = _FLOW_SLACK_M3H * setting.requirements.may_fix_flow
    balance = programme.rows(periods.needed_m3h - slack_m3h)
    programme.add(balance[period], share[:, :, None], (modes.solution.flow_m3h @ rows.T)[:, None])
    shortfall = programme.variables(setting.penalty * periods.hours[:, :, None] * np.ones(len(rows)))
    programme.add(balance, shortfall, 1.0)
    if periods.hours.shape[1] > 1:
        stored = programme.variables(np.zeros(balance.shape), setting.storage_m3)
        per_hour = 1 / (24 * periods.day_share[:, :, None])
        programme.add(balance, stored, per_hour)
        programme.add(balance, np.roll(stored, -1, axis=1), -per_hour)
    below_peak = programme.rows(np.zeros(periods.hours.shape)) if periods.peak_weight.any() else None
    if below_peak is not None:
        programme.add(below_peak, programme.variables(periods.peak_weight)[:, None], 1.0)
        programme.add(below_peak[period], share, -power_kw[:, None])
    lives = None if anchor is None else _hold(programme, anchor, modes, share, run_months)

    solved, duals = programme.solve(scale=setting.usual_value * float(periods.hours.mean()))
    chosen = np.where(solved[share] > _LEAST_SHARE, solved[share], 0.0)
    missed_m3 = (solved[shortfall].sum(axis=2) * periods.hours).sum() + breach_m3h @ periods.hours.sum(axis=1)
    cost = (energy_cost * chosen).sum() + setting.penalty * missed_m3
    cost += periods.peak_weight @ peak_kw(modes, chosen, len(periods))
    return Shares(
        share=chosen,
        shortfall_m3h=solved[shortfall],
        value=duals[balance] @ rows / periods.hours[:, :, None],
        price=periods.weight + (0 if below_peak is None else duals[below_peak] / periods.hours),
        running_cost=running_cost - (0 if anchor is None or lives is None else duals[lives][anchor.life]),
        cost=float(cost),
    )


def peak_kw(modes: Modes, share: Floats, periods: int) -> Floats:
    """By period, the power of the largest mode in use."""
    peaks_kw = np.zeros(periods)
    np.maximum.at(peaks_kw, modes.period, modes.solution.power_kw.sum(axis=1) * (share.max(axis=1) > 1e-3))
    return peaks_kw


def _hold(programme: _Programme, anchor: Anchor, modes: Modes, share: Ints, run_months: Floats) -> Ints:
    lives = programme.rows(anchor.run_months, equal=True)
    mode, unit = np.nonzero(modes.running)
    programme.add(lives[anchor.life[modes.period[mode], unit], None], share[mode], run_months[mode])
    steps = anchor.months[:, None] * _DRIFT_STEPS
    slope = anchor.stiffness[:, None] * (steps[:, 1:] + steps[:, :-1]) / 2
    for sign in (-1.0, 1.0):
        programme.add(lives[:, None], programme.variables(slope, np.diff(steps) * 1.001), sign)
    return lives
