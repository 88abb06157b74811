"""Everything about a planning problem that is known before any decision."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints, Values
from lifecycle.errors import InputError, Problem
from lifecycle.hydraulics import Network
from lifecycle.optimise.modes.speeds import SpeedOptimiser
from lifecycle.optimise.plan.day import Days, hourly_shape
from lifecycle.optimise.plan.renewals import Renewal
from lifecycle.optimise.plan.work import Work
from lifecycle.optimise.plan.worth import Worth
from lifecycle.physics.ageing import pump_wear
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.simulate.ageing import Ageing
from lifecycle.simulate.months import Calendar, demand_factor
from lifecycle.simulate.stepper import Usage, age_through
from lifecycle.simulate.tariff import has_prices, typical_day_prices, typical_demand_charge_per_kw

# A m³ that is not delivered counts as this many delivered ones, which puts delivery before all else.
_SHORTFALL_FACTOR = 1000.0
# The search aims this much higher, so that a plan at the field's very capacity is not short when it is replayed.
_DEMAND_MARGIN = 5e-4
_SHORT_MONTH_SHARE = 0.002
# Water that nobody needs is not pumped for a negative price.
_LEAST_PRICE_SHARE = 0.01


@dataclass(frozen=True)
class Periods:
    """Runs of months that are operated alike, each in the state of one of its months. Arrays are by period."""

    first_month: Ints
    month: Ints
    length: Ints
    # (periods, blocks). `weight` is what a kWh adds to the objective.
    hours: Floats
    weight: Floats
    # What a kW of the month's peak adds to the objective.
    peak_weight: Floats
    # (periods, blocks, rows)
    needed_m3h: Floats
    day_share: Floats

    def __len__(self) -> int:
        return len(self.month)

    def take(self, index: Values) -> "Periods":
        return Periods(**{name: array[index] for name, array in vars(self).items()})


class Setting:
    """The field, its demand and prices by month, the work on offer, and the objective."""

    def __init__(self, network: Network, calendar: Calendar, objective: str) -> None:
        scenario = network.scenario
        self.network, self.calendar, self.objective = network, calendar, objective
        self.months = len(calendar)
        self.tuner = SpeedOptimiser(network)
        self.requirements = self.tuner.requirements
        node_m3h = network.node_demand_m3h(None) * demand_factor(scenario, np.arange(self.months))[:, None]
        self.needed_m3h = self.requirements.needed_m3h(calendar.demand_m3h, node_m3h)
        if not self.needed_m3h.any():
            mend = "Give flow_m3h under [demand] (--set demand.flow_m3h=300), or demands at nodes."
            raise InputError(Problem("There is no demand to plan for.", mend, column="demand.flow_m3h"))
        self.work = Work(network, objective, self.months)
        self.start = Ageing.at_start(network, self.months)
        self._read_prices()

        pumps, model = network.pumps, network.model
        usual = pumps.duty(np.arange(len(pumps.rows)), pumps.usual_flow_m3h, 1.0, 0.0)
        # By model: the head at full speed that a month of running wears away, and the kW that making it up takes.
        self.head_lost_m = pumps.shutoff_m * pump_wear(pumps.wear_pct_per_year, 1 / MONTHS_PER_YEAR)
        self.kw_worn = self.head_lost_m * usual.power_kw / np.maximum(usual.head_m, 1e-9)
        usual_kwh_per_m3 = usual.power_kw[model].sum() / (
            pumps.usual_flow_m3h[model] @ self.requirements.coefficients[0]
        )
        # The objective's usual cost of a m³, which sets every scale and tolerance of the search.
        self.usual_value = float(usual_kwh_per_m3 * np.median(self.periods(1).weight))
        self.penalty = _SHORTFALL_FACTOR * self.usual_value
        self.usual_total = self.usual_value * float(self.needed_m3h.max(axis=1) @ calendar.hours)
        # Charged for each month that is short at all, so that no job is saved for the sake of a few m³.
        self.short_month_penalty = _SHORT_MONTH_SHARE * self.usual_total
        if objective == "cost":
            self.short_month_penalty += self.work.dearest_price

    def with_drives(self, has_drive: Flags) -> "Setting":
        """The same problem with drives on just these pumps. One that must stay below rated speed keeps its own."""
        scenario = self.network.scenario
        units = [
            unit.model_copy(
                update={"min_speed": unit.max_speed}
                if unit.vfd and not drive and unit.max_speed < 1
                else {"vfd": drive}
            )
            for unit, drive in zip(scenario.units, has_drive.tolist(), strict=True)
        ]
        tables = {"wells": tuple(units[: len(scenario.wells)]), "boosters": tuple(units[len(scenario.wells) :])}
        other = copy.copy(self)
        other.network = Network(scenario.model_copy(update=tables))
        other.start = Ageing.at_start(other.network, self.months)
        other.tuner = SpeedOptimiser(other.network)
        return other

    def periods(self, stride: int) -> Periods:
        """The horizon in runs of `stride` months, for the search."""
        periods = self.exact_periods(stride, self.days)
        # Where demands fix the flow, no pump can give more.
        margin = 0.0 if self.requirements.may_fix_flow else _DEMAND_MARGIN
        return replace(periods, needed_m3h=periods.needed_m3h * (1 + margin))

    def exact_periods(self, stride: int, days: Days) -> Periods:
        first = np.arange(0, self.months, stride)
        length = np.minimum(stride, self.months - first)
        month = first + (length - 1) // 2
        days = days.take(month)
        weight, peak_weight = np.ones(days.share.shape), np.zeros(len(month))
        if self.objective == "cost":
            least = _LEAST_PRICE_SHARE * max(np.abs(self.days.price_per_kwh).mean(), 1e-6)
            weight = np.maximum(days.price_per_kwh, least) * self.calendar.discount[month, None]
            peak_weight = (self.charge_per_kw * self.calendar.discount)[month] * length
        mean_m3h = np.add.reduceat(self.needed_m3h, first) / length[:, None]
        hours = np.add.reduceat(self.calendar.hours, first)[:, None] * days.share
        return Periods(first, month, length, hours, weight, peak_weight, mean_m3h[:, None] * days.shape, days.share)

    def work_cost(self, jobs: Iterable[Renewal]) -> float:
        """Present cost; NaN where a price is missing."""
        return float(sum(self.work.price(job) * self.calendar.discount[job.month] for job in jobs))

    def residual_value(self, at_horizon: Ageing) -> Floats:
        """(fields, pumps): the present worth of the life left, beyond that of running throughout with no renewals."""
        return self.end_discount * (self.worth.of(at_horizon) - self._run_down_worth)

    def capital(self, jobs: Iterable[Renewal], at_horizon: Ageing) -> float:
        """What work and the life left add to the objective."""
        return self.work_cost(jobs) - float(self.residual_value(at_horizon).sum()) if self.objective == "cost" else 0.0

    def _read_prices(self) -> None:
        network, scenario, calendar = self.network, self.network.scenario, self.calendar
        self.has_prices = has_prices(scenario)
        hourly: Floats = np.zeros((self.months, 24))
        self.charge_per_kw: Floats = np.zeros(self.months)
        if self.has_prices or self.objective == "cost":
            year = calendar.dates[:MONTHS_PER_YEAR]
            again = np.arange(self.months) % MONTHS_PER_YEAR
            hourly = np.array([typical_day_prices(scenario, date) for date in year])[again]
            self.charge_per_kw = np.array([typical_demand_charge_per_kw(scenario, date) for date in year])[again]
        # By row: the volume that lets pumping move within a day.
        self.storage_m3: Floats = self.requirements.tank_volume_m3.copy()
        if scenario.storage is not None:
            self.storage_m3[self.requirements.demand_row] += scenario.storage.volume_m3 - scenario.storage.reserve_m3
        shape = hourly_shape(network, self.requirements, float(calendar.demand_m3h.mean()))
        buffered = bool(self.storage_m3.any())
        self.blind_days = Days.whole(
            hourly, np.ones(24) if buffered else shape[:, self.requirements.demand_row], len(self.storage_m3)
        )
        sees_tariff = self.objective == "cost" and buffered and np.ptp(hourly, axis=1).any()
        self.days = Days.by_price(hourly, shape) if sees_tariff else self.blind_days

        self.worth = Worth(network, float(hourly.mean()))
        self.end_discount = (1 + scenario.plan.discount_rate) ** (-self.months / MONTHS_PER_YEAR)
        always = np.tile(network.available * 1.0, (self.months, 1, 1))
        self._run_down_worth = self.worth.of(age_through(self.start, Usage(always, 0 * always))[-1])
