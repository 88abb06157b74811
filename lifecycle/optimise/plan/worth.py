"""What the life left in pumps and wells is worth at the horizon.

Equipment whose running cost rises steadily with age is best renewed at a fixed economic life, and is then worth
its price times the square of the share of that life which is left. With this value, a job just before the
horizon never pays for itself, and one that would pay in the long run is not put off because the plan ends.
"""

import numpy as np

from lifecycle.arrays import Floats, column
from lifecycle.hydraulics import Network
from lifecycle.simulate.ageing import Ageing

_HOURS_PER_YEAR = 8766
_LONGEST_LIFE_YEARS = 50.0


class Worth:
    """Lives are taken at each pump's best-efficiency point. What has no price has no worth."""

    def __init__(self, network: Network, price_per_kwh: float) -> None:
        pumps, wells = network.pumps, network.wells
        duty = pumps.duty(np.arange(len(pumps.rows)), pumps.usual_flow_m3h, 1.0, 0.0)
        head_m = np.maximum(duty.head_m, 1e-9)
        yearly_cost_per_m = max(price_per_kwh, 1e-9) * _HOURS_PER_YEAR * duty.power_kw / head_m
        self._pump_price = np.nan_to_num(pumps.price)
        yearly_loss_m = np.maximum(pumps.wear_pct_per_year / 100 * pumps.shutoff_m, 1e-12)
        economic_years = np.sqrt(2 * self._pump_price / (yearly_cost_per_m * yearly_loss_m))
        self._pump_life_years = np.clip(
            np.minimum(economic_years, head_m / 2 / yearly_loss_m), 1e-6, _LONGEST_LIFE_YEARS
        )

        # A rehabilitation takes back only a share of the clogging, so a clean well is worth more than one job.
        recovery = column(wells.rows, "rehab_recovery")
        with np.errstate(divide="ignore", invalid="ignore"):
            price = column(wells.rows, "rehab_price") * (2 - recovery) / recovery
        self._well_price = np.nan_to_num(price, posinf=0.0)
        model = network.model[: wells.count]
        yearly_cost = yearly_cost_per_m[model] * pumps.usual_flow_m3h[model] / wells.capacity_m2h
        rate = column(wells.rows, "clogging_per_year")
        self._spent_clogging = np.clip(np.sqrt(2 * self._well_price * rate / yearly_cost), 1e-9, None)
        self._is_first_of_hole = wells.hole == np.arange(wells.count)

    def of(self, ageing: Ageing) -> Floats:
        """(fields, pumps): each pump with its well."""
        worth = self._pump_price[ageing.model] * self._pump_life_left(ageing) ** 2
        well_life_left = np.maximum(1 - ageing.gathered_clogging / self._spent_clogging, 0)
        worth[:, : well_life_left.shape[1]] += self._well_price * well_life_left**2 * self._is_first_of_hole
        return worth

    def loss_per_running_year(self, ageing: Ageing) -> Floats:
        return 2 * (self._pump_price / self._pump_life_years)[ageing.model] * self._pump_life_left(ageing)

    def _pump_life_left(self, ageing: Ageing) -> Floats:
        return np.maximum(1 - ageing.run_years / self._pump_life_years[ageing.model], 0)
