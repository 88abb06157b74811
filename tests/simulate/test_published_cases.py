"""Petrovshchina, against a separate implementation of the model and against the ring paper."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import lifecycle

EXPECTED = {
    path.stem: json.loads(path.read_text("utf-8")) for path in Path(__file__).parents[1].glob("data/expected/*.json")
}
MONTHS = [(case, int(month)) for case in sorted(EXPECTED) for month in EXPECTED[case]["all_on_by_month"]]


def near(printed):
    """0.1 %, or the rounding to two decimals where that is more."""
    return pytest.approx(printed, rel=1e-3, abs=0.0051)


@pytest.mark.parametrize(("case", "month"), MONTHS)
def test_all_wells_on(case, month):
    expected, field = EXPECTED[case]["all_on_by_month"][str(month)], lifecycle.load(case)
    point = lifecycle.solve(field, month=month)
    forecast = lifecycle.forecast(field, years=(month + 1) / 12)
    last = forecast.wells[forecast.wells.month == month].set_index("well")
    for total in (point, forecast.months.iloc[month]):
        assert total.flow_m3h == near(expected["flow_m3h"])
        assert total.kwh_per_m3 == pytest.approx(expected["kwh_per_m3"], rel=1e-3)
    for well, values in expected["wells"].items():
        for table in (point.wells, last):
            assert table.loc[well, list(values)].tolist() == near(list(values.values()))


def test_the_rings_published_flow_and_divide():
    """The wells' places on the ring were chosen to match these figures, so this guards a fit."""
    point = lifecycle.solve(lifecycle.load("petrovshchina-ring"))
    assert point.flow_m3h == pytest.approx(622.8, abs=0.05)
    back_m3h, onward_m3h = point.pipes.flow_m3h[["n6-n7c", "n7-n8a"]]
    assert back_m3h < 0 < onward_m3h
    assert min(-back_m3h, onward_m3h) == pytest.approx(49.6, abs=0.2)


def test_the_ring_gives_about_the_published_flow_wherever_its_wells_stand():
    """The independent check: the paper's figure of which well joins which node is lost, but their order is known."""
    ring = lifecycle.load("petrovshchina-ring")
    connections = [pipe.id for pipe in ring.pipes if pipe.from_node.startswith("h")]
    placings = list(combinations(range(1, 15), len(connections)))
    for placing in np.random.default_rng(0).choice(placings, 25):
        moved = ring.replace_rows(
            "pipes", {pipe: {"to": f"n{node}"} for pipe, node in zip(connections, placing, strict=True)}
        )
        assert lifecycle.solve(moved).flow_m3h == pytest.approx(622.8, rel=0.012)
