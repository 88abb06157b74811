"""A station's mode tables for every step of the horizon."""

from functools import cached_property
from itertools import product

import numpy as np

from lifecycle.arrays import Floats
from lifecycle.optimise.modes.table import ModeTable
from lifecycle.optimise.schedule.settings import ScheduleSettings
from lifecycle.optimise.schedule.stations.pump_sets import pump_sets
from lifecycle.optimise.schedule.stations.station import Station
from lifecycle.optimise.solvers import Deadline

# Without storage, the model also gets so many of the cheapest modes that just meet a step's demand.
_MODES_FOR_A_DEMAND = 6
# Shares of a tank's depth: nearly empty, nearly full, and full, when its inlet is shut.
_SAMPLED_FILLS = (1e-4, 1 - 1e-4, 1.0)
# Three tanks give 27 combinations of those, which are affordable for up to four pumps without drives.
_MOST_SAMPLED_TANKS, _MOST_SAMPLED_SETS = 3, 16


class StationTables:
    """Steps with the same demands and heads are of one kind, and share a table. Tanks are taken as half full."""

    def __init__(self, station: Station, settings: ScheduleSettings, deadline: Deadline) -> None:
        self.station, self._settings, self._stores = station, settings, station.conditions.stores
        # The first step of each kind, and the kind of each step.
        self.steps, self.kind = np.unique(station.conditions.alike_step, return_inverse=True)
        network = station.network
        self.tanks = np.flatnonzero(np.isin(network.tank_nodes, [network.start, network.end]))
        work_per_set = len(self.steps) * network.link_count * (settings.tank_work_factor if self.tanks.size else 1)
        work_per_set *= settings.drive_work_factor if station.has_drives else 1
        most = max(settings.table_work // work_per_set, settings.least_sets)
        most = min(most, settings.most_drive_sets) if station.has_drives else most
        self.sets = pump_sets(station, self.steps, most, deadline)
        # Whether the tables hold all that the station can do at the given levels.
        self.is_complete = len(self.sets) == 2 ** int(network.available.sum()) and not station.has_drives
        self.tables = self._solve(self._stores.half_full_m3)
        self._efficient: dict[tuple[int, int], ModeTable] = {}

    @property
    def is_exact(self) -> bool:
        """Whether the shortlists hold all that the station can do, exactly as it turns out."""
        are_short = all(table.set_count <= self._settings.least_sets for table in self.tables)
        return are_short and self.is_complete and self.station.conditions.steps_are_independent

    def shortlist(self, step: int) -> ModeTable:
        """What the mixed-integer model may choose from."""
        table, shortlist = self.tables[self.kind[step]], self._shortlists[self.kind[step]]
        spills = self._stores.spills
        if len(shortlist) == len(table) or not table.inflow_m3h[:, spills].any():
            return shortlist
        enough = (table.inflow_m3h >= self.station.conditions.draw_m3h[step])[:, spills].all(axis=1)
        cheapest = table.pump_set[enough][table.power_kw[enough].argsort(kind="stable")[:_MODES_FOR_A_DEMAND]]
        return table.take(np.isin(table.pump_set, cheapest) | self._is_shortlisted[self.kind[step]])

    def efficient(self, step: int, count: int) -> ModeTable:
        """Up to `count` of the step's modes, spread over the range of flows."""
        if (key := (self.kind[step], count)) not in self._efficient:
            table = self.tables[self.kind[step]]
            self._efficient[key] = table.take(self.station.efficient_modes(table, count))
        return self._efficient[key]

    @cached_property
    def over_all_levels(self) -> list[ModeTable]:
        """By kind of step: the modes with the tanks half full, and at the corners of their ranges."""
        corners = [self._solve(self._stores.filled_m3(fill)) for fill in self._corner_fills()]
        return [ModeTable.join(tables) for tables in zip(self.tables, *corners, strict=True)]

    @cached_property
    def _is_shortlisted(self) -> list[np.ndarray]:
        few, count = self._settings.least_sets, self._settings.shortlisted_sets
        return [self.station.efficient_sets(table, few if table.set_count <= few else count) for table in self.tables]

    @cached_property
    def _shortlists(self) -> list[ModeTable]:
        return [table.take(kept) for table, kept in zip(self.tables, self._is_shortlisted, strict=True)]

    def _solve(self, volume_m3: Floats) -> list[ModeTable]:
        kind, number = np.divmod(np.arange(len(self.steps) * len(self.sets)), len(self.sets))
        table = self.station.curves(self.steps[kind], self.sets[number], volume_m3, self._settings.coarse_points)
        return [table.take(kind[table.period] == own) for own in range(len(self.steps))]

    def _corner_fills(self) -> Floats:
        """(corners, stores). Where each corner is dear, or they are many, the tanks of a zone move together."""
        if not self.tanks.size:
            return np.zeros((0, len(self._stores)))
        has_drives, zone = self.station.has_drives, np.unique(self._stores.zone[self.tanks], return_inverse=True)[1]
        apart = len(self.tanks) <= _MOST_SAMPLED_TANKS and len(self.sets) <= _MOST_SAMPLED_SETS and not has_drives
        axis = np.minimum(np.arange(len(self.tanks)) if apart else zone, _MOST_SAMPLED_TANKS - 1)
        corners = np.array(list(product(_SAMPLED_FILLS[:-1] if has_drives else _SAMPLED_FILLS, repeat=axis.max() + 1)))
        shares = np.full((len(corners), len(self._stores)), 0.5)
        shares[:, self.tanks] = corners[:, axis]
        return shares
