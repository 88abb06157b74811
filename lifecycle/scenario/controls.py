"""Controls and rules: what switches pumps, pipes and valves as the hours pass. Their meaning is EPANET's."""

from typing import Annotated, Literal

from pydantic import Field

from lifecycle.scenario.base import Id, NonNegative, Positive, Record

NODE_QUANTITIES = ("level_m", "pressure_m", "head_m", "demand_m3h", "fill_time_h", "drain_time_h")
LINK_QUANTITIES = ("flow_m3h", "status", "setting")
SYSTEM_QUANTITIES = ("elapsed_h", "clock_h", "demand_m3h")

Quantity = Literal[
    "level_m",
    "pressure_m",
    "head_m",
    "demand_m3h",
    "fill_time_h",
    "drain_time_h",
    "flow_m3h",
    "status",
    "setting",
    "elapsed_h",
    "clock_h",
]
Relation = Literal["below", "at-most", "is", "is-not", "at-least", "above"]


class Action(Record):
    """Gives a well, booster, pipe or valve a `status`, or else a `setting`: a pump's speed, or a valve's setting."""

    link: Id
    status: Literal["open", "closed"] | None = None
    setting: float | None = None


class Control(Action):
    """An action with one trigger: a tank's level, a junction's pressure, or a time."""

    node: Id | None = None
    above_m: float | None = None
    below_m: float | None = None
    elapsed_h: NonNegative | None = None
    clock_h: Annotated[float, Field(ge=0, le=24)] | None = None


class Condition(Record):
    """A comparison at a node, at a link or, with neither, of the whole system."""

    # To the condition before it. `or` binds more tightly than `and`.
    join: Literal["and", "or"] = "and"
    node: Id | None = None
    link: Id | None = None
    quantity: Quantity
    relation: Relation = "is"
    value: float | None = None
    status: Literal["open", "closed", "active"] | None = None
    # In the quantity's unit. EPANET's is 0.001 of whatever unit its file uses.
    tolerance: Positive = 0.001


class ControlRule(Record):
    """Where rules disagree about a link, the highest priority wins, and then the first rule."""

    id: Id
    priority: float = 0.0
    conditions: Annotated[tuple[Condition, ...], Field(min_length=1)]
    actions: tuple[Action, ...] = ()
    else_actions: tuple[Action, ...] = ()
