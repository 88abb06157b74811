"""The drawdown that past pumping leaves in aquifers with a storativity."""

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.errors import InputError, Problem
from lifecycle.hydraulics import Network
from lifecycle.hydraulics.transient import step_responses_h_m2
from lifecycle.scenario.rows import Aquifer

# So many numbers take about half a gigabyte.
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
    """(age, j, i): drawdown at well i per m³/h that well j pumped in the month that ended `age` months ago."""
    if months * len(rows) ** 2 > _MAX_RESPONSES:
        raise InputError(
            Problem(
                f"{len(rows)} wells over {months} months are too many to remember in aquifer '{aquifer.id}'.",
                "Shorten the horizon, or give radius_of_influence_m instead of storativity.",
            )
        )
    wells = network.wells
    pulses = np.diff(step_responses_h_m2(wells, aquifer, rows, months), axis=0, prepend=0)
    # What the solver applies to this month's flows is not applied to last month's as well.
    coupled = np.flatnonzero(np.isin(rows, wells.coupled))
    place = np.searchsorted(wells.coupled, rows[coupled])
    pulses[0][np.ix_(coupled, coupled)] -= wells.interference_h_m2[np.ix_(place, place)].T
    # So that each month's product needs no copy.
    return np.ascontiguousarray(pulses)


def memory_notices(network: Network, month: int) -> list[str]:
    """What a single operating point leaves out, in aquifers that remember."""
    return [
        f"Aquifer '{aquifer.id}' has a storativity, so drawdown builds up as its wells pump. At month 0 "
        + (
            "the wells draw each other down by less than they will a month later."
            if network.wells.interference_h_m2[np.isin(network.wells.coupled, rows)].any()
            else "the wells do not yet draw each other down."
        )
        + " Use --month 1 or later for a field in service."
        for aquifer, rows in network.wells.aquifers
        if month == 0 and aquifer.storativity is not None and rows.size
    ]
