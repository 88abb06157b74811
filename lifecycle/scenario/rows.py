"""One class for each table of a scenario; one field for each column."""

import datetime
from typing import Annotated, Literal

from pydantic import Field, field_validator

from lifecycle.scenario.base import Efficiency, Fraction, Id, NonNegative, Positive, Record, first_of_month
from lifecycle.scenario.substances import WithSubstances

Material = Literal["steel", "cast-iron", "steel-new", "cast-iron-new", "asbestos-cement", "plastic"]
# Twice the rated speed: beyond any drive, so that a percentage given for a fraction is refused.
MAX_SPEED = 2.0
Speed = Annotated[float, Field(gt=0, le=MAX_SPEED)]
DaysOfMonth = Annotated[float, Field(ge=0, le=31)]
# A time of year: 1 is January, and 8.5 lies between August and September.
PeakMonth = Annotated[float, Field(ge=0, le=13)]

# Every table, with the column by which its rows are addressed.
ROW_KEYS = {
    "wells": "id",
    "boosters": "id",
    "pumps": "id",
    "pump_points": "pump",
    "pipes": "id",
    "valves": "id",
    "valve_points": "valve",
    "outlets": "node",
    "tanks": "node",
    "tank_points": "tank",
    "aquifers": "id",
    "nodes": "id",
    "node_demands": "node",
    "emitters": "node",
    "patterns": "id",
    "controls": "link",
    "jobs": "well",
    "licences": "id",
    "quality_limits": "substance",
    "control_points": "id",
}
MAX_ROWS = dict.fromkeys(ROW_KEYS, 200_000) | {"wells": 10_000, "boosters": 10_000}


class PumpUnit(Record):
    """An installed pump: what wells and boosters have in common."""

    id: Id
    pump: Id
    vfd: bool = False
    min_speed: Speed = 0.6
    max_speed: Speed = 1.0
    vfd_efficiency: Efficiency = 0.97
    # The speed in `solve` and `forecast`. At 0 the pump stands by, and the optimisers may still start it.
    default_speed: Annotated[float, Field(ge=0, le=2)] = 1.0
    pump_age_years: NonNegative = 0.0
    replacement_pumps: tuple[Id, ...] = ()
    available: bool = True
    # Its factors are the speeds in `solve` and `simulate`.
    speed_pattern: Id | None = None
    # One of `pump_tariffs`, paid in place of the prices of `[tariff]`; and factors on whichever it pays.
    tariff: Id | None = None
    price_pattern: Id | None = None
    pump_fitted: datetime.date | None = None
    vfd_price: NonNegative | None = None
    replace_days: DaysOfMonth = 0.0

    _month_alone_is_a_date = field_validator("pump_fitted", mode="before")(first_of_month)


class Well(PumpUnit, WithSubstances):
    node: Id
    ground_m: float
    static_depth_m: float
    specific_capacity_m2h: Positive
    riser_length_m: NonNegative = 0.0
    riser_diameter_mm: Positive | None = None
    riser_material: Material | None = None
    riser_roughness_mm: NonNegative | None = None
    riser_hazen_c: Positive | None = None
    riser_minor_loss: NonNegative = 0.0
    riser_resistance_growth: NonNegative = 0.0
    riser_roughness_growth_mm_per_year: NonNegative = 0.0
    riser_aged_years: NonNegative = 0.0
    well_loss_h2_m5: NonNegative = 0.0
    interference_factor: Efficiency = 1.0
    aquifer: Id | None = None
    x_m: float | None = None
    y_m: float | None = None
    radius_m: Positive = 0.15
    test_duration_h: Positive = 24.0
    borehole: Id | None = None
    max_drawdown_m: Positive | None = None
    pump_depth_m: Positive | None = None
    # Water that must stand above the pump at `pump_depth_m`.
    min_submergence_m: NonNegative = 0.0
    clogging_per_year: NonNegative = 0.0
    level_decline_m_per_year: float = 0.0
    # Its factors are metres by which the water at rest stands below `static_depth_m`.
    level_drop_pattern: Id | None = None
    # Half the yearly range, about the mean.
    level_swing_m: NonNegative = 0.0
    level_deepest_month: PeakMonth = 9.0
    resistance_swing_pct: Annotated[float, Field(ge=0, lt=100)] = 0.0
    resistance_peak_month: PeakMonth = 3.0
    new_specific_capacity_m2h: Positive | None = None
    rehab_price: NonNegative | None = None
    rehab_recovery: Fraction | None = None
    rehab_days: DaysOfMonth = 0.0
    drill_price: NonNegative | None = None
    throttle: bool = False
    min_run_hours_per_month: Annotated[float, Field(ge=0, le=744)] = 0.0
    current_share: NonNegative | None = None
    # Monthly means up to month 0, the latest last, for an aquifer that remembers.
    past_flows_m3h: tuple[NonNegative, ...] = ()
    # The rate falls as (1 + years since the last rehabilitation)^−slowdown; 0 is the exponential law.
    clogging_slowdown: Annotated[float, Field(ge=0, le=3)] = 0.0
    years_since_rehab: NonNegative = 0.0
    # Each rehabilitation multiplies `clogging_per_year` by 1 plus this.
    clogging_rise_per_rehab: Annotated[float, Field(ge=0, le=3)] = 0.0
    # A column that ends in `_sd` is the standard deviation of its rate among the samples.
    clogging_per_year_sd: NonNegative = 0.0
    level_decline_m_per_year_sd: NonNegative = 0.0
    rehab_recovery_sd: Annotated[float, Field(ge=0, lt=0.5)] = 0.0
    riser_resistance_growth_sd: NonNegative = 0.0
    riser_roughness_growth_mm_per_year_sd: NonNegative = 0.0


class Booster(PumpUnit):
    from_node: Id = Field(alias="from")
    to_node: Id = Field(alias="to")


class Pump(Record):
    """A pump model, unworn and at rated speed."""

    id: Id
    head_c_m: Positive | None = None
    head_b_h_m2: float = 0.0
    head_a_h2_m5: NonNegative | None = None
    peak_efficiency: Efficiency | None = None
    bep_flow_m3h: Positive | None = None
    power_a_kw: NonNegative | None = None
    power_b: float | None = None
    power_alpha: Positive | None = None
    motor_efficiency: Efficiency = 1.0
    # The rated output. With it, motor and drive lose efficiency at part load.
    motor_kw: Positive | None = None
    # False keeps the efficiency of rated speed at every speed, as EPANET does for a pump without a curve.
    speed_lowers_efficiency: bool = True
    min_flow_m3h: NonNegative | None = None
    max_flow_m3h: Positive | None = None
    wear_pct_per_year: Annotated[float, Field(ge=0, le=100)] = 0.0
    wear_pct_per_year_sd: Annotated[float, Field(ge=0, le=100)] = 0.0
    efficiency_loss_pct_per_year: Annotated[float, Field(ge=0, le=100)] = 0.0
    max_age_years: Annotated[float, Field(ge=0.25)] | None = None
    # Weibull's law of sudden failure: the running time by which 63 % have failed, and the shape.
    failure_life_years: Positive | None = None
    failure_shape: Annotated[float, Field(ge=0.2, le=20)] = 2.0
    failure_cost: NonNegative = 0.0
    price: NonNegative | None = None


class PumpPoint(Record):
    pump: Id
    flow_m3h: NonNegative
    head_m: NonNegative | None = None
    efficiency: Fraction | None = None
    # Shaft power, as catalogues give it.
    power_kw: Positive | None = None


class Link(Record):
    """What pipes and valves have in common."""

    id: Id
    from_node: Id = Field(alias="from")
    to_node: Id = Field(alias="to")
    diameter_mm: Positive
    minor_loss: NonNegative = 0.0
    status: Literal["open", "closed", "check"] = "open"


class Pipe(Link):
    length_m: NonNegative
    material: Material | None = None
    roughness_mm: NonNegative | None = None
    hazen_c: Positive | None = None
    resistance_growth: NonNegative = 0.0
    roughness_growth_mm_per_year: NonNegative = 0.0
    # How long those two laws have already acted at month 0.
    aged_years: NonNegative = 0.0
    resistance_growth_sd: NonNegative = 0.0
    roughness_growth_mm_per_year_sd: NonNegative = 0.0


class Valve(Link):
    """A throttle, or one of EPANET's control valves. Without a `setting` it loses only its `minor_loss`."""

    kind: Literal["throttle", "prv", "psv", "pbv", "fcv", "gpv"] = "throttle"
    # Of a throttle, its loss coefficient; of a prv, psv or pbv, a pressure in m; of an fcv, a flow in m³/h.
    setting: float | None = None


class ValvePoint(Record):
    """A point on the head-loss curve of a general-purpose valve."""

    valve: Id
    flow_m3h: NonNegative
    headloss_m: NonNegative


class Outlet(Record):
    node: Id
    head_m: float
    pattern: Id | None = None


class Aquifer(Record):
    id: Id
    kind: Literal["confined", "unconfined"]
    conductivity_m_day: Positive
    thickness_m: Positive
    radius_of_influence_m: Positive | None = None
    storativity: Efficiency | None = None
    leakage_factor_m: Positive | None = None


class Node(Record):
    id: Id
    elevation_m: float | None = None
    x_m: float | None = None
    y_m: float | None = None
    demand_m3h: float = 0.0
    pattern: Id | None = None
    min_pressure_m: float | None = None


class NodeDemand(Record):
    """A further category of demand at a node, added to the node's own."""

    node: Id
    demand_m3h: float
    pattern: Id | None = None
    category: str | None = None


class Emitter(Record):
    """A nozzle or a leak, which discharges flow_m3h·(pressure / 1 m)^exponent."""

    node: Id
    flow_m3h: Positive
    exponent: Annotated[float, Field(ge=0.1, le=3)] = 0.5
    # Whether it draws water in under a negative pressure, as EPANET's emitters do by default.
    backflow: bool = False


class Pattern(Record):
    """Factors that repeat. The first holds from `shift_minutes` before midnight of the first day."""

    id: Id
    factors: Annotated[tuple[float, ...], Field(min_length=1)]
    step_minutes: Positive = 60.0
    shift_minutes: float = 0.0


class Tank(Record):
    """Levels are heights above `bottom_m`; `bottom_m` and `inlet_m` are elevations."""

    node: Id
    bottom_m: float
    diameter_m: Positive
    min_level_m: NonNegative
    max_level_m: Positive
    initial_level_m: NonNegative
    inlet_m: float | None = None
    # A full tank then spills what it gets, instead of shutting its inlets.
    overflows: bool = False


class TankPoint(Record):
    """A point on the volume curve of a tank that is no cylinder."""

    tank: Id
    level_m: NonNegative
    volume_m3: NonNegative
