"""The designed field as a scenario."""

from typing import Any

from lifecycle.design.pipes import bore_mm, smallest_size_mm
from lifecycle.design.pumps import Model
from lifecycle.design.wellfield.layouts import PLANT, Main, node_places
from lifecycle.design.wellfield.wells import Wells
from lifecycle.physics.constants import HOURS_PER_DAY
from lifecycle.scenario import Scenario

# The lowest speed of a drive, as in a scenario's default: a submersible motor needs its cooling flow.
MIN_SPEED = 0.6
# The highest velocity in a riser. It is above that of the mains, because the riser must fit the casing.
_RISER_VELOCITY_M_S = 2.0
# The pump is set deeper than this; the planner may use the difference.
_LEAST_SUBMERGENCE_M = 1.0
_AQUIFER = "aquifer"


def riser_size_mm(wells: Wells) -> int:
    """The nominal size of the pipe from each pump to its wellhead."""
    return smallest_size_mm(wells.flow_m3h, _RISER_VELOCITY_M_S, wells.brief.mains.material)


def field_scenario(wells: Wells, mains: list[Main], model: Model) -> Scenario:
    """Every well has this pump, on a drive. The standby ones rest until the planner wants them."""
    brief, places = wells.brief, node_places(wells)
    aquifer, prices = brief.aquifer, brief.prices
    nodes = dict.fromkeys(node for main in mains for node in (main.start, main.end))
    like_all = _well_columns(wells) | {"pump": model.row.id}
    values: dict[str, Any] = {
        "wells": [
            {"id": name, "node": name, **_at(places[name]), **like_all, "default_speed": float(works)}
            for name, works in zip(wells.ids, wells.works, strict=True)
        ],
        "pumps": [model.row],
        "pump_points": model.points,
        "pipes": [_pipe(wells, main) for main in mains],
        "nodes": [{"id": node, **_at(places[node])} for node in nodes],
        "outlets": [{"node": PLANT, "head_m": brief.site.delivery_head_m}],
        "aquifers": [
            {
                "id": _AQUIFER,
                **aquifer.model_dump(include={"kind", "conductivity_m_day", "thickness_m"}),
                "radius_of_influence_m": rounded(wells.inflow.radius_of_influence_m),
            }
        ],
        "demand": {"flow_m3h": brief.demand_m3_day / HOURS_PER_DAY},
        "tariff": {"currency": prices.currency, "price_per_kwh": prices.price_per_kwh},
        "plan": {"years": brief.life_years, "objective": "cost", "discount_rate": prices.discount_rate},
    }
    return Scenario(headloss="shevelev", **values)


def rounded(value: float) -> float:
    """To six digits, for a file that people read."""
    return float(f"{value:.6g}")


def _at(place: complex) -> dict[str, float]:
    return {"x_m": round(place.real, 2), "y_m": round(place.imag, 2)}


def _well_columns(wells: Wells) -> dict[str, Any]:
    brief, inflow = wells.brief, wells.inflow
    ageing, material = brief.ageing, brief.mains.material
    depth_m = round(wells.setting_depth_m(aged=True), 2)
    return {
        "ground_m": brief.site.ground_m,
        "static_depth_m": brief.site.static_depth_m,
        "aquifer": _AQUIFER,
        "radius_m": brief.wells.radius_m,
        "specific_capacity_m2h": rounded(inflow.specific_capacity_m2h(inflow.resistance)),
        "well_loss_h2_m5": rounded(wells.gap_loss_m / wells.flow_m3h**2),
        "max_drawdown_m": rounded(inflow.allowed_drawdown_m),
        "pump_depth_m": depth_m,
        "min_submergence_m": _LEAST_SUBMERGENCE_M,
        "riser_length_m": depth_m,
        "riser_diameter_mm": bore_mm(riser_size_mm(wells), material),
        "riser_material": material,
        "vfd": True,
        "min_speed": MIN_SPEED,
        "rehab_price": brief.prices.rehabilitation,
        **ageing.model_dump(include={"clogging_per_year", "level_decline_m_per_year", "rehab_recovery"}),
    }


def _pipe(wells: Wells, main: Main) -> dict[str, Any]:
    material = wells.brief.mains.material
    return {
        "id": main.id,
        "from": main.start,
        "to": main.end,
        "length_m": main.length_m,
        "diameter_mm": bore_mm(main.size_mm, material),
        "material": material,
        "resistance_growth": wells.brief.ageing.resistance_growth,
    }
