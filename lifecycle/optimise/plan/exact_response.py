"""A best response from the full solver, for a few pumps of fixed speed.

Whether such a pump keeps its limits depends on which others run beside it, which a linearisation about the present
operation cannot show. With few pumps every set can be solved instead.
"""

import numpy as np

from lifecycle.arrays import Floats, Values
from lifecycle.hydraulics import State
from lifecycle.optimise.modes.neighbourhood import all_sets
from lifecycle.optimise.plan.best_response import SHORT_SHARE, BestResponse, Response
from lifecycle.optimise.plan.cases import OWN_ARRAYS, Cases
from lifecycle.optimise.plan.operation import Operation
from lifecycle.simulate.jobs import DriveFitting

# The work doubles with each pump, and at five is a few times that of the linearisation.
_MOST_PUMPS = 5
# Trials whose wear agrees this closely share their solves. It changes the power by about 0.02 %.
_ALIKE_WEAR = 2e-4


def best_response(operation: Operation) -> BestResponse:
    """The exact one where it applies: to wells alone, with no drives, no blocks of the day and no rules on usage."""
    problem, network = operation.problem, operation.problem.network
    jobs = [*operation.jobs, *(job for options in problem.work.options for job in options)]
    has_drives = problem.start.has_drive.any() or any(isinstance(job, DriveFitting) for job in jobs)
    is_plain = (
        operation.periods.needed_m3h.shape[1:] == (1, 1)
        and not len(operation.rules)
        and problem.firm_needed_m3h is None
    )
    is_small = 1 < network.unit_count == network.wells.count <= _MOST_PUMPS and not network.wells.sharing.size
    return (ExactResponse if is_plain and is_small and not has_drives else BestResponse)(operation)


class ExactResponse(BestResponse):
    """Each period gets the cheapest mix of two sets of pumps."""

    def operated(self, period: int, trial: State, wear_per_h: Floats, uptime: Values) -> Response:
        operation, (trials, units) = self.operation, wear_per_h.shape
        problem, periods, sets = operation.problem, operation.periods, all_sets(np.ones(units, dtype=bool), first=0)
        flow_m3h, power_kw = self._solved_sets(period, trial, sets)
        # (trials, pumps, sets). The pump in question weighs its own wear as the trial says.
        rivals_wear = self.wear_per_h[period] @ sets.T - self.wear_per_h[period, :, None] * sets.T
        cost_per_h = (
            operation.decisions.shares.price[period, 0] * power_kw + rivals_wear + wear_per_h[:, :, None] * sets.T
        )
        needed_m3h = periods.needed_m3h[period, 0, 0]
        enough = flow_m3h >= needed_m3h
        lack_m3h = np.maximum(needed_m3h - flow_m3h, 0)

        # (trials, pumps, larger set, smaller set). A set that is not enough runs throughout, and leaves a shortfall.
        high, low = flow_m3h[..., :, None], flow_m3h[..., None, :]
        is_mix = enough[..., :, None] & ~enough[..., None, :]
        share = np.where(is_mix, (needed_m3h - low) / np.where(is_mix, high - low, 1), 1.0)
        mixed = (cost_per_h + problem.penalty * lack_m3h)[..., :, None] * share + cost_per_h[..., None, :] * (1 - share)
        running = sets.T[:, :, None] * share + sets.T[:, None, :] * (1 - share)
        mixed = np.where(running <= np.asarray(uptime)[..., None, None] + 1e-9, mixed, np.inf).reshape(
            trials, units, -1
        )
        best = mixed.argmin(axis=2)[..., None]

        hours = periods.whole_hours[period]
        shortfall_m3 = np.take_along_axis(lack_m3h, best // len(sets), 2)[..., 0] * hours
        short = problem.short_month_penalty * periods.length[period] * (shortfall_m3 > SHORT_SHARE * needed_m3h * hours)
        cost = np.take_along_axis(mixed, best, 2)[..., 0] * hours + short
        run_share = np.take_along_axis(running.reshape(trials, units, -1), best, 2)[..., 0]
        penalty, spare_m3h = short + problem.penalty * shortfall_m3, flow_m3h.max(axis=2) - needed_m3h
        return Response(run_share, cost, shortfall_m3, 0 * cost, penalty, spare_m3h)

    def _solved_sets(self, period: int, trial: State, sets: np.ndarray) -> tuple[Floats, Floats]:
        """(trials, pumps, sets) flows and powers, with that one pump as in the trial. Infeasible sets give nothing."""
        optimiser, present = self.operation.problem.optimiser, self.operation.state.take([period])
        cases, units = Cases.of(trial, _ALIKE_WEAR), np.arange(sets.shape[1])
        # Each case needs only the sets that hold its pump. The others are as they are now, and come first.
        is_used = np.arange(len(cases.state))[:, None] <= cases.of_trial.max(axis=0)
        case, unit, with_pump = np.nonzero(is_used[:, :, None] & sets.T)
        arrays = {name: getattr(present, name).repeat(len(sets) + len(case), axis=0) for name in OWN_ARRAYS}
        for name, array in arrays.items():
            own = np.broadcast_to(getattr(cases.state, name), is_used.shape)
            array[len(sets) + np.arange(len(case)), unit] = own[case, unit]
        state = present.replace(**arrays)
        solution = optimiser.solve(state, 1.0 * np.vstack([sets, sets[with_pump]]))
        usable = optimiser.violation(state, solution) == 0
        totals = np.array(
            [solution.flow_m3h.sum(axis=1) * usable, np.where(usable, solution.power_kw.sum(axis=1), 1e30)]
        )
        by_case = np.tile(totals[:, None, None, : len(sets)], (*is_used.shape, 1))
        by_case[:, case, unit, with_pump] = totals[:, len(sets) :]
        flow_m3h, power_kw = by_case[:, cases.of_trial, units]
        return flow_m3h, power_kw
