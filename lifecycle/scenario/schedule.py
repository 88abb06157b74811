"""The `[schedule]` section: how often pumps may be switched."""

from typing import Annotated

from pydantic import Field

from lifecycle.scenario.base import Count, Id, Record

Minutes = Annotated[float, Field(ge=0, le=24 * 60)]


class SwitchingLimits(Record):
    # Per pump and day.
    max_starts: Count | None = None
    min_run_minutes: Minutes | None = None
    min_rest_minutes: Minutes | None = None


class PumpSwitching(SwitchingLimits):
    """The limits of one well or booster, where they differ from the section's."""

    id: Id


class Scheduling(SwitchingLimits):
    step_minutes: Annotated[int, Field(ge=1, le=24 * 60)] = 60
    # Whether pumps may run on while a full tank of theirs is shut off, as by an altitude valve.
    shut_full_tanks: bool = False
    pumps: tuple[PumpSwitching, ...] = ()
