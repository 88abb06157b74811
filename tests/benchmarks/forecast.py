"""A 25-year monthly forecast against a WNTR loop."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import lifecycle
from tests.benchmarks.harness import ratio_row, timed
from tests.epanet_peer import input_text, under_hazen_williams

YEARS = 25


def wntr_flows_m3h(field, folder):
    """One `EpanetSimulator` run a month, on a model that is built once and aged in place."""
    # After the toolkit: WNTR's library has the same name, and would be taken for it.
    import wntr

    Path(folder, "field.inp").write_text(input_text(field, accuracy=1e-3), encoding="utf-8")
    model = wntr.network.WaterNetworkModel(f"{folder}/field.inp")
    new_points = {name: np.array(curve.points) for name, curve in model.curves()}
    pumps, names = {pump.id: pump for pump in field.pumps}, [well.id for well in field.wells]

    def month_m3h(years):
        for well in field.wells:
            pump, head, drawdown = pumps[well.pump], f"{well.pump}.h", f"{well.id}.s"
            worn_m = pump.head_c_m * pump.wear_pct_per_year / 100 * (well.pump_age_years + years)
            model.get_curve(head).points[:] = (new_points[head] - [0, worn_m]).tolist()
            model.get_curve(drawdown).points[:] = (
                new_points[drawdown] * [1, np.exp(well.clogging_per_year * years)]
            ).tolist()
            level_m = well.ground_m - well.static_depth_m - well.level_decline_m_per_year * years
            model.get_node(f"{well.id}.level").base_head = level_m
        for pipe in field.pipes:
            model.get_link(pipe.id).length = pipe.length_m * (1 + pipe.resistance_growth * np.log10(1 + years))
        results = wntr.sim.EpanetSimulator(model).run_sim(file_prefix=f"{folder}/month")
        return 3600 * results.link["flowrate"].loc[0, names].to_numpy(dtype=float)

    return timed(lambda: np.array([month_m3h(month / 12) for month in range(12 * YEARS)]))


def latin(field):
    """WNTR reads its results' ids as ASCII."""

    def name(text):
        return text.encode("ascii", "xmlcharrefreplace").decode().replace("&#", "").replace(";", "")

    def renamed(rows, *columns):
        return [row.replace(**{column: name(getattr(row, column)) for column in columns}) for row in rows]

    return field.replace(
        wells=renamed(field.wells, "id", "node", "pump"),
        pumps=renamed(field.pumps, "id"),
        pipes=renamed(field.pipes, "id", "from_node", "to_node"),
    )


def run():
    field = latin(under_hazen_williams(lifecycle.load("petrovshchina-study")))
    with TemporaryDirectory() as folder:
        peer_s, theirs = wntr_flows_m3h(field, folder)
    ours_s, months = timed(lambda: lifecycle.forecast(field, YEARS).wells, repeats=3)
    ours = months.flow_m3h.to_numpy().reshape(theirs.shape)
    # EPANET cannot follow a pump onto the rising side of its hump, so the answers are compared until one gets there.
    humps_m3h = {pump.id: pump.head_b_h_m2 / (2 * pump.head_a_h2_m5) for pump in field.pumps}
    comparable = np.logical_and.accumulate((ours > [humps_m3h[well.pump] for well in field.wells]).all(axis=1))
    assert comparable.sum() > 60
    np.testing.assert_allclose(ours[comparable], theirs[comparable], rtol=5e-3, atol=0.2)
    yield ratio_row(
        f"the study case, all on (flows agree for {comparable.sum()} months)", ours_s, "WNTR", peer_s, 1 / 50
    )
