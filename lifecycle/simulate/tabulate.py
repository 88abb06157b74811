"""Tables and totals that forecasts and plans share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.hydraulics import Network
from lifecycle.simulate.months import Calendar

if TYPE_CHECKING:
    import pandas as pd

# A month counts as short when it misses more than this share of its demand.
SHORTFALL_TOLERANCE = 1e-6


def first_short_month(shortfall_m3h: Floats, demand_m3h: Floats) -> int | None:
    short = shortfall_m3h > SHORTFALL_TOLERANCE * np.maximum(demand_m3h, 1.0)
    return int(short.argmax()) if short.any() else None


def months_table(calendar: Calendar, flow_m3h: Floats, power_kw: Floats, **more: Floats) -> pd.DataFrame:
    """A row a month, from its mean flow and mean power."""
    import pandas as pd

    return pd.DataFrame(
        {
            "month": np.arange(len(calendar)),
            "date": calendar.dates,
            "flow_m3h": flow_m3h,
            "volume_m3": flow_m3h * calendar.hours,
            "energy_kwh": power_kw * calendar.hours,
            "kwh_per_m3": power_kw / np.where(flow_m3h > 0, flow_m3h, np.nan),
            "demand_m3": calendar.demand_m3h * calendar.hours,
            **more,
        }
    )


def pumps_table(network: Network, months: int, **columns: Floats | Ints) -> pd.DataFrame:
    """A row for each month and pump, from (months, pumps) arrays. Boosters get 0 in a column of wells only."""
    import pandas as pd

    units = network.unit_count
    padded = {name: np.pad(array, [(0, 0), (0, units - array.shape[1])]).ravel() for name, array in columns.items()}
    return pd.DataFrame({"month": np.arange(months).repeat(units), "well": network.unit_ids * months, **padded})
