"""The one ageing state behind forecasts, baselines and plans. Arrays are (fields, items)."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Flags, Floats, Ints, Values, column
from lifecycle.hydraulics import Network, State
from lifecycle.physics import ageing as physics
from lifecycle.physics.constants import MONTHS_PER_YEAR
from lifecycle.simulate.memory import AquiferMemory
from lifecycle.simulate.months import demand_factor

# In place of a pump model, in a `Renewal`.
REHABILITATION = -1


class Renewal(NamedTuple):
    """A job at the start of a month: a new pump of `model` in pump place `unit`, or a rehabilitation."""

    month: int
    unit: int
    model: int


@dataclass(frozen=True)
class Rates:
    """How fast things age. One row serves every field; several rows give each field its own."""

    # By pump model.
    wear_pct_per_year: Floats
    # By well.
    clogging_per_year: Floats
    level_decline_m_per_year: Floats
    rehab_recovery: Floats
    # By link.
    resistance_growth: Floats
    roughness_growth_mm_per_year: Floats

    @classmethod
    def of(cls, network: Network) -> "Rates":
        wells = network.scenario.wells
        return cls(
            wear_pct_per_year=network.pumps.wear_pct_per_year[None],
            clogging_per_year=column(wells, "clogging_per_year")[None],
            level_decline_m_per_year=column(wells, "level_decline_m_per_year")[None],
            rehab_recovery=column(wells, "rehab_recovery", 0.0)[None],
            resistance_growth=network.conduits.resistance_growth[None],
            roughness_growth_mm_per_year=network.conduits.roughness_growth_mm_per_year[None],
        )


class Relapse(NamedTuple):
    """Clogging that is fastest after a rehabilitation, and faster after each one. Arrays are by well."""

    slowdown: Floats
    rise_per_rehab: Floats
    # The month of the last rehabilitation, and what the rehabilitations since month 0 have made of the rate.
    rehab_month: Floats
    rate_factor: Values

    @classmethod
    def of(cls, network: Network) -> "Relapse | None":
        """None where every well follows the exponential law."""
        names = ("clogging_slowdown", "clogging_rise_per_rehab", "years_since_rehab")
        slowdown, rise, since_years = (column(network.scenario.wells, name) for name in names)
        return cls(slowdown, rise, -since_years * MONTHS_PER_YEAR, 1.0) if (slowdown + rise).any() else None

    def after(self, rehabilitated: Flags, month: int) -> "Relapse":
        return self._replace(
            rehab_month=np.where(rehabilitated, month, self.rehab_month),
            rate_factor=self.rate_factor * (1 + self.rise_per_rehab * rehabilitated),
        )

    def clogging_years(self, month: int) -> Floats:
        """The years at the scenario's rate that this month is worth."""
        since_years = np.add.outer([month, month + 1], -self.rehab_month) / MONTHS_PER_YEAR
        before, after = physics.clogging_years(since_years, self.slowdown)
        return self.rate_factor * (after - before)


@dataclass(frozen=True)
class Ageing:
    """A batch of fields at the start of a month."""

    network: Network
    rates: Rates
    memory: AquiferMemory | None
    month: int
    model: Ints
    run_years: Floats
    # ln(q when new / q now), and the part of it that was there at month 0.
    gathered_clogging: Floats
    initial_clogging: Floats
    relapse: Relapse | None
    # (fields, months, wells) mean rates, latest first; kept only for an aquifer that remembers.
    pumped_m3h: Floats
    remembered_drawdown_m: Floats

    @classmethod
    def at_start(cls, network: Network, months: int, fields: int = 1, rates: Rates | None = None) -> "Ageing":
        """Month 0, for a history of up to `months` months."""
        wells = network.scenario.wells
        new_over_now = column(wells, "new_specific_capacity_m2h") / column(wells, "specific_capacity_m2h")
        clogging = np.tile(np.nan_to_num(np.log(new_over_now)), (fields, 1))
        return cls(
            network=network,
            rates=rates or Rates.of(network),
            memory=AquiferMemory(network, max(months, 1)) or None,
            month=0,
            model=np.tile(network.model, (fields, 1)),
            run_years=np.tile(network.pump_age_years, (fields, 1)),
            gathered_clogging=clogging,
            initial_clogging=clogging,
            relapse=Relapse.of(network),
            pumped_m3h=np.zeros((fields, 0, len(wells))),
            remembered_drawdown_m=np.zeros(clogging.shape),
        )

    @property
    def wear(self) -> Floats:
        rates = self.rates.wear_pct_per_year
        wear_pct = rates[0][self.model] if len(rates) == 1 else np.take_along_axis(rates, self.model, axis=1)
        return physics.pump_wear(wear_pct, self.run_years)

    @property
    def clogging(self) -> Floats:
        """ln(q at month 0 / q now)."""
        return self.gathered_clogging - self.initial_clogging

    def with_new_pumps(self, replaced: Flags, model: Values = None) -> "Ageing":
        """New pumps where `replaced` says, of the given models or of those in place."""
        fitted = self.model if model is None else np.where(replaced, model, self.model)
        return replace(self, model=fitted, run_years=np.where(replaced, 0.0, self.run_years))

    def with_rehabilitations(self, rehabilitated: Flags) -> "Ageing":
        left = physics.rehabilitated(self.gathered_clogging, self.rates.rehab_recovery * rehabilitated)
        relapse = self.relapse.after(rehabilitated, self.month) if self.relapse else None
        return replace(self, gathered_clogging=left, relapse=relapse)

    def after_month(self, run_share: Floats, mean_flow_m3h: Floats) -> "Ageing":
        """Pumps age by the share of the month that they ran; wells and pipes age by the calendar."""
        pumped_m3h, remembered_m = self.pumped_m3h, self.remembered_drawdown_m
        if self.memory:
            pumped_m3h = np.concatenate([mean_flow_m3h[:, None, : pumped_m3h.shape[2]], pumped_m3h], axis=1)
            remembered_m = self.memory.drawdown_m(pumped_m3h)
        years = self.relapse.clogging_years(self.month) if self.relapse else 1 / MONTHS_PER_YEAR
        return replace(
            self,
            month=self.month + 1,
            run_years=self.run_years + run_share / MONTHS_PER_YEAR,
            gathered_clogging=self.gathered_clogging + self.rates.clogging_per_year * years,
            pumped_m3h=pumped_m3h,
            remembered_drawdown_m=remembered_m,
        )

    def without_past(self) -> "Ageing":
        """For keeping: the same state, which takes little memory but cannot be stepped on."""
        return replace(self, pumped_m3h=self.pumped_m3h[:, :0].copy()) if self.memory else self


def states_of(history: Sequence[Ageing]) -> State:
    """The hydraulic states of the given months, every field of one month before the next month.

    Demands and outlet heads are at the mean of their patterns.
    """
    network, rates, fields = history[0].network, history[0].rates, len(history[0].model)
    months = np.array([ageing.month for ageing in history])
    years = months / MONTHS_PER_YEAR

    def over_time(law: Callable[[Floats, Floats], Floats], rate: Floats, when: Floats) -> Floats:
        # What does not change stays one row, which is the faster to solve.
        if not rate.any() or len(rate) == len(when) == 1:
            return law(rate[:1], when[:1, None])
        values = np.broadcast_to(law(rate, when[:, None, None]), (len(when), fields, rate.shape[1]))
        return values.reshape(len(when) * fields, -1)

    models = np.concatenate([ageing.model for ageing in history])
    return network.initial_state.replace(
        model=models[:1] if (models == models[0]).all() else models,
        wear=np.concatenate([ageing.wear for ageing in history]),
        clogging=np.concatenate([ageing.clogging for ageing in history]),
        remembered_drawdown_m=np.concatenate([ageing.remembered_drawdown_m for ageing in history]),
        level_drop_m=over_time(np.multiply, rates.level_decline_m_per_year, years) + network.level_drop_m(None),
        resistance_factor=over_time(physics.resistance_factor, rates.resistance_growth, years),
        added_roughness_mm=over_time(np.multiply, rates.roughness_growth_mm_per_year, years),
        demand_m3h=over_time(np.multiply, network.node_demand_m3h(None), demand_factor(network.scenario, months)),
        outlet_head_m=network.outlet_head_m(None),
    )


def renewing(renewals: Iterable[Renewal]) -> Callable[[Ageing], Ageing]:
    """The rule that carries out these jobs when their month comes."""
    by_month: dict[int, list[Renewal]] = defaultdict(list)
    for renewal in renewals:
        by_month[renewal.month].append(renewal)

    def renew(ageing: Ageing) -> Ageing:
        for _, unit, model in by_month.get(ageing.month, ()):
            if model == REHABILITATION:
                ageing = ageing.with_rehabilitations(ageing.network.wells.hole == ageing.network.wells.hole[unit])
            else:
                ageing = ageing.with_new_pumps(np.arange(ageing.network.unit_count) == unit, model)
        return ageing

    return renew


def fixed_renewals(network: Network) -> list[Renewal]:
    """The scenario's `jobs`. A replacement that names no pump fits the model last named for that place."""
    models = network.model.copy()
    renewals = []
    for job in sorted(network.scenario.jobs, key=lambda job: job.month):
        unit = network.unit_ids.index(job.well)
        if job.action == "replace" and job.pump is not None:
            models[unit] = network.pumps.index[job.pump]
        renewals.append(Renewal(job.month, unit, int(models[unit]) if job.action == "replace" else REHABILITATION))
    return renewals
