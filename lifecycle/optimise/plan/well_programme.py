"""The dynamic programme of one well: which jobs to do when, and how much to run, for given gains in each stage.

Its state is the equipment (pump model, drive, in service), the pump's running time and the well's clogging. Both
the search and the lower bound use it; they differ in the gains that they give it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints
from lifecycle.optimise.plan.periods import Periods
from lifecycle.optimise.plan.problem import PlanningProblem
from lifecycle.optimise.plan.well_recursion import best_policy
from lifecycle.optimise.plan.work import Programme
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.simulate.ageing import Ageing
from lifecycle.simulate.jobs import Job
from lifecycle.simulate.stepper import Usage, age_through

# Wear costs most to misjudge while a pump is young, so the nodes of running time spread by this power.
_NODE_SPREAD = 1.6


class Equipment(NamedTuple):
    model: int
    has_drive: bool
    in_service: bool


class Resolution(NamedTuple):
    """Steps of running time in a stage, levels of clogging, and the nodes of each at which gains are given."""

    steps: int
    clogging_levels: int
    age_nodes: int
    clogging_nodes: int


class Trajectory(NamedTuple):
    """The best policy of one well. Arrays are by stage, and are empty if the policy was not asked for."""

    gain: float
    # The chosen jobs.
    programme: Programme
    equipment: Ints
    steps_run: Ints
    # Fractional numbers of nodes.
    age_node: Floats
    clogging_node: Floats


@dataclass(frozen=True)
class _Well:
    """One well's states, and how each of its kinds of job moves them."""

    equipment: list[Equipment]
    kinds: list[Job]
    # By kind and stage: the job that may be chosen, if any; and whether the scenario fixes one.
    offered: list[list[Job | None]]
    is_offered: Flags
    is_fixed: Flags
    # By kind: this well's part in a job that serves several pumps, and the states after the job.
    part: Floats
    equipment_after: Ints
    age_after: Ints
    level_after: Ints
    first_age: int
    # By running age, and by stage and level of clogging.
    age_node: Floats
    clogging_node: Floats
    # By stage: how many levels of clogging can be reached.
    levels: Ints


class WellProgrammes:
    """The states of every well over some stages.

    Running time counts in steps, of which a stage has `resolution.steps`. Clogging follows its course without jobs,
    less a level that changes only with a job, so that rounding never accumulates. If `optimistic`, stages must be
    months, and every state is rounded in the well's favour, as a lower bound needs.
    """

    def __init__(self, problem: PlanningProblem, stages: Periods, resolution: Resolution, optimistic: bool) -> None:
        self.problem, self.stages, self.resolution, self.optimistic = problem, stages, resolution, optimistic
        network, idle = problem.network, np.zeros((problem.months, 1, problem.network.unit_count))
        self._unrenewed = age_through(replace(problem.start, memory=None), Usage(idle, idle))
        self._step_years = stages.length[0] / MONTHS_PER_YEAR / resolution.steps
        oldest_years = network.pump_age_years.max() + (len(stages) + 1) * resolution.steps * self._step_years
        # A bound judges bends by second differences, and so needs even spacing.
        self.node_years = oldest_years * np.linspace(0, 1, resolution.age_nodes) ** (1 if optimistic else _NODE_SPREAD)
        # (months + 1, pumps). Boosters have none.
        clogging = np.concatenate([ageing.gathered_clogging for ageing in self._unrenewed])
        self._clogging = np.pad(clogging, [(0, 0), (0, network.unit_count - network.wells.count)])
        self.node_clogging = np.linspace(0, 1, resolution.clogging_nodes)[:, None] * self._clogging[-1]
        self._options = [(job, job.affected(network)) for jobs in problem.work.options for job in jobs]
        self._wells = [self._well(unit) for unit in range(network.unit_count)]
        most = max(len(well.equipment) for well in self._wells)
        # (equipment, 3, pumps); a well with fewer kinds of equipment repeats its last.
        self.equipment = np.array(
            [[w.equipment[min(n, len(w.equipment) - 1)] for w in self._wells] for n in range(most)]
        ).transpose(0, 2, 1)
        self.node_shape = most, resolution.age_nodes, resolution.clogging_nodes
        self._at_nodes = self._ageing_at_nodes()
        end_value = problem.residual_value(self.nodes_in(problem.months)) * problem.counts_money
        self._end_value = end_value.T.reshape(-1, *self.node_shape)

    def nodes_in(self, month: int) -> Ageing:
        """A field for each node, with all its pumps in that node's condition."""
        return replace(self._at_nodes, month=month)

    def equipment_count(self, unit: int) -> int:
        return len(self._wells[unit].equipment)

    def reach(self, unit: int) -> Ints:
        """(stages, 2): how many nodes of age and of clogging the programme reads, and two more, to judge bends by."""
        well, stages = self._wells[unit], np.arange(len(self.stages))
        oldest = well.age_node[well.first_age + stages * self.resolution.steps]
        needed = np.column_stack([oldest, well.clogging_node[stages, 0]]).astype(int) + 2 + 2 * self.optimistic
        return np.minimum(needed, self.node_shape[1:])

    def offered(self, unit: int) -> list[list[Job | None]]:
        """By kind and stage, the jobs that may be chosen."""
        return self._wells[unit].offered

    def part(self, unit: int) -> Floats:
        """By kind: the share of a job's price and claims that this well bears."""
        return self._wells[unit].part

    def solve(self, unit: int, gain: Floats, price: Floats, trace: bool = True) -> Trajectory:
        """The policy of greatest gain.

        Parameters
        ----------
        gain : (stages, equipment, steps + 1, age nodes, clogging nodes), of running for so many steps of a stage.
        price : (kinds, stages), of each offered job.
        trace : whether to find the policy itself, and not only its gain.
        """
        well = self._wells[unit]
        price = np.where(well.is_fixed, 0.0, np.where(well.is_offered, price, np.inf))
        count = len(well.equipment)
        total, path = best_policy(
            np.ascontiguousarray(gain[:, :count], dtype=float),
            np.ascontiguousarray(self._end_value[unit, :count]),
            well.age_node,
            well.clogging_node,
            well.levels,
            well.first_age,
            price,
            well.is_fixed,
            well.equipment_after,
            well.age_after,
            well.level_after,
            trace,
        )
        equipment, age, level, steps_run, done = path.T
        chosen = (
            job
            for kind, jobs in enumerate(well.offered)
            for stage in np.flatnonzero(done >> kind & 1)
            if (job := jobs[stage]) and not well.is_fixed[kind, stage]
        )
        clogging_node = well.clogging_node[np.arange(len(level)), level]
        return Trajectory(total, tuple(sorted(chosen)), equipment, steps_run, well.age_node[age], clogging_node)

    def _ageing_at_nodes(self) -> Ageing:
        equipment, age, clogging = np.indices(self.node_shape).reshape(3, -1)
        wells = self.problem.network.wells.count
        return replace(
            Ageing.at_start(self.problem.network, 1, len(age)),
            memory=None,
            model=self.equipment[equipment, 0],
            has_drive=self.equipment[equipment, 1] > 0,
            in_service=self.equipment[equipment, 2] > 0,
            run_years=self.node_years[age, None] + np.zeros(self.problem.network.unit_count),
            earlier_clogging=self.node_clogging[clogging, :wells],
        )

    def _well(self, unit: int) -> _Well:
        problem, stages, steps, network = self.problem, self.stages, self.resolution.steps, self.problem.network
        # A bound lets each pump of a shared borehole choose that borehole's jobs for itself.
        options = [job for job, affected in self._options if affected[unit] and (job.unit == unit or self.optimistic)]
        fixed = [job for job in problem.work.fixed if job.affected(network)[unit]]
        kinds = sorted(dict.fromkeys(job.in_month(0) for job in (*options, *fixed)), key=lambda job: job.rank)
        is_fixed = np.zeros((len(kinds), len(stages)), dtype=bool)
        for job in fixed:
            is_fixed[kinds.index(job.in_month(0)), stages.containing(job.month)] = True

        start = problem.start
        equipment = [
            Equipment(int(start.model[0, unit]), bool(start.has_drive[0, unit]), bool(start.in_service[0, unit]))
        ]
        for known in equipment:
            equipment += dict.fromkeys(
                new for job in kinds if (new := self._effect(job, unit, known)[0]) not in equipment
            )
        equipment_after = [[equipment.index(self._effect(job, unit, known)[0]) for known in equipment] for job in kinds]
        age_kept, clogging_kept = np.reshape([self._effect(job, unit, equipment[0])[1:] for job in kinds], (-1, 2)).T

        # Rounding a share of a stage to whole steps can make a pump seem up to one step older than it is.
        rounding, lag = (np.floor, 1) if self.optimistic else (np.rint, 0)
        first_age = int(rounding(network.pump_age_years[unit] / self._step_years))
        age = np.maximum(np.arange(first_age + steps * len(stages) + 1) - lag, 0)
        # A stage is costed in its middle month, by when the pump has run for some of the stage.
        costed_years = age * self._step_years + (stages.length[0] - 1) / (2 if steps == 1 else 3) / MONTHS_PER_YEAR

        course = self._clogging[:, unit]
        count = self.resolution.clogging_levels if course[-1] > 0 and (clogging_kept < 1).any() else 1
        level = max(course[-1], 1e-12) / max(count - 1, 1)
        at_jobs, costed = (
            np.maximum(course[m, None] - level * np.arange(count), 0)
            for m in (stages.first_month, np.r_[stages.month, -1])
        )
        removed = (course[stages.first_month, None] - clogging_kept[:, None, None] * at_jobs) / level
        levels = np.minimum(np.ceil(course[stages.first_month] / level - 1e-9).astype(int) + 1, count)
        level_after = np.minimum(-rounding(1e-9 - removed), levels[:, None] - 1).astype(np.int64)
        level_after[clogging_kept == 1] = np.arange(count)
        never: list[Job | None] = [None] * len(stages)
        offered = [self._dated(job) if job in options else never for job in kinds]
        return _Well(
            equipment=equipment,
            kinds=kinds,
            offered=offered,
            is_offered=np.array([[job is not None for job in jobs] for jobs in offered], bool).reshape(is_fixed.shape),
            is_fixed=is_fixed,
            part=np.array([1 / job.affected(network).sum() if self.optimistic else 1.0 for job in kinds]),
            equipment_after=np.array(equipment_after, dtype=np.int64).reshape(len(kinds), len(equipment)),
            age_after=np.where(age_kept[:, None] == 1, np.arange(len(age)), rounding(age_kept[:, None] * age)).astype(
                np.int64
            ),
            level_after=level_after,
            first_age=first_age,
            age_node=np.interp(costed_years, self.node_years, np.arange(len(self.node_years))),
            clogging_node=costed / max(course[-1], 1e-12) * (self.resolution.clogging_nodes - 1),
            levels=levels,
        )

    def _effect(self, job: Job, unit: int, equipment: Equipment) -> tuple[Equipment, float, float]:
        """The equipment after a job, and the shares of running time and of clogging that it leaves."""
        start, everywhere = self.problem.start, np.ones(self.problem.network.unit_count, dtype=bool)
        before = replace(
            start.changed(everywhere, run_years=1.0, **equipment._asdict()),
            earlier_clogging=1 + 0 * start.earlier_clogging,
        )
        after = job.apply(before, job.affected(start.network))
        changed = Equipment(int(after.model[0, unit]), bool(after.has_drive[0, unit]), bool(after.in_service[0, unit]))
        return changed, after.run_years[0, unit], np.append(after.earlier_clogging[0, unit : unit + 1], 1.0)[0]

    def _dated(self, job: Job) -> list[Job | None]:
        """By stage, the job in the first month that has room for it."""
        work, stages = self.problem.work, self.stages
        months = (
            range(first, first + length)
            for first, length in zip(stages.first_month.tolist(), stages.length.tolist(), strict=True)
        )
        return [
            next((dated for month in some if work.keeps_caps([dated := job.in_month(month)])), None) for some in months
        ]
