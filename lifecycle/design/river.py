"""A river intake: two gravity lines from a crib to a shore well, and the first lift to the plant.

The rules and their constants are those of section 2 of [intake-design-guide].
"""

from typing import Annotated, NamedTuple

from pydantic import Field

from lifecycle.design import pipes
from lifecycle.design.brief import Brief, OutOfRangeError, Part, within
from lifecycle.design.sheet import Sheet
from lifecycle.physics.constants import HOURS_PER_DAY, SECONDS_PER_HOUR
from lifecycle.physics.friction import area_m2, velocity_head_m, velocity_m_s
from lifecycle.scenario.base import NonNegative, Positive
from lifecycle.scenario.rows import Material

# An intake is built in two halves, so that one can be cleaned while the other supplies.
_LINES = 2
# The share of the demand that must still pass with one half out of service.
_EMERGENCY_SHARE = 0.7
# Racks and screens are made this much larger, since debris and weed block some of their area.
_FOULING_ALLOWANCE = 1.25
# Below this velocity, sediment settles in a gravity line.
_SILTING_M_S = 0.7
# The head lost through a rack, and again through a screen.
_GRATE_LOSS_M = 0.1
# The loss coefficients of the bell mouth, the tee, the gate valve and the outlet.
_MINOR_LOSS = 0.1 + 0.1 + 0.1 + 1.0
# The heads lost in the suction, the station's pipework, the meter and the outflow.
_STATION_LOSS_M = 0.5 + 3.0 + 1.0 + 1.5

# Standard widths and heights in mm, from appendix 1, tables 1 and 2, without the narrow screens.
_RACKS = ((400, 600), (600, 800), (800, 1000), (1000, 1200), (1200, 1400), (1260, 2000), (1250, 2500))
_SCREENS = (
    *((800, 800), (800, 1000), (800, 1250), (1000, 1250), (1000, 1500), (1500, 1250), (1500, 1500)),
    *((1750, 1500), (1500, 2000), (1750, 2000), (2000, 2000), (1750, 2500), (2000, 2500)),
)


class River(Part):
    """The levels and velocities of the river at low water and in flood, and the grain size of its sediment."""

    low_level_m: float
    flood_level_m: float
    low_velocity_m_s: NonNegative
    flood_velocity_m_s: NonNegative
    sediment_mm: Positive


class Rack(Part):
    """The coarse rack at the crib, with the velocity through its gaps."""

    velocity_m_s: Annotated[float, within(0.1, 0.3, "m/s")] = 0.2
    gap_mm: Annotated[float, within(30, 50, "mm")] = 40
    bar_mm: Annotated[float, within(6, 12, "mm")] = 10


class Screen(Part):
    """The fine screen in the shore well, with the velocity through its mesh."""

    velocity_m_s: Annotated[float, within(0.1, 0.4, "m/s")] = 0.3
    gap_mm: Annotated[float, within(2, 5, "mm")] = 4
    wire_mm: Annotated[float, within(1, 1.5, "mm")] = 1


class Lines(Part):
    """The gravity lines from the crib to the shore well."""

    length_m: Positive
    material: Material = "steel-new"
    flushing_factor: Annotated[float, within(7.5, 10)] = 10


class Station(Part):
    """The first-lift station and its mains to the plant."""

    delivery_head_m: float
    main_length_m: Positive
    main_velocity_m_s: Annotated[float, within(0.7, 1, "m/s")] = 0.8
    suction_velocity_m_s: Annotated[float, within(0.6, 2, "m/s")] = 1.5
    working_pumps: Annotated[int, Field(ge=1, le=100)] = 2


class RiverBrief(Brief):
    """The brief of a river intake. The example brief explains each key."""

    demand_m3_day: Positive
    own_use_factor: Annotated[float, within(1, 1.2)] = 1.1
    pumping_hours: Annotated[float, within(1, 24, "hours a day")] = HOURS_PER_DAY
    river: River
    rack: Rack = Rack()
    lines: Lines
    screen: Screen = Screen()
    station: Station


class _Grate(NamedTuple):
    """A rack or a screen. `blockage` is its gross area over its open area."""

    name: str
    velocity_m_s: float
    max_velocity_m_s: float
    blockage: float
    sizes: tuple[tuple[int, int], ...]


def design_river(brief: RiverBrief, sheet: Sheet) -> None:
    """Fill the sheet with the racks, the gravity lines, the screens, the shore well's levels and the pumps' duty."""
    river, rack, screen = brief.river, brief.rack, brief.screen
    if river.flood_level_m < river.low_level_m:
        mend = f"Give at least the low level, {river.low_level_m:g} m."
        raise OutOfRangeError("river.flood_level_m", "The flood is below the low water.", mend)
    line_m3h = brief.own_use_factor * brief.demand_m3_day / brief.pumping_hours / _LINES
    sheet.begin("Racks")
    sheet.add("line_flow_m3_s", "Flow in each of two lines", "demand with own use", line_m3h / SECONDS_PER_HOUR)
    _size_grate(sheet, brief, _Grate("rack", rack.velocity_m_s, 0.3, 1 + rack.bar_mm / rack.gap_mm, _RACKS))
    _gravity_lines(sheet, brief, line_m3h)
    sheet.begin("Screens")
    blockage = (1 + screen.wire_mm / screen.gap_mm) ** 2
    height_m = _size_grate(sheet, brief, _Grate("screen", screen.velocity_m_s, 0.4, blockage, _SCREENS))
    _shore_well(sheet, brief, line_m3h, height_m)
    _first_lift(sheet, brief, line_m3h)


def _size_grate(sheet: Sheet, brief: RiverBrief, grate: _Grate) -> float:
    """Returns the height in m of the smallest standard size that serves, also with one line out."""
    name, title = grate.name, grate.name.capitalize()
    passing_m3_s = _FOULING_ALLOWANCE * grate.blockage * sheet["line_flow_m3_s"]
    rule = f"1.25·q·K/v, K = {grate.blockage:.3g}"
    area = sheet.add(f"{name}_area_m2", f"{title} area needed", rule, passing_m3_s / grate.velocity_m_s)
    emergency_m3_s = _EMERGENCY_SHARE * _LINES * passing_m3_s
    needed_m2 = max(area, emergency_m3_s / grate.max_velocity_m_s)
    areas_m2 = {size: size[0] * size[1] / 1e6 for size in grate.sizes}
    serving = [size for size in areas_m2 if areas_m2[size] >= needed_m2]
    if not serving:
        largest_m2 = max(areas_m2.values())
        raise OutOfRangeError(
            "demand_m3_day",
            f"It takes a {name} of {needed_m2:.3g} m², and the standard ones end at {largest_m2:g} m².",
            f"Give up to {brief.demand_m3_day * largest_m2 // needed_m2:.0f} m³/d, and build several intakes.",
        )
    width_mm, height_mm = size = min(serving, key=areas_m2.__getitem__)
    sheet.add(f"{name}_size_mm", title, "the next standard size", f"{width_mm} × {height_mm}")
    for key, step, flow_m3_s in (
        (f"{name}_velocity_m_s", "Velocity through it", passing_m3_s),
        (f"{name}_emergency_velocity_m_s", "… with one line out", emergency_m3_s),
    ):
        sheet.at_most(key, step, "1.25·q·K/F", flow_m3_s / areas_m2[size], grate.max_velocity_m_s)
    return height_mm / 1e3


def _gravity_lines(sheet: Sheet, brief: RiverBrief, line_m3h: float) -> None:
    river, lines = brief.river, brief.lines
    sheet.begin("Gravity lines")
    least_m_s = max(_SILTING_M_S, river.low_velocity_m_s)
    widest_mm = pipes.diameter_for_mm(line_m3h, least_m_s)
    sheet.add("line_max_diameter_mm", "Widest line that does not silt", f"at {least_m_s:g} m/s", widest_mm)
    size_mm = max((size for size in pipes.SIZES_MM if size <= widest_mm), default=pipes.SIZES_MM[0])
    sheet.add("line_diameter_mm", "Line diameter", "the standard size below", size_mm)
    for key, case, flow_m3h, least in (
        ("low_water", "low water, two lines", line_m3h, least_m_s),
        ("emergency", "70 % in one line", _EMERGENCY_SHARE * _LINES * line_m3h, least_m_s),
        ("flood", "flood, all in one line", _LINES * line_m3h, max(least_m_s, river.flood_velocity_m_s)),
    ):
        # As the source does, and on the safe side: the velocity in the nominal size, friction in the bore.
        velocity = velocity_m_s(flow_m3h, size_mm / 1e3)
        sheet.at_least(f"{key}_velocity_m_s", f"Velocity: {case}", "q/F", velocity, least)
        loss_m = _GRATE_LOSS_M + _MINOR_LOSS * velocity_head_m(velocity)
        loss_m += pipes.friction_loss_m(flow_m3h, size_mm, lines.length_m, lines.material)
        sheet.add(f"{key}_loss_m", f"Loss: {case}", "0.1 + 1.3·v²/2g + Shevelev", loss_m)
    flushing_m_s = lines.flushing_factor * (size_mm / 1e3 * river.sediment_mm) ** 0.25
    sheet.at_least("flushing_velocity_m_s", "Flushing velocity", "A·(D·d)^¼", flushing_m_s, 2.5)
    sheet.add("flushing_flow_m3_s", "Flushing flow", "v·F", flushing_m_s * area_m2(size_mm / 1e3))


def _shore_well(sheet: Sheet, brief: RiverBrief, line_m3h: float, screen_height_m: float) -> None:
    river = brief.river
    sheet.begin("Shore well")
    for key, case, level_m in (
        ("low_water", "at low water", river.low_level_m),
        ("emergency", "with one line out", river.low_level_m),
        ("flood", "in flood", river.flood_level_m),
    ):
        sheet.add(f"{key}_level_m", f"Level {case}", "river − loss", level_m - sheet[f"{key}_loss_m"])
    lowest_m = sheet["emergency_level_m"]
    suction_m = sheet.add("suction_level_m", "Lowest suction level", "lowest level − 0.1", lowest_m - _GRATE_LOSS_M)
    sheet.add("floor_level_m", "Floor", "flood + 1", river.flood_level_m + 1)
    crown_m = sheet.add("line_crown_level_m", "Crown of the lines", "lowest level − 0.3", lowest_m - 0.3)
    top_m = sheet.add("screen_top_level_m", "Top of the screen", "suction level − 0.1", suction_m - 0.1)
    foot_m = sheet.add("screen_foot_level_m", "Foot of the screen", "top − height", top_m - screen_height_m)
    suction_m_s = brief.station.suction_velocity_m_s
    size_mm = pipes.nearest_size_mm(pipes.diameter_for_mm(line_m3h, suction_m_s))
    sheet.add("suction_diameter_mm", "Suction pipes", f"the size nearest to {suction_m_s:g} m/s", size_mm)
    bell_m = sheet.add("bell_diameter_m", "Their bell mouths", "1.5·d", 1.5 * size_mm / 1e3)
    bottom_m = min(foot_m - 0.5, suction_m - 2 * bell_m - max(0.8 * bell_m, 0.5), crown_m - 1)
    sheet.add("bottom_level_m", "Bottom", "clear of screen, bells and lines", bottom_m)


def _first_lift(sheet: Sheet, brief: RiverBrief, line_m3h: float) -> None:
    station, suction_m = brief.station, sheet["suction_level_m"]
    if station.delivery_head_m <= suction_m:
        mend = f"Give a level above {suction_m:.2f} m, on the datum of the river's levels."
        raise OutOfRangeError("station.delivery_head_m", "The water would need no lift.", mend)
    sheet.begin("First lift")
    size_mm = pipes.nearest_size_mm(pipes.diameter_for_mm(line_m3h, station.main_velocity_m_s))
    sheet.add("main_diameter_mm", "Two mains", f"the size nearest to {station.main_velocity_m_s:g} m/s", size_mm)
    loss_m = 1.1 * pipes.friction_loss_m(line_m3h, size_mm, station.main_length_m, brief.lines.material)
    sheet.add("main_loss_m", "Loss in the mains", "1.1 × Shevelev", loss_m)
    lift_m = sheet.add("lift_m", "Lift", "delivery − suction level", station.delivery_head_m - suction_m)
    pumps = station.working_pumps
    sheet.add("pump_flow_m3h", "Flow of each pump", f"intake / {pumps} working", _LINES * line_m3h / pumps)
    sheet.add("pump_head_m", "Pump head", "lift + mains + 6 m in the station", lift_m + loss_m + _STATION_LOSS_M)
