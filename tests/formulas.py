"""The model's laws as the books print them, for checking the package against. Nothing here imports it."""

import numpy as np

G = 9.81
SHEVELEV = {
    "steel": lambda v, d: np.maximum(0.021, 0.0179 * (1 + 0.867 / v) ** 0.3) / d**0.3,
    "steel-new": lambda v, d: 0.0159 * (1 + 0.684 / v) ** 0.226 / d**0.226,
    "cast-iron-new": lambda v, d: 0.0144 * (1 + 2.36 / v) ** 0.284 / d**0.284,
    "asbestos-cement": lambda v, d: 0.011 * (1 + 3.51 / v) ** 0.19 / d**0.19,
    "plastic": lambda v, d: 0.01344 / (d * v) ** 0.226,
}
SHEVELEV["cast-iron"] = SHEVELEV["steel"]


def darcy_factor(reynolds, relative_roughness):
    """Hagen-Poiseuille, Swamee-Jain, and between them Dunlop's cubic from the EPANET manual."""
    turbulent = 0.25 / np.log10(relative_roughness / 3.7 + 5.74 / np.maximum(reynolds, 4000) ** 0.9) ** 2
    y2 = relative_roughness / 3.7 + 5.74 / 4000**0.9
    y3 = -2 * np.log10(y2)
    fa = y3**-2
    fb = fa * (2 - 3.6 / np.log(10) * 5.74 / 4000**0.9 / (y2 * y3))
    r = reynolds / 2000
    cubic = (
        7 * fa
        - fb
        + r * (0.128 - 17 * fa + 2.5 * fb + r * (-0.128 + 13 * fa - 2 * fb + r * (0.032 - 3 * fa + 0.5 * fb)))
    )
    return np.where(reynolds <= 2000, 64 / reynolds, np.where(reynolds < 4000, cubic, turbulent))


def pipe_loss_m(law, row, flow_m3h, prefix=""):
    """Of a pipe or a valve, or with the prefix "riser_" of a well; signed as the flow."""

    def cell(name):
        return getattr(row, prefix + name, None)

    if not cell("diameter_mm"):
        return 0 * flow_m3h
    d, q = cell("diameter_mm") / 1000, np.maximum(np.abs(flow_m3h), 1e-12) / 3600
    v = q / (np.pi * d * d / 4)
    if not cell("length_m"):
        friction = 0
    elif law == "hazen-williams":
        friction = 10.6668 * cell("length_m") * q**1.852 / (cell("hazen_c") ** 1.852 * d**4.871)
    else:
        factor = (
            SHEVELEV[cell("material")](v, d)
            if law == "shevelev"
            else darcy_factor(v * d / 1.022e-6, cell("roughness_mm") / 1000 / d)
        )
        friction = factor * cell("length_m") / d * v * v / (2 * G)
    return np.sign(flow_m3h) * (friction + cell("minor_loss") * v * v / (2 * G))


def pump_head_m(scenario, name, flow_m3h, speed=1.0, wear=0.0):
    """From coefficients, or from a polyline that starts at no flow and whose last piece goes on."""
    pump = next(row for row in scenario.pumps if row.id == name)
    if pump.head_c_m:
        return (
            pump.head_c_m * (1 - wear) * speed**2
            + pump.head_b_h_m2 * speed * flow_m3h
            - pump.head_a_h2_m5 * flow_m3h**2
        )
    x, y = np.array([(row.flow_m3h, row.head_m) for row in scenario.pump_points if row.pump == name]).T
    beyond_m = np.maximum(flow_m3h / speed - x[-1], 0) * (y[-1] - y[-2]) / (x[-1] - x[-2])
    return speed**2 * (np.interp(flow_m3h / speed, x, y) + beyond_m - wear * y[0])


def thiem(aquifer, distance_m):
    """Drawdown per m³/h at a distance."""
    transmissivity_m2h = aquifer.conductivity_m_day / 24 * aquifer.thickness_m
    return max(np.log(aquifer.radius_of_influence_m / distance_m), 0) / (2 * np.pi * transmissivity_m2h)
