"""What a period would cost if one pump and its well were in another condition, and all the others as they are.

The field is linearised about the present operation. The pump takes the load that its cost earns it in the
period's merit order. These figures only propose changes; the full solver judges them.
"""

from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats, Values
from lifecycle.hydraulics import State
from lifecycle.optimise.modes.duty_range import DutyPoints, SystemCurves
from lifecycle.optimise.plan.merit_order import MeritOrder, SupplyCurves
from lifecycle.optimise.plan.operation import Operation

# A smaller lack, as a share of the demand, is rounding.
SHORT_SHARE = 1e-5
# For each drive. Only differences of cost count, and the error of so few points cancels in them.
_DUTY_POINTS = 5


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
        self._per_m3 = (mean(curves.external_cost) + shares.rule_per_m3)[:, None] + for_storage
        # (periods, pumps): what an hour of running costs in the present operation through later wear.
        self.wear_per_h = operation.decisions.wear_cost * (periods.length / periods.whole_hours)[:, None]
        self._least_share, self._most_share, _ = operation.rules.running_bounds()

        group = self._problem.requirements.group
        self._rivals = (group[:, None] == group) & ~np.eye(len(group), dtype=bool)
        # A shortfall is owed by the group that holds the field back, whose water is then worth the penalty.
        missed_m3 = operation.shortfall_m3h.max(axis=2) * periods.hours
        rows = self._problem.requirements.coefficients
        holds_back = rows[0] > 0 if len(rows) == 1 else shares.demand_value > self._problem.penalty / 2
        self._owed_m3 = (missed_m3[:, :, None] * holds_back).sum(axis=1)
        self._delivered_m3 = used.total(hours, used.flow_m3h, len(periods)) @ (group[:, None] == group)
        self._present: dict[int, tuple[MeritOrder, Floats]] = {}

    def operated(self, period: int, trial: State, wear_per_h: Floats, uptime: Values) -> Response:
        """With each pump in the condition that a trial gives it, weighing its wear so, and out but for `uptime`."""
        points = self.duty_points(period, trial)
        return self.respond(period, points, self.supply(period, points, wear_per_h), uptime)

    def duty_points(self, period: int, trial: State) -> DutyPoints:
        """(points, trials, pumps), with each pump and well in the condition that a trial gives it."""
        return self._problem.optimiser.duty_range.points(self._system_curves(period, trial), trial, _DUTY_POINTS)

    def supply(self, period: int, points: DutyPoints, wear_per_h: Values) -> SupplyCurves:
        """`wear_per_h` steers how much the pump runs."""
        price = self.operation.decisions.shares.price[period, :, None, None, None]
        cost_per_h = price * points.power_kw + self._per_m3[period, :, None, None] * points.flow_m3h + wear_per_h
        return SupplyCurves.of(points, cost_per_h, self._periods.hours[period])

    def respond(self, period: int, points: DutyPoints, own: SupplyCurves, most_share: Values) -> Response:
        """With each pump running for no more than `most_share` of the period."""
        problem, hours = self._problem, self._periods.hours[period]
        merit_order, present_m3h = self._as_it_is(period)
        first, whole_m3 = slice(None, None, len(points.flow_m3h)), own.volume_m3
        own = own._replace(volume_m3=whole_m3 * most_share)
        taken_m3 = merit_order.taken_m3(own, in_order=len(hours) == 1)
        taken_m3[first] = np.maximum(
            taken_m3[first], whole_m3[first] * np.minimum(self._least_share[period], most_share)
        )
        run_h = np.einsum("b,btp->tp", hours, taken_m3[first] / np.maximum(whole_m3[first], 1e-9))

        shortfall_m3 = merit_order.lacking_m3(own)
        spare_m3h = self._spare_m3h(period, points.flow_m3h[-1] * points.possible, present_m3h)
        firm_lack_m3 = np.maximum(-spare_m3h, 0) * hours.sum() * (problem.firm_needed_m3h is not None)
        short_months = 1.0 * (shortfall_m3 > SHORT_SHARE * merit_order.demand_m3) + (firm_lack_m3 > 0)
        penalty = (
            problem.short_month_penalty * self._periods.length[period] * short_months + problem.penalty * firm_lack_m3
        )
        cost = merit_order.cost(own, taken_m3) + penalty
        penalty = penalty + problem.penalty * shortfall_m3
        return Response(run_h / hours.sum(), cost, shortfall_m3, firm_lack_m3, penalty, spare_m3h)

    def _as_it_is(self, period: int) -> tuple[MeritOrder, Floats]:
        """The period's merit order, and each pump's most flow."""
        if period not in self._present:
            points = self.duty_points(period, self.operation.state.take([period]))
            slope, whole_m3 = (part[:, 0] for part in self.supply(period, points, self.wear_per_h[period]))
            volume_m3 = whole_m3 * self._most_share[period]
            # The present programme is short of water only where the full solver found it so.
            able_m3 = volume_m3.sum(axis=0) + self._rivals @ volume_m3.sum(axis=0)
            demand_m3 = np.minimum(self._delivered_m3[period], able_m3) + self._owed_m3[period]
            # What a rival must pump for exercise is given in any case.
            first, exercise_m3 = slice(None, None, len(points.flow_m3h)), np.zeros(whole_m3.shape)
            exercise_m3[first] = np.minimum(whole_m3[first] * self._least_share[period], volume_m3[first])
            demand_m3 = np.maximum(demand_m3 - self._rivals @ exercise_m3.sum(axis=0), 0)
            merit_order = MeritOrder(
                SupplyCurves(slope, volume_m3 - exercise_m3), self._rivals, demand_m3, self._problem.penalty
            )
            # Only the last is kept: periods are taken in turn, and each grows with the square of the pumps.
            self._present = {period: (merit_order, (points.flow_m3h[-1] * points.possible)[0])}
        return self._present[period]

    def _spare_m3h(self, period: int, most_m3h: Floats, present_m3h: Floats) -> Floats:
        """The capacity changes as the sum of the pumps' most flows does; the firm capacity, without the largest."""
        produces, firm_surplus_m3h = self._problem.requirements.coefficients[0], self.operation.firm_surplus_m3h
        most_m3h, present_m3h = most_m3h * produces, present_m3h * produces
        # With all running, the pumps give less than each would alone.
        capacity_m3h = min(self.operation.flat_out_m3h[period] @ produces, present_m3h.sum())
        crowding = capacity_m3h / max(present_m3h.sum(), 1e-9)
        if firm_surplus_m3h is None:
            return capacity_m3h - self._periods.mean_needed_m3h[period, 0] + crowding * (most_m3h - present_m3h)
        largest_rival_m3h = (self._rivals * present_m3h).max(axis=1)
        gain_m3h = np.minimum(most_m3h, largest_rival_m3h) - np.minimum(present_m3h, largest_rival_m3h)
        return firm_surplus_m3h[period] + crowding * gain_m3h

    def _system_curves(self, period: int, trial: State) -> SystemCurves:
        """Those of the present operation, with each well clogged as in the trial."""
        wells = self._problem.network.wells
        present = wells.resistance_h_m2(self.operation.state.take([period]).clogging.T).T
        resistance = wells.resistance_h_m2(trial.clogging.T).T
        steeper = np.zeros((3, len(trial), self._head_m.shape[2]))
        steeper[1, :, : wells.count] = resistance - present
        dry_m3h = np.tile(self._dry_flow_m3h[period], (len(trial), 1))
        dry_m3h[:, : wells.count] *= present / resistance
        # An unconfined well's drawdown bends upwards, the more so the nearer it is to running dry.
        bend = self._drawdown_m[2, period, : wells.count] - wells.well_loss_h2_m5
        steeper[2, :, : wells.count] = np.maximum(bend, 0) * ((resistance / present) ** 2 - 1)
        head_m, drawdown_m = (curve[:, period, None] + steeper for curve in (self._head_m, self._drawdown_m))
        return SystemCurves(head_m, drawdown_m, self._max_drawdown_m[period], dry_m3h)
