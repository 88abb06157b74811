"""100,000 seeded hard states, each audited by separate code."""

from tests.benchmarks.harness import Row
from tests.hard_states import tally

# The solver was developed on the seeds below these.
SEEDS = range(5000, 6000)
STATES_EACH = 100


def run():
    counts, faults = tally(SEEDS, STATES_EACH)
    yield Row("states converged", f"{counts['converged']:,}")
    yield Row("states with a demand that is cut off", f"{counts['demand cut off']:,}")
    yield Row(
        "pumps that deliver nothing",
        ", ".join(f"{counts[f'pump {why}']:,} {why}" for why in ("cannot lift", "blocked", "dry")),
    )
    yield Row(
        "states with no convergence", f"{counts['no convergence']:,}", "at most 10", counts["no convergence"] <= 10
    )
    wrong = [fault for fault in faults if fault[-1] != "no convergence"]
    yield Row("answers or reasons that fail the audit", f"{len(wrong)} {wrong[:3] or ''}".strip(), "none", not wrong)
