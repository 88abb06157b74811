"""Standard pipe sizes, and the loss in one pipe. A size is a nominal diameter in mm."""

import math

from lifecycle.physics import friction

# The inner diameters of steel pipes, from appendix 1, table 3 of [intake-design-guide].
# Other pipes are taken at their nominal size.
_STEEL_BORES_MM = {
    **{100: 102, 125: 126, 150: 152, 200: 211, 250: 265, 300: 315, 350: 367},
    **{400: 414, 450: 468, 500: 518, 600: 616, 700: 704, 800: 804},
}
SIZES_MM = (50, 65, 80, *_STEEL_BORES_MM, 900, 1000, 1200, 1400, 1600, 2000)


def bore_mm(size_mm: float, material: str) -> float:
    """The inner diameter of a pipe of this nominal size."""
    is_listed = material.startswith("steel") and size_mm in _STEEL_BORES_MM
    return _STEEL_BORES_MM[int(size_mm)] if is_listed else size_mm


def diameter_for_mm(flow_m3h: float, velocity_m_s: float) -> float:
    """The diameter in which a flow has this velocity."""
    return 1e3 * math.sqrt(friction.velocity_m_s(flow_m3h, 1.0) / velocity_m_s)


def smallest_size_mm(flow_m3h: float, max_velocity_m_s: float, material: str, least_mm: float = 0) -> int:
    """The smallest size that keeps the velocity down, or else the largest that there is."""
    needed_mm = diameter_for_mm(flow_m3h, max_velocity_m_s)
    fitting = (size for size in SIZES_MM if size >= least_mm and bore_mm(size, material) >= needed_mm)
    return next(fitting, SIZES_MM[-1])


def nearest_size_mm(diameter_mm: float) -> int:
    """The standard size that is closest to a diameter."""
    return min(SIZES_MM, key=lambda size: abs(size - diameter_mm))


def friction_loss_m(flow_m3h: float, size_mm: float, length_m: float, material: str) -> float:
    """The friction loss along a pipe of this nominal size, by Shevelev's formulas in its bore."""
    bore_m = bore_mm(size_mm, material) / 1e3
    velocity = friction.velocity_m_s(flow_m3h, bore_m)
    return float(length_m * friction.shevelev(velocity, bore_m, friction.SHEVELEV[material])[0])
