"""Seeded EPANET models with loops, control valves of every kind and pressure-dependent outflows."""

import numpy as np

from tests.exchange.models import model_text

KINDS = ("PRV", "PSV", "FCV", "PBV", "GPV", "TCV")


def random_model(seed, share_of_valves=0.3):
    """A grid of streets between two pumps and two tanks. Each valve has a pipe on either side, as EPANET asks."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(2, 5, 2)
    grid = [f"n{number}" for number in range(rows * columns)]
    part = {
        name: [] for name in ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "VALVES", "CURVES", "EMITTERS", "OPTIONS")
    }
    part["JUNCTIONS"] += [
        (name, rng.uniform(0, 20), rng.choice([0, 1, 1]) * rng.uniform(2, 30), "day") for name in grid
    ]
    spans = [(grid[n], grid[n + 1]) for n in range(len(grid)) if (n + 1) % columns]
    spans += [
        (grid[n], grid[n + columns]) for n in range(len(grid) - columns) if n % columns == 0 or rng.random() < 0.6
    ]
    spans += [("p0", grid[0]), ("p1", rng.choice(grid)), (grid[-1], "t0"), ("t1", rng.choice(grid))]
    for number, (start, end) in enumerate(spans):
        size = rng.uniform(100, 900), rng.choice([100, 150, 200, 300]), rng.uniform(90, 140)
        if rng.random() > share_of_valves:
            part["PIPES"].append((f"l{number}", start, end, *size, 0, "CV" if rng.random() < 0.05 else "Open"))
            continue
        kind, before, after = rng.choice(KINDS), f"a{number}", f"b{number}"
        ranges = {"PRV": (25, 60), "PSV": (35, 70), "FCV": (5, 120), "PBV": (0.5, 6), "TCV": (1, 200)}
        setting = rng.uniform(*ranges[kind]) if kind in ranges else f"c{number}"
        if kind == "GPV":
            losses_m = np.cumsum([0, *rng.uniform(0.5, 6, 3)])
            part["CURVES"] += [(setting, flow, loss) for flow, loss in zip((0, 30, 90, 200), losses_m, strict=True)]
        part["JUNCTIONS"] += [(before, rng.uniform(0, 10)), (after, rng.uniform(0, 10))]
        part["PIPES"] += [(f"l{number}", start, before, *size), (f"m{number}", after, end, 20, *size[1:])]
        part["VALVES"].append((f"v{number}", before, after, size[1], kind, setting, rng.choice([0, 0, 3])))
    part["JUNCTIONS"] += [("p0", 0), ("p1", 0)]
    part["RESERVOIRS"] = [("r0", 5), ("r1", 0)]
    part["TANKS"] = [(f"t{number}", rng.uniform(45, 60), 4, 0, 8, 25, 0) for number in range(2)]
    part["PUMPS"] = [(f"P{number}", f"r{number}", f"p{number}", "HEAD", f"h{number}") for number in range(2)]
    part["CURVES"] += [(f"h{number}", rng.uniform(60, 200), rng.uniform(50, 70)) for number in range(2)]
    part["PATTERNS"] = [("day", *rng.uniform(0.3, 1.7, 6))]
    if rng.random() < 0.3:
        part["EMITTERS"] += [(name, rng.uniform(0.05, 1)) for name in grid[::3]]
        part["OPTIONS"].append(("Emitter Exponent", rng.choice([0.5, 1, 1.2])))
    if rng.random() < 0.3:
        part["OPTIONS"] += [("Demand Model PDA",), ("Minimum Pressure 5",), ("Required Pressure", rng.uniform(20, 55))]
    part["OPTIONS"] += [("Units CMH",), ("Accuracy 0.00001",)]
    return model_text(part)
