"""One layout through its whole life: its pump, its cost, and what it delivers with a main out of service.

Every layout delivers the same water, since drives hold each working well at the same flow in every month.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.design.pumps import Curves, Model
from lifecycle.design.wellfield.catalogue import completed, pump_through
from lifecycle.design.wellfield.field import MIN_SPEED, field_scenario
from lifecycle.design.wellfield.layouts import PLANT, lay_mains
from lifecycle.design.wellfield.wells import Wells
from lifecycle.errors import NoAnswerError
from lifecycle.hydraulics import Network, State, solve_states
from lifecycle.physics.ageing import pump_wear
from lifecycle.physics.constants import HOURS_PER_DAY, MONTHS_PER_YEAR
from lifecycle.scenario.rows import Pump
from lifecycle.simulate.ageing import Ageing, states_of
from lifecycle.simulate.jobs import Job, Rehabilitation, Replacement, carrying_out
from lifecycle.simulate.months import Calendar
from lifecycle.simulate.stepper import Usage, step_months

# Beyond the hardest month's head, so that a standby well further out can stand in.
_HEAD_RESERVE = 1.03
# A curve this steep delivers one flow against any head: solving with it shows the head that is needed.
_METERING_HEAD_M = 1e6
# A pipe with this many times its resistance is as good as shut.
_SHUT = 1e10
# The head changes smoothly between renewals, fastest at first; the months between these are interpolated.
_EARLY_MONTHS, _MONTHS_APART = (4, 12), 24
# Only the busiest mains can be the worst to lose.
_MAINS_TRIED = 12


class Life:
    """A layout month by month, before a pump is chosen. Arrays are (months, working wells)."""

    def __init__(self, wells: Wells, layout: str, sizes_up: int = 0) -> None:
        self.wells, self.layout, self.mains = wells, layout, lay_mains(layout, wells, sizes_up)
        metering = Pump(id="metering", head_c_m=_METERING_HEAD_M, head_a_h2_m5=_METERING_HEAD_M / wells.flow_m3h**2)
        network = Network(field_scenario(wells, self.mains, Model(metering)))
        self.calendar = Calendar.of(network)
        self.run_share = wells.brief.pumping_hours / HOURS_PER_DAY
        ageing, months = wells.brief.ageing, len(self.calendar)
        self.replacement_months = _every(ageing.pump_life_years, months)
        self.rehabilitation_months = _every(ageing.rehab_interval_years, months)
        history = self._history(network)
        self.state = states_of(history)
        self.run_years = np.concatenate([month.run_years for month in history])
        renewals = np.array([months, *self.replacement_months, *self.rehabilitation_months])
        marks = [*renewals, *(renewals - 1), *_EARLY_MONTHS, *range(0, months, _MONTHS_APART)]
        self.solved_months = np.intersect1d(marks, np.arange(months))
        solution = solve_states(network, network.default_speed, self.state.take(self.solved_months))
        if not (solution.flow_m3h[:, wells.works] > 0.99 * wells.flow_m3h).all():
            raise NoAnswerError(f"The {layout} layout cannot carry the demand. Check the brief's units.")
        by_well = solution.pump_head_m[:, wells.works].T
        self.needed_head_m = np.array([np.interp(range(months), self.solved_months, row) for row in by_well]).T
        well_heads_m = solution.head_m[0, [network.node_index[name] for name in wells.ids]][wells.works]
        self.mains_loss_m = float(well_heads_m.max() - wells.brief.site.delivery_head_m)

    def wear(self, pump: Pump) -> Floats:
        """(months, all wells)."""
        return pump_wear(pump.wear_pct_per_year, self.run_years)

    def _history(self, network: Network) -> list[Ageing]:
        wells, months = self.wells, len(self.calendar)
        units = range(len(wells.ids))
        jobs: list[Job] = [Replacement(month, unit, 0) for month in self.replacement_months for unit in units]
        jobs += [Rehabilitation(month, unit) for month in self.rehabilitation_months for unit in units]
        share = np.tile(self.run_share * wells.works, (months, 1))
        usage = Usage(share, share * wells.flow_m3h)
        return step_months(
            Ageing.at_start(network, months),
            months,
            lambda numbers, _: Usage(*(part[numbers] for part in usage)),
            carrying_out(jobs),
            guess=usage,
        )[:-1]


class Costs(NamedTuple):
    """Present values."""

    building: float
    electricity: float
    renewals: float


@dataclass(frozen=True)
class Option:
    """A layout with its pump."""

    life: Life
    model: Model
    network: Network
    # (months, all wells), with 0 for the standby ones.
    speeds: Floats
    kwh_per_m3: float
    costs: Costs

    @property
    def state(self) -> State:
        return self.life.state.replace(wear=self.life.wear(self.model.row))

    def flows_left_pct(self) -> tuple[float, float]:
        """Of the demand, in the hardest month, without the worst collecting main and without a delivery line.

        The standby wells start, and none counts for more than its design flow.
        """
        life, network = self.life, self.network
        month = int(self.speeds.max(axis=1).argmax())
        state = self.state.take([month])
        usual_m3h = solve_states(network, self.speeds[month], state).link_flow_m3h[0]
        links = [network.link_ids.index(main.id) for main in life.mains if main.end != PLANT]
        busiest = sorted(links, key=lambda link: -abs(usual_m3h[link]))[:_MAINS_TRIED]
        tried = np.array([*busiest, network.link_ids.index(life.mains[-1].id)])
        shut = tried[:, None] == np.arange(network.link_count)
        state = state.replace(resistance_factor=np.where(shut, _SHUT, state.resistance_factor))
        left_m3h = np.zeros(len(tried))
        # Full speed is not always best: it can empty a shallow well.
        for speed in (self.speeds[month].max(), 1.0):
            flow_m3h = solve_states(network, np.full(network.unit_count, speed), state).flow_m3h
            left_m3h = np.maximum(left_m3h, np.minimum(flow_m3h, life.wells.flow_m3h).sum(axis=1))
        left_pct = np.minimum(100 * left_m3h / life.wells.brief.flow_m3h, 100).round(1)
        return float(left_pct[:-1].min()), float(left_pct[-1])


def best_option(life: Life, catalogue: list[Model]) -> Option | None:
    """With the pump that costs least over the life, if any can hold the flow in every month."""
    brief, flow_m3h = life.wells.brief, life.wells.flow_m3h
    models = [completed(brief, model, flow_m3h) for model in catalogue or [_made_to_measure(life)]]
    running = [(model, speeds) for model in models if (speeds := _speeds(life, model)) is not None]
    return min((_option(life, *pair) for pair in running), key=lambda it: sum(it.costs), default=None)


def most_flow_m3h(life: Life, model: Model) -> float:
    """What a model gives, within its range, against the hardest month's head."""
    model = completed(life.wells.brief, model, life.wells.flow_m3h)
    curves = Curves(model)
    flows_m3h = np.linspace(curves.least_m3h, curves.most_m3h, 200)[:, None]
    heads_m = curves.head_m(flows_m3h, 1.0, life.wear(model.row).max(axis=1))
    lifts = (heads_m >= _HEAD_RESERVE * life.needed_head_m.max(axis=1)).all(axis=1)
    return float(flows_m3h[lifts].max(initial=0))


def _every(years: int, months: int) -> list[int]:
    return list(range(years * MONTHS_PER_YEAR, months, years * MONTHS_PER_YEAR))


def _made_to_measure(life: Life) -> Model:
    brief, flow_m3h = life.wells.brief, life.wells.flow_m3h
    unit = completed(brief, pump_through(brief, flow_m3h, 1.0), flow_m3h)
    share_left = Curves(unit).head_m(flow_m3h, 1.0, life.wear(unit.row)[:, life.wells.works])
    if share_left.min() <= 0:
        raise NoAnswerError("A pump would wear out before it is replaced. Shorten ageing.pump_life_years.")
    head_m = _HEAD_RESERVE * (life.needed_head_m / share_left).max()
    # Up to the next decimetre.
    return pump_through(brief, flow_m3h, round(head_m + 0.06, 1))


def _speeds(life: Life, model: Model) -> Floats | None:
    """Of the working wells; None if the pump is too weak, or would leave its range of flow."""
    curves, flow_m3h = Curves(model), life.wells.flow_m3h
    wear = life.wear(model.row)[:, life.wells.works]
    if (curves.head_m(flow_m3h, 1.0, wear) < _HEAD_RESERVE * life.needed_head_m).any():
        return None
    speeds = curves.speed_for(flow_m3h, life.needed_head_m, wear, MIN_SPEED)
    within_range = curves.least_m3h * speeds.max() <= flow_m3h <= curves.most_m3h * speeds.min()
    return speeds if within_range else None


def _option(life: Life, model: Model, speeds: Floats) -> Option:
    wells, calendar = life.wells, life.calendar
    network = Network(field_scenario(wells, life.mains, model))
    duty = Curves(model).duty(wells.flow_m3h, speeds, life.wear(model.row)[:, wells.works])
    hours = life.run_share * calendar.hours
    energy_kwh = (duty.power_kw / network.drive_efficiency[wells.works]).sum(axis=1) * hours
    all_speeds = np.zeros(life.run_years.shape)
    all_speeds[:, wells.works] = speeds
    kwh_per_m3 = float(energy_kwh.sum() / (wells.brief.flow_m3h * hours.sum()))
    return Option(life, model, network, all_speeds, kwh_per_m3, _costs(life, model.row.price or 0.0, energy_kwh))


def _costs(life: Life, pump_price: float, energy_kwh: Floats) -> Costs:
    wells, discount, prices = life.wells, life.calendar.discount, life.wells.brief.prices
    laying = sum(main.length_m * prices.laying(main.size_mm) for main in life.mains)
    return Costs(
        building=float(len(wells.ids) * (prices.well + pump_price) + laying),
        electricity=float(prices.price_per_kwh * energy_kwh @ discount),
        renewals=float(
            wells.working * pump_price * discount[life.replacement_months].sum()
            + len(wells.ids) * prices.rehabilitation * discount[life.rehabilitation_months].sum()
        ),
    )
