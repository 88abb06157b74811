"""Where a plan's saving comes from, what less work would cost, and what further drives would save."""

from dataclasses import dataclass, field, replace

import numpy as np

from lifecycle import progress
from lifecycle.optimise.plan.baselines import run_in_order
from lifecycle.optimise.plan.operation import Operation
from lifecycle.optimise.plan.replay import Replay, replay
from lifecycle.optimise.plan.search import Search, coarse_periods
from lifecycle.optimise.plan.setting import Setting
from lifecycle.optimise.solvers import Deadline
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.simulate.ageing import REHABILITATION, Renewal, renewing

# Of the plan's own outlay on work.
_SPENDING_SHARES = (2 / 3, 1 / 3, 0.0)
# Periods solved for all the drives together.
_DRIVE_PERIODS = 400


@dataclass
class Explanation:
    """What was not reached before the deadline stays empty."""

    # In kWh/m³, by cause.
    saving: dict[str, float] = field(default_factory=dict)
    cheaper_plans: list[Replay] = field(default_factory=list)
    # By pump id: the share of the whole field's kWh/m³.
    drive_saving: dict[str, float] = field(default_factory=dict)


def explain(
    played: Replay, operation: Operation, baseline: Replay, plain: Setting, solver: str, deadline: Deadline
) -> Explanation:
    """`plain` is the setting without drives, in which `baseline` ran."""
    found, setting = Explanation(), operation.setting
    without_drive = np.flatnonzero(setting.network.available & ~setting.network.has_drive)
    if deadline.passed:
        return found
    with progress.task("Explaining the plan", 2 + len(_SPENDING_SHARES)) as advance:
        coarse = operation.over(coarse_periods(setting)).improved(2, deadline)
        found.saving = _saving(played, coarse, baseline, plain, deadline)
        advance(1)
        outlay = setting.work.outlay([job for job in played.renewals if job not in setting.work.fixed])
        leaner = coarse
        for share in _SPENDING_SHARES:
            if outlay and not deadline.passed and (less := _spending_less(leaner, share * outlay, solver, deadline)):
                leaner = less
                found.cheaper_plans.append(_finished(leaner, deadline))
            advance(1)
        if without_drive.size:
            stride = max(MONTHS_PER_YEAR, setting.months * without_drive.size // _DRIVE_PERIODS)
            sample = operation.over(setting.periods(min(stride, -(-setting.months // 3)))).improved(12, deadline, 1e-5)
            for unit in without_drive:
                fitted = setting.with_drives(setting.network.has_drive | (np.arange(len(plain.network.model)) == unit))
                better = sample.with_renewals(sample.renewals, fitted).improved(5, deadline)
                if not deadline.passed and sample.kwh_per_m3:
                    found.drive_saving[setting.network.unit_ids[unit]] = 1 - better.kwh_per_m3 / sample.kwh_per_m3
    return found


def _saving(
    played: Replay, coarse: Operation, baseline: Replay, plain: Setting, deadline: Deadline
) -> dict[str, float]:
    """Go from the baseline to the plan one decision at a time: jobs first, then the choice of wells, then speeds."""

    def in_table_order(renewals: list[Renewal], before: Replay) -> Replay:
        same = renewals == before.renewals
        return before if same else replace(run_in_order(plain, renewing(renewals)), renewals=renewals)

    fixed = plain.work.fixed
    new_pumps = in_table_order(
        [job for job in played.renewals if job.model != REHABILITATION or job in fixed], baseline
    )
    all_jobs = in_table_order(played.renewals, new_pumps)
    well_chosen = played
    if played.setting.network.has_drive.any():
        modes = coarse.decisions.modes
        full_speed = replace(modes, solution=replace(modes.solution, speed=plain.network.max_speed * modes.running))
        start = Operation(plain, coarse.periods, played.renewals, replace(coarse.decisions, modes=full_speed))
        well_chosen = _finished(start.improved(6, deadline), deadline)
    ratios = [step.kwh_per_m3 for step in (baseline, new_pumps, all_jobs, well_chosen, played)]
    if deadline.passed or None in ratios:
        return {}
    steps = -np.diff(np.array(ratios, dtype=float))
    return dict(zip(("replacements", "rehabilitations", "well_choice", "speeds"), steps.tolist(), strict=True))


def _spending_less(operation: Operation, max_spent: float, solver: str, deadline: Deadline) -> Operation | None:
    """One round of the search under a cap on the whole outlay; None if that changes nothing."""
    search = Search(operation, solver, deadline)
    renewals = sorted(operation.setting.work.fixed)
    if max_spent and (proposal := search.master(redraw=True).propose(operation.setting.network.unit_count, max_spent)):
        renewals = search.jobs_of(proposal.programmes)
    if operation.setting.work.outlay(renewals) >= operation.setting.work.outlay(operation.renewals):
        return None
    return operation.with_renewals(renewals).improved(4, deadline)


def _finished(operation: Operation, deadline: Deadline) -> Replay:
    return replay(operation.over(operation.setting.periods(1)).improved(2, deadline))
