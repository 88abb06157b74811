"""The Lagrangian relaxation of a plan, in which each well is left to itself at given multipliers.

There is a multiplier on each stage's demand, on each row of the rules and each cap, and on the work that the pumps
must do on the pipes and on each other's drawdown. docs/formulation.md derives it.
"""

from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.optimise.bounds.pump_gain import CANNOT_RUN
from lifecycle.optimise.plan.job_pricing import JobTariff
from lifecycle.optimise.plan.periods import HOURS, Periods
from lifecycle.optimise.plan.problem import PlanningProblem
from lifecycle.optimise.plan.relaxed_wells import Duties, FieldLimits, RelaxedWells
from lifecycle.optimise.plan.side_constraints import SideConstraints
from lifecycle.optimise.plan.well_programme import Resolution, Trajectory, WellProgrammes
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.simulate.jobs import Replacement
from lifecycle.simulate.stepper import Usage

# Of a cell of the nodes: how far each of its four corners lies along the ages, and along the clogging.
_CORNERS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[:, :, None]


class Multipliers(NamedTuple):
    """None is negative. The same tuple holds a subgradient, and the multipliers' scales."""

    # (stages, blocks), of a m³.
    demand: Floats
    # By stage, of a m³ lifted by a metre.
    work: Floats
    # By row of the side constraints, by cap, and by replacement that a pump's age requires.
    rules: Floats
    caps: Floats
    required: Floats


class LagrangianRelaxation:
    """Over some stages. Its value is a lower bound only if they are months and `optimistic` is set."""

    def __init__(
        self,
        problem: PlanningProblem,
        limits: FieldLimits,
        stages: Periods,
        resolution: Resolution,
        grid: tuple[int, int],
        optimistic: bool,
    ) -> None:
        """`grid` is the flows and the speeds at which each pump is tried."""
        self.problem, self.stages, self._optimistic = problem, stages, optimistic
        self._wells = WellProgrammes(problem, stages, resolution, optimistic)
        self._relaxed, self._tariff = (
            RelaxedWells(limits, self._wells, *grid),
            JobTariff(self._wells, with_penalty=False),
        )
        self.rules, self.required = _side_constraints(problem, stages), _required_replacements(problem)
        self._needed_m3h = stages.needed_m3h[:, :, 0]
        # The month's peak is at least its mean power.
        self._price = stages.weight + (stages.peak_weight / stages.whole_hours)[:, None]
        self._step_blocks = _blocks_of_steps(stages, resolution.steps)
        others_m3h = limits.most_m3h.sum() - limits.most_m3h
        own_m3h = stages.mean_needed_m3h[:, :1] - others_m3h
        # (stages, pumps): a well must give what all the others cannot.
        self._least_steps = np.clip(
            own_m3h / np.maximum(limits.most_m3h, 1e-9) * resolution.steps, 0, resolution.steps
        ).astype(int)

    def linearise_at(self, flow_m3h: Floats) -> bool:
        """Take the planes under the shared work at these (stages, pumps) mean flows. False if there are none."""
        self._slope_m, self._offset = self._relaxed.shared_work.planes(flow_m3h)
        return bool(np.isfinite(self._offset).all())

    def value(self, at: Multipliers) -> float:
        """The dual function."""
        return self._constant(at) - sum(self._best(unit, at, trace=False)[0].gain for unit in range(self.rules.units))

    def subgradient(self, at: Multipliers) -> tuple[float, Multipliers, Floats]:
        """The dual function, a subgradient, and the wells' (stages, pumps) mean flows."""
        stages, work, units = self.stages, self.problem.work, self.rules.units
        value, claimed, done = self._constant(at), np.zeros(len(work.room)), np.zeros(len(self.required))
        # Hours of running, m³, and work, by (stage, block, pump).
        totals = np.zeros((3, *stages.hours.shape, units))
        for unit in range(units):
            path, duties = self._best(unit, at, trace=True)
            value -= path.gain
            totals[..., unit] = self._along(path, duties)
            for job in path.programme:
                claimed += work.claimed([job]) / job.affected(self.problem.network).sum() ** self._optimistic
                done += (
                    isinstance(job, Replacement) & (self.required[:, 0] == unit) & (self.required[:, 1] >= job.month)
                )
        run_share, flow_m3h, mean_work = totals.sum(axis=2) / stages.whole_hours[:, None]
        # The storage is filled before each rise in the value of water.
        full = at.demand > np.roll(at.demand, 1, axis=1)
        stored_m3 = self._cycled_m3[:, None] * (1.0 * full - np.roll(full, -1, axis=1))
        gradient = Multipliers(
            demand=self._needed_m3h * stages.hours - totals[1].sum(axis=2) - stored_m3,
            work=((self._slope_m * flow_m3h - mean_work).sum(axis=1) + self._offset) * stages.whole_hours,
            rules=self.rules.activity(Usage(run_share, flow_m3h)) - self.rules.upper,
            caps=claimed - work.room,
            required=self.required[:, 2] - done,
        )
        return value, gradient, flow_m3h

    @property
    def _cycled_m3(self) -> Floats:
        """By stage: the storage, times the days on which it can be emptied."""
        return self.problem.storage_m3[0] * self.stages.whole_hours / HOURS

    def _constant(self, at: Multipliers) -> float:
        stages = self.stages
        rises = np.maximum(at.demand - np.roll(at.demand, 1, axis=1), 0).sum(axis=1)
        water = (at.demand * self._needed_m3h * stages.hours).sum() - rises @ self._cycled_m3
        limits = at.rules @ self.rules.upper + at.caps @ self.problem.work.room - at.required @ self.required[:, 2]
        return float(water + at.work @ (self._offset * stages.whole_hours) - limits + self._fixed_cost)

    @property
    def _fixed_cost(self) -> float:
        return self.problem.work_cost(self.problem.work.fixed) if self.problem.counts_money else 0.0

    def _best(self, unit: int, at: Multipliers, trace: bool) -> tuple[Trajectory, Duties]:
        stages, wells, steps = self.stages, self._wells, self._wells.resolution.steps
        if not unit:
            self._rule_prices = self.rules.prices(at.rules) / stages.whole_hours[:, None]
        per_m3, per_h = self._rule_prices[:, :, unit]
        value = at.demand - (per_m3 + at.work * self._slope_m[:, unit])[:, None]
        duties = self._relaxed.duties(unit, value, self._price, at.work, per_h)
        hourly = _enclosed(duties.gain) if self._optimistic else duties.gain
        by_step = self._by_step(hourly) * (stages.whole_hours / steps)[:, None, None, None, None]
        if stages.hours.shape[1] > 1:
            by_step = -np.sort(-by_step, axis=1)
        gain = np.concatenate([0 * by_step[:, :1], by_step.cumsum(axis=1)], axis=1)
        gain[np.arange(steps + 1) < self._least_steps[:, unit, None]] = CANNOT_RUN
        price = self._tariff.prices(unit, at.caps)
        for kind, jobs in enumerate(wells.offered(unit) if len(self.required) else ()):
            if any(isinstance(job, Replacement) for job in jobs):
                months = np.array([job.month if job else 0 for job in jobs])
                price[kind] -= (at.required * (self.required[:, 0] == unit)) @ (self.required[:, 1:2] >= months)
        return wells.solve(unit, gain.swapaxes(1, 2), price, trace), duties

    def _by_step(self, by_block: Floats) -> Floats:
        """From (stages, blocks, ...) to (stages, steps, ...): the best of the blocks that each step of a day holds."""
        if by_block.shape[1] == 1:
            return by_block.repeat(self._wells.resolution.steps, axis=1)
        held = self._step_blocks.reshape(*self._step_blocks.shape, *[1] * (by_block.ndim - 2))
        return np.where(held, by_block[:, None], CANNOT_RUN).max(axis=2)

    def _along(self, path: Trajectory, duties: Duties) -> Floats:
        """(3, stages, blocks): the hours of running, the volume and the work of one well's policy."""
        stages, steps = np.arange(len(self.stages)), self._wells.resolution.steps
        age, clogging = (
            np.minimum(node.astype(int), count - 2) + corner
            for node, count, corner in zip(path[-2:], duties.gain.shape[3:], _CORNERS, strict=True)
        )
        weight = (1 - np.abs(path.age_node - age)) * (1 - np.abs(path.clogging_node - clogging))
        at_path = (
            np.array([part[stages, :, path.equipment, age, clogging] for part in duties]) * weight[:, :, None]
        ).sum(axis=1)
        by_block = np.where(self._step_blocks, at_path[0][:, None], -np.inf)
        runs = (-by_block.max(axis=2)).argsort(axis=1, kind="stable").argsort(axis=1) < path.steps_run[:, None]
        hours = np.zeros(self.stages.hours.shape)
        np.add.at(hours, (stages[:, None], by_block.argmax(axis=2)), runs * self.stages.whole_hours[:, None] / steps)
        return np.array([hours, hours * at_path[1], hours * at_path[2]])


def aligned_steps(day_share: Floats) -> int:
    """The fewest steps of a day, up to six, of which every block is a whole number; else six."""
    return next((steps for steps in (1, 2, 3, 4) if np.allclose(day_share * steps, np.rint(day_share * steps))), 6)


def _blocks_of_steps(stages: Periods, steps: int) -> np.ndarray:
    """(stages, steps, blocks): which blocks fall in each equal step of the day, when it is ordered by price."""
    order = stages.weight.argsort(axis=1, kind="stable")
    ends = (
        np.take_along_axis(np.take_along_axis(stages.day_share, order, 1).cumsum(axis=1), order.argsort(axis=1), 1)
        * steps
    )
    step = np.arange(steps)[:, None]
    return ((ends - stages.day_share * steps)[:, None] < step + 1 - 1e-9) & (ends[:, None] > step + 1e-9)


def _enclosed(gain: Floats) -> Floats:
    """Gains at the nodes whose interpolation lies above the true gain, which falls with age and with clogging.

    Where the gain bends downwards, both nodes of a cell are raised by the whole change of slope times the cell's
    width, which covers a kink. A node beside a state in which the pump cannot run takes its better neighbour's gain.
    """
    for axis in (3, 4):
        along = np.moveaxis(gain, axis, 0)
        can_run = along > CANNOT_RUN / 2
        # A cell that holds the last state in which the pump can run keeps the gain of its better end.
        extended = np.where(
            can_run | ~np.concatenate([can_run[:1], can_run[:-1]]), along, np.concatenate([along[:1], along[:-1]])
        )
        fall = np.where(can_run[1:], extended[:-1] - extended[1:], 0.0)
        # How much faster the gain falls in the next cell, or in this one, than in the one before it.
        steeper = np.maximum(np.diff(fall, axis=0), 0) / 2
        raised = np.zeros(along.shape)
        for shift in range(3):
            raised[shift : shift + len(steeper)] = np.maximum(raised[shift : shift + len(steeper)], steeper)
        gain = np.moveaxis(extended + raised, 0, axis)
    return gain


def _side_constraints(problem: PlanningProblem, stages: Periods) -> SideConstraints:
    """The rules' rows that hold whatever jobs are chosen: each the looser of that with none and that with all."""
    work, stated = problem.work, []
    every = [
        job.in_month(month)
        for options in work.options
        for job in options
        if job.downtime_days(problem.network)
        for month in range(problem.months)
    ]
    for rule in problem.rules:
        if (with_none := rule.usage_constraints(work.fixed)) is not None:
            with_all = rule.usage_constraints(work.fixed + every) or with_none
            stated.append((rule, with_none._replace(upper=np.maximum(with_none.upper, with_all.upper))))
    return SideConstraints.of(stated, stages, problem.network.unit_count)


def _required_replacements(problem: PlanningProblem) -> Ints:
    """Rows of (pump, month, count): by that month the pump must have had so many chosen replacements."""
    work, rows = problem.work, []
    for unit, options in enumerate(work.options):
        models, chain = [job for job in options if isinstance(job, Replacement)], list[Replacement]()
        while models and (due := work.required_job(unit, chain)) and len(chain) < problem.months:
            rows.append((unit, due.month, len(chain) + 1))
            # The model that puts off the next replacement the longest.
            nexts = {
                job: work.required_job(unit, [*chain, job]) for job in (model.in_month(due.month) for model in models)
            }
            chain.append(
                max(nexts, key=lambda job: later.month if (later := nexts[job]) else problem.months + MONTHS_PER_YEAR)
            )
    return np.array(rows, dtype=int).reshape(-1, 3)
