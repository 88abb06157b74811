"""What other programmes of renewals would be worth, each tried on one pump place with the rest as they are.

The pump is stepped through the horizon against the field linearised about the present operation. It takes the
load that its cost earns it in each period's merit order, and wears by that. These figures only propose changes;
the full solver judges them.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.hydraulics.wells import WellGroup
from lifecycle.optimise.modes.duty_range import DutyPoints, SystemCurves
from lifecycle.optimise.plan.market import Market, supply_steps
from lifecycle.optimise.plan.operation import Operation
from lifecycle.optimise.plan.programmes import Programme
from lifecycle.optimise.plan.renewals import REHABILITATION, Renewal
from lifecycle.simulate.ageing import Ageing, states_of

# A pump weighs today's wear in two ways, and the better counts: as in the present operation, or as if it were to
# run for this share of the time until it is replaced.
_WAYS = 2
_EXPECTED_RUNNING = 0.6


class Estimator:
    """The linearised field of one operation."""

    def __init__(self, operation: Operation) -> None:
        self._operation, self._setting, self._periods = operation, operation.setting, operation.periods
        periods, shares = operation.periods, operation.decisions.shares
        mode, block = operation.uses
        used = operation.decisions.modes.take(mode)
        hours = shares.share[mode, block] * periods.hours[used.period, block]
        # Each pump sees the field as it is while that pump runs, or as it is on average if it never does.
        weights = hours[:, None] * (used.running + 1e-9)
        weights /= used.total(np.ones(len(mode)), weights, len(periods))[used.period]

        def mean(values: Floats) -> Floats:
            return used.total(np.ones(len(mode)), weights * values, len(periods))

        around = operation.offers.linearised.system
        self._head_m, self._drawdown_m = (np.array([mean(x) for x in c]) for c in (around.head_m, around.drawdown_m))
        self._max_drawdown_m, self._dry_flow_m3h = mean(around.max_drawdown_m), mean(around.dry_flow_m3h)
        # A block whose water is worth less than the best block's, for want of storage, pays the difference.
        self._per_m3 = (
            mean(operation.offers.external_cost)[:, None] + shares.value.max(axis=1, keepdims=True) - shares.value
        )
        self._per_h = operation.decisions.wear_cost * (periods.length / periods.hours.sum(axis=1))[:, None]

        group = self._setting.requirements.group
        self._rivals = (group[:, None] == group) & ~np.eye(len(group), dtype=bool)
        # A shortfall is owed by the group that holds the field back, whose water is then worth the penalty.
        missed_m3 = operation.shortfall_m3h.max(axis=2) * periods.hours
        rows = self._setting.requirements.coefficients
        holds_back = rows[0] > 0 if len(rows) == 1 else shares.value > self._setting.penalty / 2
        self._owed_m3 = (missed_m3[:, :, None] * holds_back).sum(axis=1)
        self._delivered_m3 = used.total(hours, used.solution.flow_m3h, len(periods)) @ (group[:, None] == group)

    def changes(self, programmes: list[list[Programme]]) -> list[Floats]:
        """By pump place, how much each of its programmes would add to the objective, against its first."""
        setting, periods = self._setting, self._periods
        depth, units = max(map(len, programmes)), len(programmes)
        trials = depth * _WAYS
        jobs, renewed_in = self._jobs(programmes, depth)
        ageing = replace(Ageing.at_start(setting.network, 1, trials), memory=None)
        cost = np.zeros((trials, units))
        run_share: Floats = np.zeros((trials, units))
        for period, first in enumerate(periods.first_month):
            # The months before the one that is solved are run as the period before was.
            for month in range(first, first + periods.length[period]):
                if month in jobs:
                    ageing = _renewed(ageing, jobs[month], depth)
                if month == periods.month[period]:
                    run_share, spent = self._operate(period, ageing, renewed_in[period] - month)
                    cost += spent
                ageing = ageing.after_month(run_share, run_share)
        if setting.objective == "cost":
            cost -= setting.residual_value(ageing)
        best = cost.reshape(_WAYS, depth, units).min(axis=0)
        totals = [best[: len(options), unit].copy() for unit, options in enumerate(programmes)]
        if setting.objective == "cost":
            for total, options in zip(totals, programmes, strict=True):
                total += [setting.work_cost(programme) for programme in options]
        return [total - total[0] for total in totals]

    def _jobs(self, programmes: list[list[Programme]], depth: int) -> tuple[dict[int, Ints], Ints]:
        """By month, rows of (trial, unit, model); and by period, trial and unit, the month of the next new pump."""
        by_month = defaultdict(list)
        for options in programmes:
            for trial, programme in enumerate(options):
                for month, unit, model in programme:
                    by_month[month].append((trial, unit, model))
        for month, unit, model in self._setting.work.fixed:
            by_month[month] += [(trial, unit, model) for trial in range(depth)]
        jobs = {month: np.array(rows) for month, rows in by_month.items()}
        upcoming = np.full((depth, len(programmes)), self._setting.months, dtype=np.int16)
        renewed_in = np.empty((len(self._periods), *upcoming.shape), dtype=np.int16)
        pending = sorted(jobs)
        for period in reversed(range(len(self._periods))):
            while pending and pending[-1] > self._periods.month[period]:
                trial, unit, model = jobs[pending[-1]].T
                upcoming[trial[model != REHABILITATION], unit[model != REHABILITATION]] = pending.pop()
            renewed_in[period] = upcoming
        return jobs, renewed_in

    def _operate(self, period: int, ageing: Ageing, months_left: Ints) -> tuple[Floats, Floats]:
        """(trials, pumps): the share of the period that each would run, and what its whole group would cost."""
        setting, present = self._setting, self._operation.state.take([period])
        pumps, hours = setting.tuner.duty_range, self._periods.hours[period]
        price = self._operation.decisions.shares.price[period]

        def cost_per_h(choices: DutyPoints, per_h: Floats) -> Floats:
            return (
                price[:, None, None, None] * choices.power_kw
                + self._per_m3[period, :, None, None] * choices.flow_m3h
                + per_h
            )

        now = pumps.points(self._surroundings(period, present.clogging), present)
        asked, offered_m3 = supply_steps(now, cost_per_h(now, self._per_h[period]), hours)

        trial = states_of([ageing])
        choices = pumps.points(self._surroundings(period, trial.clogging + 0 * trial.wear[:, :1]), trial)
        depth = len(months_left)
        as_now = self._per_h[period] / months_left[0]
        as_usual = _EXPECTED_RUNNING * setting.kw_worn[ageing.model[depth:]] * np.average(price, weights=hours)
        wear_per_h = np.concatenate([months_left * as_now, months_left * as_usual])
        slope, volume_m3 = supply_steps(choices, cost_per_h(choices, wear_per_h), hours)
        # The present programme is short of water only where the full solver found it so.
        able_m3 = volume_m3[:, 0].sum(axis=0) + self._rivals @ offered_m3[:, 0].sum(axis=0)
        demand_m3 = np.minimum(self._delivered_m3[period], able_m3) + self._owed_m3[period]
        market = Market(asked[:, 0], offered_m3[:, 0], self._rivals, demand_m3, setting.penalty)
        taken_m3, cost = market.clear(slope, volume_m3, in_order=len(hours) == 1)
        cost += setting.short_month_penalty * self._periods.length[period] * market.is_short(taken_m3)
        first = slice(None, None, len(choices.flow_m3h))
        run_h = np.einsum("b,btp->tp", hours, taken_m3[first] / np.maximum(volume_m3[first], 1e-9))
        # The charge for wear only steers: the wear itself is met in later periods.
        return run_h / hours.sum(), cost - wear_per_h * run_h

    def _surroundings(self, period: int, clogging: Floats) -> SystemCurves:
        """Those of the present operation, with each well clogged as given."""
        wells: WellGroup = self._setting.network.wells
        present = wells.resistance_h_m2(self._operation.state.take([period]).clogging.T).T
        resistance = wells.resistance_h_m2(clogging.T).T
        steeper = np.zeros((3, len(clogging), self._head_m.shape[2]))
        steeper[1, :, : wells.count] = resistance - present
        dry_m3h = np.tile(self._dry_flow_m3h[period], (len(clogging), 1))
        dry_m3h[:, : wells.count] *= present / resistance
        # An unconfined well's drawdown bends upwards, the more so the nearer it is to running dry.
        bend = self._drawdown_m[2, period, : wells.count] - wells.well_loss_h2_m5
        steeper[2, :, : wells.count] = np.maximum(bend, 0) * ((resistance / present) ** 2 - 1)
        head_m, drawdown_m = (curve[:, period, None] + steeper for curve in (self._head_m, self._drawdown_m))
        return SystemCurves(head_m, drawdown_m, self._max_drawdown_m[period], dry_m3h)


def _renewed(ageing: Ageing, jobs: Ints, depth: int) -> Ageing:
    trial, unit, model = jobs.T
    cleaned, fitted = np.zeros((depth, ageing.model.shape[1]), dtype=bool), np.full((depth, ageing.model.shape[1]), -1)
    is_pump = model != REHABILITATION
    cleaned[trial[~is_pump], unit[~is_pump]] = True
    fitted[trial[is_pump], unit[is_pump]] = model[is_pump]
    cleaned, fitted = (np.tile(array, (_WAYS, 1)) for array in (cleaned, fitted))
    return Renewal(0, 0, REHABILITATION).job.apply(ageing.changed(fitted >= 0, model=fitted, run_years=0.0), cleaned)
