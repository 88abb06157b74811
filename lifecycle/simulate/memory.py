"""The drawdown that past pumping leaves in aquifers with a storativity."""

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.errors import InputError, Problem
from lifecycle.hydraulics import Network
from lifecycle.hydraulics.pumps import column
from lifecycle.physics.aquifer import transient_response_h_m2, transmissivity_m2h
from lifecycle.scenario.rows import Aquifer

_MEAN_MONTH_HOURS = 730.5
_MAX_RESPONSES = 60_000_000


class AquiferMemory:
    """Superposes Theis or Hantush responses to the monthly mean rates."""

    def __init__(self, network: Network, months: int) -> None:
        self._pulses = [
            (rows, _pulse_responses(network, aquifer, rows, months))
            for aquifer, rows in network.wells.aquifers
            if aquifer.storativity is not None and rows.size
        ]

    def __bool__(self) -> bool:
        return bool(self._pulses)

    def drawdown_m(self, pumped_m3h: Floats) -> Floats:
        """(fields, wells) after the (fields, months, wells) mean rates, of which the latest comes first."""
        fields, months, wells = pumped_m3h.shape
        drawdown_m = np.zeros((fields, wells))
        for rows, pulses in self._pulses:
            rates_m3h = pumped_m3h if len(rows) == wells else pumped_m3h[:, :, rows]
            drawdown_m[:, rows] = rates_m3h.reshape(fields, -1) @ pulses[:months].reshape(-1, len(rows))
        return drawdown_m


def _pulse_responses(network: Network, aquifer: Aquifer, rows: Ints, months: int) -> Floats:
    """(age, j, i): drawdown at well i per m³/h that well j pumped for the one month that ended `age` months ago."""
    if months * len(rows) ** 2 > _MAX_RESPONSES:
        raise InputError(
            Problem(
                f"{len(rows)} wells over {months} months are too many to remember in aquifer '{aquifer.id}'.",
                "Shorten the horizon, or give radius_of_influence_m instead of storativity.",
            )
        )
    wells = network.wells
    same_hole = wells.hole[rows, None] == wells.hole[rows]
    distance_m = np.where(same_hole, column(wells.rows, "radius_m")[rows], wells.distances_m(rows))
    placed = np.isfinite(distance_m)
    distinct_m, place = np.unique(np.where(placed, distance_m, 1.0), return_inverse=True)
    properties = (
        transmissivity_m2h(aquifer.conductivity_m_day, aquifer.thickness_m),
        aquifer.storativity,
        aquifer.leakage_factor_m or np.inf,
    )
    hours = _MEAN_MONTH_HOURS * np.arange(1, months + 1)[:, None]
    steps = transient_response_h_m2(distinct_m, hours, *properties)[:, place.reshape(placed.shape)] * placed
    # The measured specific capacity already holds the well's own drawdown up to the end of its test.
    in_test = transient_response_h_m2(
        column(wells.rows, "radius_m")[rows], column(wells.rows, "test_duration_h")[rows], *properties
    )
    return np.diff(np.maximum(steps - in_test * same_hole, 0), axis=0, prepend=0)
