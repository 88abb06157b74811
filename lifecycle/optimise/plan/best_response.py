"""What a period would cost if one pump and its well were in another condition, and all the others as they are.

The field is linearised about the present operation. The pump takes the load that its cost earns it in the
period's merit order. These figures only propose changes; the full solver judges them.
"""

from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats, Ints, Values
from lifecycle.hydraulics import State
from lifecycle.optimise.modes.duty_range import DutyPoints, SystemCurves
from lifecycle.optimise.plan.cases import Cases
from lifecycle.optimise.plan.merit_order import MeritOrders, Prices, best_shares, supply_curves
from lifecycle.optimise.plan.operation import Operation

# A smaller lack, as a share of the demand, is rounding.
SHORT_SHARE = 1e-5
# For each drive. Only differences of cost count, and the error of so few points cancels in them.
_DUTY_POINTS = 5
# Trials whose wear agrees this closely share their duty points. It changes a pump's power by about 0.002 %.
_ALIKE_WEAR = 2e-5


class Response(NamedTuple):
    """(trials, pumps), each for the pump's whole group over one period."""

    run_share: Floats
    # In the objective's units, with every penalty.
    cost: Floats
    # The water that cannot be given, and the firm capacity that is lacking, in m³.
    shortfall_m3: Floats
    firm_lack_m3: Floats
    # The part of `cost` that penalises those two.
    penalty: Floats
    # The field's firm capacity, or else its capacity, beyond what it needs.
    spare_m3h: Floats


class BestResponse:
    """The linearised field of one operation."""

    def __init__(self, operation: Operation) -> None:
        self.operation, self._problem, self._periods = operation, operation.problem, operation.periods
        periods, shares, curves = operation.periods, operation.decisions.shares, operation.cost_curves
        mode, block = operation.uses
        used = operation.decisions.modes.take(mode)
        hours = shares.share[mode, block] * periods.hours[used.period, block]
        # Each pump sees the field as it is while that pump runs, or as it is on average if it never does.
        weights = hours[:, None] * (used.running + 1e-9)
        weights /= used.total(np.ones(len(mode)), weights, len(periods))[used.period]

        def mean(values: Floats) -> Floats:
            return used.total(np.ones(len(mode)), weights * values, len(periods))

        system = curves.linearised.system
        self._head_m, self._drawdown_m = (np.array([mean(x) for x in c]) for c in (system.head_m, system.drawdown_m))
        self._max_drawdown_m, self._dry_flow_m3h = mean(system.max_drawdown_m), mean(system.dry_flow_m3h)
        # A block whose water is worth less than the best block's, for want of storage, pays the difference.
        for_storage = shares.demand_value.max(axis=1, keepdims=True) - shares.demand_value
        per_m3 = (mean(curves.external_cost) + shares.rule_per_m3)[:, None] + for_storage
        self._prices = Prices(*map(_plain, (periods.hours, shares.price, per_m3)))
        # (periods, pumps): what an hour of running costs in the present operation through later wear.
        self.wear_per_h = operation.decisions.wear_cost * (periods.length / periods.whole_hours)[:, None]
        self._resistance = self._problem.network.wells.resistance_h_m2(operation.state.clogging.T).T + np.zeros(
            (len(periods), 1)
        )

        group = self._problem.requirements.group
        self._rivals = (group[:, None] == group) & ~np.eye(len(group), dtype=bool)
        present = self.duty_points(np.arange(len(periods)), operation.state)
        self._most_m3h = present.flow_m3h[-1] * present.possible
        self._orders = self._merit_orders(present, used.total(hours, used.flow_m3h, len(periods)))

    def operated(self, period: int, trial: State, wear_per_h: Floats, uptime: Values) -> Response:
        """With each pump in the condition that a trial gives it, weighing its wear so, and out but for `uptime`."""
        cases = Cases.of(trial, _ALIKE_WEAR)
        return self.respond(period, self.duty_points([period], cases.state), cases.of_trial, wear_per_h, uptime)

    def duty_points(self, periods: Values, trial: State) -> DutyPoints:
        """(points, trials, pumps), with the pumps and wells as the trials have them, in one period or in one each."""
        points = self._problem.optimiser.duty_range.points(self._system_curves(periods, trial), trial, _DUTY_POINTS)
        return DutyPoints(*map(_plain, points))

    def respond(self, period: int, points: DutyPoints, case: Ints, wear_per_h: Values, most_share: Values) -> Response:
        """`case` picks each trial's points. `wear_per_h` steers how long a pump runs, up to `most_share`."""
        problem, hours = self._problem, self._periods.hours[period].sum()
        limits = np.empty((2, *case.shape))
        limits[0], limits[1] = wear_per_h, most_share
        run_h, cost, shortfall_m3 = best_shares(self._orders, self._prices, period, points, case, *limits)
        spare_m3h = self._spare_m3h(period, points.flow_m3h[-1] * points.possible)[case, np.arange(case.shape[1])]
        firm_lack_m3 = np.maximum(-spare_m3h, 0) * (hours * (problem.firm_needed_m3h is not None))
        short_months = 1.0 * (shortfall_m3 > SHORT_SHARE * self._orders.demand_m3[period]) + (firm_lack_m3 > 0)
        penalty = (
            problem.short_month_penalty * self._periods.length[period] * short_months + problem.penalty * firm_lack_m3
        )
        whole_penalty = penalty + problem.penalty * shortfall_m3
        return Response(run_h / hours, cost + penalty, shortfall_m3, firm_lack_m3, whole_penalty, spare_m3h)

    def _merit_orders(self, present: DutyPoints, delivered_m3: Floats) -> MeritOrders:
        """Of the pumps as they are, which give the (periods, pumps) `delivered_m3`."""
        operation, problem, periods = self.operation, self._problem, self._periods
        least_share, most_share, _ = operation.rules.running_bounds()
        cost_per_m3, whole_m3 = supply_curves(present, self._prices, _plain(self.wear_per_h))
        volume_m3 = whole_m3 * most_share[:, :, None]
        # A shortfall is owed by the group that holds the field back, whose water is then worth the penalty.
        missed_m3, rows = operation.shortfall_m3h.max(axis=2) * periods.hours, problem.requirements.coefficients
        holds_back = rows[0] > 0 if len(rows) == 1 else operation.decisions.shares.demand_value > problem.penalty / 2
        # The present programme is short of water only where the full solver found it so.
        group = problem.requirements.group
        demand_m3 = np.min(np.array([delivered_m3, volume_m3.sum(axis=2)]) @ (group[:, None] == group), axis=0)
        demand_m3 += (missed_m3[:, :, None] * holds_back).sum(axis=1)
        # What a rival must pump for exercise is given in any case.
        is_first = np.arange(whole_m3.shape[2]) % len(present.flow_m3h) == 0
        exercise_m3 = np.minimum(whole_m3 * least_share[:, :, None], volume_m3) * is_first
        demand_m3 = np.maximum(demand_m3 - exercise_m3.sum(axis=2) @ self._rivals, 0)
        order = cost_per_m3.reshape(len(periods), -1).argsort(axis=1, kind="stable")
        in_order = (
            np.take_along_axis(part.reshape(order.shape), order, 1) for part in (cost_per_m3, volume_m3 - exercise_m3)
        )
        return MeritOrders(
            next(in_order), next(in_order), order // whole_m3.shape[2], demand_m3, least_share, group, problem.penalty
        )

    def _spare_m3h(self, period: int, most_m3h: Floats) -> Floats:
        """The capacity changes as the sum of the pumps' most flows does; the firm capacity, without the largest."""
        produces, firm_surplus_m3h = self._problem.requirements.coefficients[0], self.operation.firm_surplus_m3h
        most_m3h, present_m3h = most_m3h * produces, self._most_m3h[period] * produces
        # With all running, the pumps give less than each would alone.
        capacity_m3h = min(self.operation.flat_out_m3h[period] @ produces, present_m3h.sum())
        crowding = capacity_m3h / max(present_m3h.sum(), 1e-9)
        if firm_surplus_m3h is None:
            return capacity_m3h - self._periods.mean_needed_m3h[period, 0] + crowding * (most_m3h - present_m3h)
        largest_rival_m3h = (self._rivals * present_m3h).max(axis=1)
        gain_m3h = np.minimum(most_m3h, largest_rival_m3h) - np.minimum(present_m3h, largest_rival_m3h)
        return firm_surplus_m3h[period] + crowding * gain_m3h

    def _system_curves(self, periods: Values, trial: State) -> SystemCurves:
        """Those of the present operation, with each well clogged as in the trial."""
        wells, present = self._problem.network.wells, self._resistance[periods]
        resistance = wells.resistance_h_m2(trial.clogging.T).T
        steeper = np.zeros((3, len(trial), self._head_m.shape[2]))
        steeper[1, :, : wells.count] = resistance - present
        dry_m3h = self._dry_flow_m3h[periods] + steeper[0]
        dry_m3h[:, : wells.count] *= present / resistance
        # An unconfined well's drawdown bends upwards, the more so the nearer it is to running dry.
        bend = self._drawdown_m[2, periods, : wells.count] - wells.well_loss_h2_m5
        steeper[2, :, : wells.count] = np.maximum(bend, 0) * ((resistance / present) ** 2 - 1)
        head_m, drawdown_m = (curve[:, periods] + steeper for curve in (self._head_m, self._drawdown_m))
        return SystemCurves(head_m, drawdown_m, self._max_drawdown_m[periods], dry_m3h)


def _plain(array: Values) -> Values:
    """In the one memory layout that the merit order's loops are compiled for."""
    return np.require(array, requirements=["C", "W"])
