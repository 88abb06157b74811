"""The pumps to choose from: the user's catalogue, or else one drawn through the duty."""

from typing import Any

import numpy as np

from lifecycle.design.brief import OutOfRangeError
from lifecycle.design.pumps import Curves, Model
from lifecycle.design.sheet import Sheet
from lifecycle.design.wellfield.brief import WellfieldBrief
from lifecycle.design.wellfield.field import rounded
from lifecycle.errors import InputError, Problem
from lifecycle.formats.tables.reader import read_records
from lifecycle.physics.pump import power_law_through
from lifecycle.scenario import Scenario
from lifecycle.scenario.checks.collect import find_faults
from lifecycle.scenario.rows import Pump, PumpPoint


def read_catalogue(brief: WellfieldBrief, sheet: Sheet) -> list[Model]:
    """The files are a scenario's `pumps` and `pump_points`. Empty if the brief names none."""
    given = brief.pumps
    if given.catalogue is None:
        if given.points:
            raise OutOfRangeError("pumps.points", "The points need their pumps.", "Give pumps.catalogue too.")
        return []
    rows: dict[str, Any] = {"pump_points": ()}
    tables = {}
    for name, path, record in (("pumps", given.catalogue, Pump), ("pump_points", given.points, PumpPoint)):
        if path:
            rows[name], tables[name] = read_records(path, record, brief.files)
            sheet.remarks += tables[name].notices
    problems = [
        tables[str(table)].problem(int(place[0]), str(place[1]), fault.message, fault.mend)
        for fault in find_faults(Scenario.model_construct(headloss="shevelev", **rows))
        for table, *place in [fault.address or ("",)]
        if table in tables and len(place) == 2
    ]
    if not rows["pumps"]:
        problems.append(Problem("The catalogue has no pump.", "Add a row for each.", tables["pumps"].name))
    if problems:
        raise InputError(*problems)
    return [
        Model(pump, tuple(point for point in rows["pump_points"] if point.pump == pump.id)) for pump in rows["pumps"]
    ]


def pump_through(brief: WellfieldBrief, flow_m3h: float, head_m: float) -> Model:
    """The usual curve through one point, at which it is most efficient."""
    law = power_law_through(np.array([flow_m3h]), np.array([head_m]))
    assert law is not None
    return Model(
        Pump(
            id=f"Q{flow_m3h:.4g}-H{head_m:.4g}",
            head_c_m=rounded(law.c),
            head_a_h2_m5=rounded(law.a),
            bep_flow_m3h=rounded(flow_m3h),
            peak_efficiency=brief.pumps.peak_efficiency,
            motor_efficiency=brief.pumps.motor_efficiency,
        )
    )


def completed(brief: WellfieldBrief, model: Model, flow_m3h: float) -> Model:
    """With the brief's wear, and a price by its power at this flow, where the model has none of its own."""
    prices = brief.prices
    power_kw = Curves(model).duty(flow_m3h).power_kw.item()
    lacking = {
        "wear_pct_per_year": brief.ageing.wear_pct_per_year,
        "price": round(prices.pump + prices.pump_per_kw * power_kw),
    }
    own = model.row.model_dump(include=set(lacking), exclude_unset=True)
    return model._replace(row=model.row.replace(**lacking | own))
