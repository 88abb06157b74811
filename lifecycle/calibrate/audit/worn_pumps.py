"""Wears the pumps of the user's scenario until they give the logged flow for the logged energy."""

from typing import Any

import numpy as np

from lifecycle.arrays import Floats, Values
from lifecycle.calibrate.audit.new_scenario import GREATEST_LOSS, PumpRates, drive_keys, typical_pump
from lifecycle.calibrate.audit.pumps import SHUTOFF_RATIO
from lifecycle.calibrate.audit.running_field import Running, at_logged_flows
from lifecycle.calibrate.audit.well import WellFit
from lifecycle.calibrate.trend import Trend
from lifecycle.calibrate.trend_fitting import fit_trend
from lifecycle.calibrate.updating import rounded
from lifecycle.hydraulics import network_of
from lifecycle.hydraulics.pumps import PumpCatalogue
from lifecycle.scenario import Scenario
from lifecycle.scenario.rows import Well

# A pump that lifts this share of its shut-off head more than its catalogue is another pump.
_GREATEST_SURPLUS = 0.03
# Below this loss of efficiency, how far the pump lies from its catalogue says nothing about the kind of its wear.
_TELLING_LOSS = 0.02
# A pump that is far from its catalogue and no longer changes is written as this old, with a slow rate.
_OLDEST_PUMP_YEARS = 30.0
# What describes a catalogue's curve, and must go when a typical curve takes its place.
_CLEARED: dict[str, Any] = {"head_b_h_m2": 0.0} | dict.fromkeys(
    ("power_a_kw", "power_b", "power_alpha", "min_flow_m3h", "max_flow_m3h", "motor_kw")
)


def with_logged_pumps(scenario: Scenario, fits: list[WellFit], running: Running) -> tuple[Scenario, list[str]]:
    """The scenario with worn pumps, and the wells whose duty lies so far off their curve that a typical one is used.

    Each of these wells must have a pump model of its own.
    """
    pumps, places = network_of(scenario).pumps, {well.id: place for place, well in enumerate(scenario.wells)}
    flow_m3h, drawdown_m = at_logged_flows(scenario, fits, running)
    models, ages, misfits = {}, {}, {}
    for fit in (fit for fit in fits if flow_m3h[places[fit.well]] > 0):
        place = places[fit.well]
        well, flow = scenario.wells[place], flow_m3h[place]
        pump = _Catalogued(pumps, well, fit, running.riser_h2_m5[place])
        pressure_m = fit.pressure.end if fit.pressure else running.pressure_m[place]
        head_m = well.static_depth_m + drawdown_m[place] + pressure_m
        if -_GREATEST_SURPLUS < (wear := pump.wear(flow, head_m, pump.speed).item()) < GREATEST_LOSS:
            models[well.pump], age_years = pump.worn(flow, max(wear, 0.0))
        else:
            keys, age_years = typical_pump(fit, well.pump, head_m + pump.riser_h2_m5 * flow**2, pump.drive_efficiency)
            models[well.pump], misfits[well.pump] = _CLEARED | keys, well.id
        ages[well.id] = {"pump_age_years": age_years}
    points = [point for point in scenario.pump_points if point.pump not in misfits]
    rows = [row.replace(**models.get(row.id, {})) for row in scenario.pumps]
    return scenario.replace(pumps=rows, pump_points=points).replace_rows("wells", ages), list(misfits.values())


class _Catalogued:
    """One well's log, against the curves that the scenario gives its pump."""

    def __init__(self, pumps: PumpCatalogue, well: Well, fit: WellFit, riser_h2_m5: float) -> None:
        self._pumps, self._model, self._well, self._fit = pumps, np.array([pumps.index[well.pump]]), well, fit
        self.riser_h2_m5, self.drive_efficiency = riser_h2_m5, well.vfd_efficiency if well.vfd else 1.0
        self.speed = fit.end_speed if drive_keys(fit) else well.default_speed or 1.0

    def wear(self, flow_m3h: Values, head_m: Values, speed: Values) -> Floats:
        """The share of the shut-off head by which a duty, measured at the wellhead, lies below the new pump's curve."""
        new_m = self._pumps.head_m(self._model, np.atleast_1d(flow_m3h), speed, 0.0)[0]
        return (new_m - head_m - self.riser_h2_m5 * flow_m3h**2) / (self._pumps.shutoff_m[self._model] * speed**2)

    def loss(self, flow_m3h: Values, kwh_per_m3: Values, speed: Values) -> Floats:
        """The loss of efficiency that explains why the pump draws more than its catalogue says."""
        new_kw = self._pumps.duty(self._model, np.atleast_1d(flow_m3h), speed, 0.0).power_kw / self.drive_efficiency
        return 1 - new_kw / (kwh_per_m3 * flow_m3h)

    def worn(self, flow_m3h: float, wear: float) -> tuple[dict[str, float], float]:
        """The keys of the model and the running age that give this wear, and the logged energy at this flow."""
        fit, row, rates = self._fit, self._pumps.rows[self._model[0]], self._rates()
        logged = self.loss(flow_m3h, fit.duty(fit.end).kwh_per_m3, self.speed).item() if fit.pump.efficiency else None
        given = row.efficiency_loss_pct_per_year / 100 * self._well.pump_age_years
        loss = float(np.clip(given if logged is None else logged, 0, GREATEST_LOSS))
        total = SHUTOFF_RATIO * wear + loss
        total_rate = (SHUTOFF_RATIO * rates.wear_pct_per_year + rates.efficiency_loss_pct_per_year) / 100
        age_years = total / max(total_rate, total / _OLDEST_PUMP_YEARS, 1e-9)
        if total > _TELLING_LOSS:
            rates = PumpRates(min(100 * wear / age_years, 100), min(100 * loss / age_years, 100))
        keys = rates._asdict()
        if logged is not None:
            # What the loss leaves unexplained, as when the pump draws less than its catalogue says.
            rest = (1 - logged) / (1 - rates.efficiency_loss_pct_per_year / 100 * age_years)
            keys["motor_efficiency"] = min(row.motor_efficiency * rest, 1.0)
        return rounded(keys), round(age_years, 4)

    def _rates(self) -> PumpRates:
        """The trends of the log against the catalogue. Where it has none, the scenario's own rate stays."""
        fit, row = self._fit, self._pumps.rows[self._model[0]]
        speeds = fit.table.speed.where(fit.table.speed > 0).fillna(self.speed).to_numpy()

        def rate_pct(like: Trend | None, values: Floats, given_pct: float) -> float:
            if like is None or not fit.shows_flow:
                return given_pct
            series = like.series._replace(values=np.where(np.isfinite(like.series.values), values, np.nan))
            trend = fit_trend(series, like.steps, search=False)
            return float(np.clip(100 * trend.slope, 0, 100)) if trend and trend.has_slope else given_pct

        wear = self.wear(fit.flow_m3h, fit.head_m, speeds)
        loss = self.loss(fit.flow_m3h, fit.table.kwh_per_m3.to_numpy(), speeds)
        return PumpRates(
            rate_pct(fit.pump.wear, wear, row.wear_pct_per_year),
            rate_pct(fit.pump.efficiency, loss, row.efficiency_loss_pct_per_year),
        )
