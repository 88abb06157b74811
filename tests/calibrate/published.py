"""The public records as a user would lay them out."""

import numpy as np
import pandas as pd


def clark(public):
    rates_m3d = (1306, 1693, 2423, 3261, 4094, 5019)
    readings = np.loadtxt(public / "pumping-tests/clark1977_step_eha_ds1.dat", delimiter=",")
    return [{"time_s": t, "flow_m3d": rates_m3d[int((t - 1) // 10800)], "drawdown_m": s} for t, s in readings]


def oude_korendijk(public):
    return [
        {"time_min": minutes, "flow_m3d": 788, "distance_m": distance_m, "drawdown_m": -head_m}
        for distance_m in (30, 90)
        for minutes, head_m in np.loadtxt(public / f"pumping-tests/oude_korendijk_piezometer_h{distance_m}.txt")
    ]


def optiwells(public, source):
    tables = {"head_m": "Pump", "overall_efficiency_pct": "GlobalPumpEfficiency"}
    return pd.concat(
        pd.read_csv(public / f"optiwells/{source}_{name}.csv").set_axis(["pump", "flow_m3h", quantity], axis=1)
        for quantity, name in tables.items()
    )
