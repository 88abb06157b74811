"""The volume of each tank at a level, and its level at a volume."""

import numpy as np

from lifecycle.arrays import Floats, Ints, column
from lifecycle.physics.friction import area_m2
from lifecycle.scenario import Scenario


class TankShapes:
    """The last axis of every array is the tanks'.

    Only changes of volume matter. A tank with a volume curve is therefore counted so that, at its least and its
    greatest level, it holds what a cylinder of its mean area would.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.mean_area_m2 = area_m2(column(scenario.tanks, "diameter_m"))
        self._curves: dict[int, tuple[Floats, Floats]] = {}
        for number, tank in enumerate(scenario.tanks):
            if points := sorted((row.level_m, row.volume_m3) for row in scenario.tank_points if row.tank == tank.node):
                levels_m, volumes_m3 = np.array(points).T
                least_m3, most_m3 = np.interp([tank.min_level_m, tank.max_level_m], levels_m, volumes_m3)
                self.mean_area_m2[number] = (most_m3 - least_m3) / (tank.max_level_m - tank.min_level_m)
                self._curves[number] = levels_m, volumes_m3 - least_m3 + self.mean_area_m2[number] * tank.min_level_m

    def volume_m3(self, level_m: Floats, tanks: Ints | None = None) -> Floats:
        """Of all tanks, or of those whose numbers are given."""
        tanks = np.arange(len(self.mean_area_m2)) if tanks is None else tanks
        volume_m3 = level_m * self.mean_area_m2[tanks]
        for number, (levels_m, volumes_m3) in self._curves.items():
            own = tanks == number
            volume_m3[..., own] = np.interp(level_m[..., own], levels_m, volumes_m3)
        return volume_m3

    def level_m(self, volume_m3: Floats) -> Floats:
        """Of all tanks."""
        level_m = volume_m3 / self.mean_area_m2
        for number, (levels_m, volumes_m3) in self._curves.items():
            level_m[..., number] = np.interp(volume_m3[..., number], volumes_m3, levels_m)
        return level_m
