"""A station's menus for every step of the horizon."""

from functools import cached_property
from itertools import product

import numpy as np

from lifecycle.arrays import Floats, Ints
from lifecycle.optimise.schedule.menu import Menu
from lifecycle.optimise.schedule.modes import Modes
from lifecycle.optimise.schedule.pump_sets import pump_sets
from lifecycle.optimise.schedule.stations import Station
from lifecycle.optimise.solvers import Deadline

# Modes times links that a station's menus may take to solve, over all kinds of step.
_FIXED_SPEED_WORK = 4_000_000
_DRIVE_WORK = 200_000
_LEAST_SETS = 64
_MOST_DRIVE_SETS = 128
_POINTS = 9
# A few pumps offer the model all their sets, and more pumps only this many, which keeps it quick to solve.
_ALL_FAMILIES_UP_TO = 64
_FAMILIES = 32
_FAMILIES_FOR_A_DEMAND = 6
# Shares of a tank's depth: nearly empty, nearly full, and full, when its inlet is shut.
_SAMPLED_FILLS = (1e-4, 1 - 1e-4, 1.0)
_MOST_SAMPLED_TANKS = 3


class Catalogue:
    """Menus are solved once for each kind of step, with the tanks half full."""

    def __init__(self, station: Station, deadline: Deadline) -> None:
        modes = self.modes = Modes(station)
        self.units, self._stores = station.units, station.conditions.stores
        self.steps, self.kind = np.unique(station.conditions.alike_step, return_inverse=True)
        network = modes.network
        touched = np.isin(network.tank_nodes, [network.start, network.end])
        self.tanks = np.flatnonzero(touched)
        work = (_DRIVE_WORK if modes.has_drives else _FIXED_SPEED_WORK) / (20 if touched.any() else 1)
        most = max(int(work / (len(self.steps) * network.link_count)), _LEAST_SETS)
        most = min(most, _MOST_DRIVE_SETS) if modes.has_drives else most
        self.sets = pump_sets(modes, self.steps, self._stores.half_full_m3, most, deadline)
        self.has_every_set = len(self.sets) == 2 ** int(network.available.sum())
        self.menus = self._solve(self._stores.half_full_m3)

    @property
    def offers_every_mode(self) -> bool:
        """Whether the model is offered all that the station can do, exactly as it turns out."""
        few = all(menu.family_count <= _ALL_FAMILIES_UP_TO for menu in self.menus)
        return few and self.has_every_set and not self.modes.has_drives and not self.tanks.size

    def shortlist(self, step: int) -> Menu:
        """What the model may choose from."""
        kind = self.kind[step]
        menu, families = self.menus[kind], self._best_families[kind]
        spills = self._stores.spills
        if menu.family_count > len(families) and menu.inflow_m3h[:, spills].any():
            # Without storage, the cheapest modes that just meet the demand matter, however wasteful.
            enough = (menu.inflow_m3h >= self.modes.conditions.draw_m3h[step])[:, spills].all(axis=1)
            cheapest = menu.family[enough][menu.power_kw[enough].argsort(kind="stable")]
            return menu.of_families([*families, *cheapest[:_FAMILIES_FOR_A_DEMAND]])
        return self._shortlists[kind]

    @cached_property
    def over_all_levels(self) -> list[Menu]:
        """By kind of step: the modes with the tanks half full, and at the corners of their ranges."""
        if not self.tanks.size:
            return self.menus
        corners = [self._solve(self._stores.filled_m3(fill)) for fill in self._corner_fills()]
        return [Menu.join(menus) for menus in zip(self.menus, *corners, strict=True)]

    @cached_property
    def _best_families(self) -> list[Ints]:
        return [
            menu.best_families(_ALL_FAMILIES_UP_TO if menu.family_count <= _ALL_FAMILIES_UP_TO else _FAMILIES)
            for menu in self.menus
        ]

    @cached_property
    def _shortlists(self) -> list[Menu]:
        return [menu.of_families(families) for menu, families in zip(self.menus, self._best_families, strict=True)]

    def _solve(self, volume_m3: Floats) -> list[Menu]:
        kind, place = np.divmod(np.arange(len(self.steps) * len(self.sets)), len(self.sets))
        return self.modes.menus(self.steps[kind], self.sets[place], volume_m3, _POINTS, kind)

    def _corner_fills(self) -> Floats:
        """(corners, stores). Where each corner is dear, or they are many, the tanks of a zone move together."""
        apart = len(self.tanks) <= _MOST_SAMPLED_TANKS and len(self.sets) <= 16 and not self.modes.has_drives
        mover = (
            np.arange(len(self.tanks)) if apart else np.unique(self._stores.zone[self.tanks], return_inverse=True)[1]
        )
        mover = np.minimum(mover, _MOST_SAMPLED_TANKS - 1)
        fills = _SAMPLED_FILLS[:-1] if self.modes.has_drives else _SAMPLED_FILLS
        corners = np.array(list(product(fills, repeat=mover.max() + 1)))
        shares = np.full((len(corners), len(self._stores)), 0.5)
        shares[:, self.tanks] = corners[:, mover]
        return shares
