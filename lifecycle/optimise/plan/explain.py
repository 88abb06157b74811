"""Where a plan's saving comes from, what less work would cost, and what further drives would save."""

from dataclasses import dataclass, field, replace

import numpy as np

from lifecycle import progress
from lifecycle.optimise.plan.operation import Operation
from lifecycle.optimise.plan.renewals import REHABILITATION, Renewal
from lifecycle.optimise.plan.replay import Replay, replay
from lifecycle.optimise.plan.search import Search, coarse_periods
from lifecycle.optimise.plan.setting import Setting
from lifecycle.optimise.solvers import Deadline
from lifecycle.physics.constants import MONTHS_PER_YEAR

# Of the plan's own outlay on work.
_SPENDING_SHARES = (2 / 3, 1 / 3, 0.0)
# Periods solved for all the drives together.
_DRIVE_PERIODS = 400
_EXPLAINING_PERIODS = 60
_EXPLAINING_PASSES = 8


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
        coarse = operation.over(coarse_periods(setting, _EXPLAINING_PERIODS)).improved(2, deadline)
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
    """Go from the baseline to the plan one decision at a time. A step that changes nothing is not run again."""
    setting, fixed = coarse.setting, coarse.setting.work.fixed
    new_pumps = [job for job in played.renewals if job.model != REHABILITATION or job in fixed]
    # Long periods level the seasons, which flatters every step alike.
    scale = (played.kwh_per_m3 or np.nan) / (coarse.kwh_per_m3 or np.nan)
    known = {(True, tuple(played.renewals)): played.kwh_per_m3}

    def best_kwh_per_m3(with_drives: bool, renewals: list[Renewal]) -> float | None:
        key = (with_drives or not setting.network.has_drive.any(), tuple(renewals))
        if key not in known and not deadline.passed:
            start = coarse.with_renewals(renewals) if key[0] else _at_full_speed(coarse, plain, renewals)
            known[key] = scale * start.improved(_EXPLAINING_PASSES, deadline, 3e-4).kwh_per_m3
        return known.get(key)

    steps = {
        "well_choice": best_kwh_per_m3(False, baseline.renewals),
        "speeds": best_kwh_per_m3(True, baseline.renewals),
        "replacements": best_kwh_per_m3(True, new_pumps),
        "rehabilitations": played.kwh_per_m3,
    }
    ratios = np.array([baseline.kwh_per_m3, *steps.values()], dtype=float)
    if deadline.passed or np.isnan(ratios).any():
        return {}
    return dict(zip(steps, (ratios[:-1] - ratios[1:]).tolist(), strict=True))


def _at_full_speed(operation: Operation, plain: Setting, renewals: list[Renewal]) -> Operation:
    modes = operation.decisions.modes
    modes = replace(modes, solution=replace(modes.solution, speed=plain.network.max_speed * modes.running))
    return Operation(plain, operation.periods, renewals, replace(operation.decisions, modes=modes))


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
    return replay(operation.over(operation.setting.periods(1)).improved(1, deadline))
