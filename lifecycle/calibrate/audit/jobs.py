"""The rehabilitations and replacements in a log, and what a rehabilitation regains."""

from typing import Any

import numpy as np
import pandas as pd

from lifecycle.calibrate.audit.periods import month_label
from lifecycle.calibrate.audit.well import WellFit
from lifecycle.calibrate.clogging_filter import Timelines
from lifecycle.calibrate.clogging_law import fit_law
from lifecycle.calibrate.history_records import Event, History
from lifecycle.calibrate.trend import Trend

_COLUMNS = ("well", "date", "event", "recorded", "capacity_gain_pct", "efficiency_gain_pct")
# The filter takes one test for so many months. More would cost time and add little.
_MONTHS_PER_TEST = 6


def events_table(fits: list[WellFit]) -> pd.DataFrame:
    """Every job, recorded or found, and every other lasting step in a well's resistance."""
    rows: list[dict[str, Any]] = []
    for fit in fits:
        table, resistance = fit.table, fit.levels.resistance
        rehabs = {*np.flatnonzero(table.rehabilitated).tolist(), *fit.levels.rehabilitations}
        for place in {*rehabs, *(resistance.steps if resistance else ())}:
            event = "rehabilitation" if place in rehabs else "unexplained step"
            gain = {"capacity_gain_pct": _gain_pct(resistance, place, -1)}
            rows.append(_row(fit, place, event, bool(table.rehabilitated.iloc[place])) | gain)
        for place in fit.pump.replacements:
            recorded = bool(table.pump_replaced.iloc[place])
            event = "replacement" if recorded or fit.shows_levels else "replacement or rehabilitation"
            if recorded or fit.shows_levels or all(abs(place - other) > 2 for other in rehabs):
                gain = {"efficiency_gain_pct": _gain_pct(fit.pump.efficiency, place, 1)}
                rows.append(_row(fit, place, event, recorded) | gain)
    return pd.DataFrame(rows, columns=_COLUMNS).sort_values(["date", "well", "event"], ignore_index=True)


def _row(fit: WellFit, place: int, event: str, recorded: bool) -> dict[str, Any]:
    return {"well": fit.well, "date": month_label(fit.table.index[place]), "event": event, "recorded": recorded}


def _gain_pct(trend: Trend | None, place: int, better: int) -> float:
    return 100 * float(np.expm1(better * trend.step(place)[0])) if trend and place in trend.steps else np.nan


def recoveries(fits: list[WellFit]) -> dict[str, dict[str, float]]:
    """`rehab_recovery` and its spread by well; empty if the log shows no rehabilitation.

    The capacities, freed of their season, go through the filter for well histories. It lends the field's recovery to
    the wells that were never rehabilitated.
    """
    shown = [fit for fit in fits if fit.levels.resistance and fit.levels.shows_clogging and fit.shows_flow]
    if not any(fit.levels.rehabilitations for fit in shown):
        return {}
    # Here, because it imports scipy.stats, which takes a second.
    from lifecycle.calibrate.history import wells_table

    histories = [_history(fit) for fit in shown]
    best_m2h = np.array([fit.levels.best_capacity_m2h for fit in shown])
    timelines = Timelines(histories, best_m2h, dated=True)
    law = fit_law(timelines, "exponential")
    fitted = wells_table(histories, timelines, law.law, law.uncertainty(timelines)[1])
    return fitted[["rehab_recovery", "rehab_recovery_sd"]].to_dict("index")


def _history(fit: WellFit) -> History:
    trend = fit.levels.resistance
    assert trend is not None
    years = trend.series.years
    rehabs = sorted({*np.flatnonzero(fit.table.rehabilitated).tolist(), *fit.levels.rehabilitations})
    places = np.flatnonzero(np.isfinite(trend.series.values) & ~trend.outliers)
    readings = pd.DataFrame({"years": years, "value": trend.series.values - trend.season(years)}).iloc[places]
    means = readings.groupby([np.searchsorted(rehabs, places, side="right"), places // _MONTHS_PER_TEST]).mean()
    events = [Event(mean.years, float(np.exp(-mean.value))) for mean in means.itertuples()]
    events += [Event(float(years[place]) - 1 / 24) for place in rehabs if places[0] < place]
    return History(fit.well, sorted(events, key=lambda event: event.years))
