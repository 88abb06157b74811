"""The layouts side by side, and the choice among them."""

import math
from typing import Any, NamedTuple

from lifecycle import progress
from lifecycle.design.pumps import Model
from lifecycle.design.wellfield.layouts import LAYOUTS
from lifecycle.design.wellfield.life import Life, Option, best_option, most_flow_m3h
from lifecycle.design.wellfield.wells import Wells
from lifecycle.errors import NoAnswerError

_MOST_SIZES_UP = 3


class Comparison(NamedTuple):
    chosen: Option
    # By layout, without those that no pump suits.
    rows: dict[str, dict[str, Any]]


def compare_layouts(wells: Wells, catalogue: list[Model]) -> Comparison:
    """The delivery lines are alike in all layouts, and are widened until one alone carries enough."""
    mains = wells.brief.mains
    for sizes_up in range(1 if mains.delivery_diameter_mm else _MOST_SIZES_UP + 1):
        chosen, rows = comparison = _compare(wells, catalogue, sizes_up)
        if rows[chosen.life.layout]["flow_left_on_one_line_pct"] >= mains.min_flow_left_pct:
            break
    return comparison


def _compare(wells: Wells, catalogue: list[Model], sizes_up: int) -> Comparison:
    mains = wells.brief.mains
    options, rows, unserved = {}, {}, {}
    with progress.task("Comparing layouts", len(LAYOUTS)) as advance:
        for name in LAYOUTS:
            life = Life(wells, name, sizes_up)
            if option := best_option(life, catalogue):
                options[name], rows[name] = option, _layout_row(option)
            else:
                unserved[name] = life
            advance(1)
    if not options or mains.layout in unserved:
        easiest = min(unserved, key=lambda name: (name != mains.layout, unserved[name].needed_head_m.max()))
        raise NoAnswerError(_why_no_pump(unserved[easiest], catalogue))

    def rank(name: str) -> tuple[float, float]:
        return max(mains.min_flow_left_pct - rows[name]["flow_left_pct"], 0), rows[name]["cost"]

    return Comparison(options[mains.layout or min(rows, key=rank)], rows)


def _layout_row(option: Option) -> dict[str, Any]:
    life = option.life
    collecting_pct, delivery_pct = option.flows_left_pct()
    return {
        "layout": life.layout,
        "length_m": sum(main.length_m for main in life.mains),
        "mains_loss_m": life.mains_loss_m,
        "pump": option.model.row.id,
        "kwh_per_m3": option.kwh_per_m3,
        **{f"{name}_cost": cost for name, cost in option.costs._asdict().items()},
        "cost": sum(option.costs),
        "flow_left_pct": collecting_pct,
        "flow_left_on_one_line_pct": delivery_pct,
    }


def _why_no_pump(life: Life, catalogue: list[Model]) -> str:
    flow_m3h, heads_m = life.wells.flow_m3h, life.needed_head_m
    most_m3h, name = max(((most_flow_m3h(life, model), model.row.id) for model in catalogue), default=(0, ""))
    if not most_m3h:
        mend = "None lifts that high when worn: add a stronger one, or shorten ageing.pump_life_years."
    elif most_m3h < flow_m3h:
        working = math.ceil(life.wells.brief.flow_m3h / most_m3h)
        mend = f"The most is {most_m3h:.3g} m³/h, from '{name}': add a larger one, or try wells.working = {working}."
    else:
        mend = "Those that are strong enough would run outside their range of flow: add one nearer the duty."
    return (
        f"No pump in the catalogue holds {flow_m3h:.4g} m³/h against {heads_m.min():.4g} to "
        f"{heads_m.max():.4g} m. {mend} Without pumps.catalogue, the design says what to ask for."
    )
