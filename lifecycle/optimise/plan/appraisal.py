"""What given programmes of jobs would cost, each stepped through the horizon as one pump's best response."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats, Ints, Values
from lifecycle.optimise.plan.best_response import BestResponse, Response
from lifecycle.optimise.plan.work import Programme
from lifecycle.physics.constants import HOURS_PER_DAY, MONTHS_PER_YEAR
from lifecycle.simulate.ageing import Ageing, states_of
from lifecycle.simulate.jobs import Job, Replacement

# A pump weighs today's wear in two ways, and the better counts: as in the present operation, or as if it were to
# run for this share of the time until it is replaced.
_WAYS, _EXPECTED_RUNNING = 2, 0.6


class Appraisal(NamedTuple):
    """Arrays are (programmes, pumps), and hold the pump's whole group. Only differences within a column count."""

    # In the objective's units, with the residual value and the penalties, and without the jobs' own cost.
    cost: Floats
    # Not discounted. Water that is short counts at the usual kWh/m³.
    energy_kwh: Floats
    electricity_cost: Floats
    failure_cost: Floats
    shortfall_m3: Floats
    firm_lack_m3: Floats


def appraise(response: BestResponse, programmes: Sequence[Sequence[Programme]]) -> tuple[Appraisal, Floats]:
    """`programmes[unit]` lists whole programmes, fixed jobs included. The first must be the present one.

    Also returns the field's spare capacity under each, in m³/h, as (periods, programmes, pumps).
    """
    problem, periods = response.operation.problem, response.operation.periods
    depth, units = max(map(len, programmes)), len(programmes)
    trials = _Trials(response, programmes, depth)
    ageing = replace(Ageing.at_start(problem.network, 1, depth * _WAYS), memory=None)
    ageing = replace(ageing, has_drive=ageing.has_drive & problem.start.has_drive)
    totals = np.zeros((len(Appraisal._fields), depth * _WAYS, units))
    run_share: Floats = np.zeros(totals.shape[1:])
    spare_m3h = np.zeros((len(periods), *run_share.shape))
    for period, first in enumerate(periods.first_month):
        # The months before the one that is solved are run as the period before was.
        for month in range(first, first + periods.length[period]):
            ageing = trials.renewed(ageing)
            if month == periods.month[period]:
                answer, outcome = _operated(response, period, ageing, trials)
                run_share, spare_m3h[period] = answer.run_share, answer.spare_m3h
                totals += outcome
            ageing = ageing.after_month(run_share, run_share)
    if problem.counts_money:
        totals[0] -= problem.residual_value(ageing)
    by_way = np.concatenate([totals, spare_m3h]).reshape(-1, _WAYS, depth, units)
    better = np.take_along_axis(by_way, by_way[:1].argmin(axis=1, keepdims=True), axis=1)[:, 0]
    return Appraisal(*better[: len(totals)]), better[len(totals) :]


class _Trials:
    """The programmes as masks over (ways × programmes, pumps)."""

    def __init__(self, response: BestResponse, programmes: Sequence[Sequence[Programme]], depth: int) -> None:
        operation, periods, units = response.operation, response.operation.periods, len(programmes)
        network, hours = operation.problem.network, operation.problem.calendar.hours
        dated = [
            (job, trial, unit) for unit, own in enumerate(programmes) for trial, jobs in enumerate(own) for job in jobs
        ]
        # A job on a shared borehole acts on the other pumps in it, whatever their own programmes.
        for job in operation.jobs if network.wells.sharing.size else ():
            others = [unit for unit in np.flatnonzero(job.affected(network)).tolist() if unit != job.unit]
            dated += [(job, trial, unit) for unit in others for trial in range(depth)]
        cells: dict[Job, list[int]] = defaultdict(list)
        for job, trial, unit in dated:
            cells[job].append(trial * units + unit)

        self._shape = depth, units
        # By month, and by the job with its pump and its pump model left out: the cells, and each one's model.
        self._together: dict[int, dict[Job, tuple[list[int], list[int]]]] = defaultdict(dict)
        self.uptime: dict[int, Floats] = defaultdict(lambda: np.ones((depth, units)))
        replaced_in = np.full((len(periods), depth * units), operation.problem.months, dtype=np.int16)
        period_of, solved_before = (
            periods.containing(np.arange(len(hours))),
            periods.month.searchsorted(np.arange(len(hours))),
        )
        for job in sorted(cells, key=lambda job: -job.month):
            own, is_new_pump = cells[job], isinstance(job, Replacement)
            kind = replace(job, unit=0, **({"model": 0} if is_new_pump else {}))
            all_cells, models = self._together[job.month].setdefault(kind, ([], []))
            all_cells += own
            models += [getattr(job, "model", 0)] * len(own)
            if days := job.downtime_days(network):
                self.uptime[period_of[job.month]].ravel()[own] -= days * HOURS_PER_DAY / hours[job.month]
            if is_new_pump and solved_before[job.month]:
                replaced_in[solved_before[job.month] - 1, own] = job.month
        # (periods, programmes, pumps): the months until the next new pump.
        self.months_left: Ints = (np.minimum.accumulate(replaced_in[::-1])[::-1] - periods.month[:, None]).reshape(
            -1, depth, units
        )

    def renewed(self, ageing: Ageing) -> Ageing:
        """After the jobs of its month. Those of one kind are done together, since each step copies all trials."""
        for job, (cells, models) in sorted(self._together.get(ageing.month, {}).items(), key=lambda item: item[0].rank):
            model = np.full((_WAYS, np.prod(self._shape)), -1)
            model[:, cells] = models
            by_trial: Values = model.reshape(-1, self._shape[1])
            ageing = (replace(job, model=by_trial) if isinstance(job, Replacement) else job).apply(
                ageing, by_trial >= 0
            )
        return ageing


def _operated(response: BestResponse, period: int, ageing: Ageing, trials: _Trials) -> tuple[Response, Floats]:
    """How each trial's pump runs in the period, and what that adds to each figure of an `Appraisal`."""
    operation, problem, periods = response.operation, response.operation.problem, response.operation.periods
    hours, months_left, month = periods.hours[period], trials.months_left[period], periods.month[period]
    price = operation.decisions.shares.price[period] @ hours / hours.sum()
    as_now = response.wear_per_h[period] / months_left[0]
    as_usual = _EXPECTED_RUNNING * problem.kw_per_running_month[ageing.model[len(months_left) :]] * price
    wear_per_h = np.concatenate([months_left * as_now, months_left * as_usual])
    uptime = np.tile(np.maximum(trials.uptime[period], 0), (_WAYS, 1)) if period in trials.uptime else 1.0
    answer = response.operated(period, states_of([ageing]), wear_per_h, uptime)
    # The charge for wear only steers: the wear itself is met in later periods.
    cost = answer.cost - wear_per_h * answer.run_share * hours.sum()
    energy_kwh = (cost - answer.penalty + problem.usual_value * answer.shortfall_m3) / price
    if not operation.lacks_capacity[period]:
        # The full solver spares a pump that will be needed, and a best response does not. So a lack that the
        # present programme shows here is not real, and no other programme may gain by curing it.
        cost = cost - np.minimum(answer.penalty, answer.penalty[:: len(months_left)].repeat(len(months_left), axis=0))
    failure_cost = np.zeros(cost.shape)
    if problem.failures:
        years = answer.run_share * periods.length[period] / MONTHS_PER_YEAR
        # The ageing is that of the period's middle month.
        before = np.maximum(
            ageing.run_years - years * (month - periods.first_month[period]) / periods.length[period], 0
        )
        failure_cost = problem.failures.up_to(ageing.model, before + years) - problem.failures.up_to(
            ageing.model, before
        )
        failure_cost *= problem.work_price_factor[month]
        cost = cost + problem.counts_money * problem.calendar.discount[month] * failure_cost
    per_kwh = price / problem.calendar.discount[month] if problem.counts_money else problem.hourly_prices[month].mean()
    return answer, np.array(
        [cost, energy_kwh, energy_kwh * per_kwh, failure_cost, answer.shortfall_m3, answer.firm_lack_m3]
    )
