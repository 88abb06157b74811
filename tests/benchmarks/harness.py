"""What the benchmarks share. Each other module here has a function `run` that yields `Row`s."""

import resource
import sys
import time
from importlib import import_module
from typing import NamedTuple

from tests.conftest import PUBLIC


class Row(NamedTuple):
    """`met` is None for a figure that has no target."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


class SkippedError(Exception):
    """The benchmark cannot run here; the text says why."""


def public_file(name):
    if not (PUBLIC / name).exists():
        raise SkippedError(f"the public data set {name} is not beside the checkout")
    return PUBLIC / name


def timed(work, repeats=1):
    """The least processor time of `repeats` calls, in seconds, and the last call's result."""
    times_s = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times_s.append(time.process_time() - start)
    return min(times_s), result


def ratio_row(work, ours_s, peer, peer_s, at_most):
    measured = f"{ours_s / peer_s:.3g}× {peer} ({duration(ours_s)} against {duration(peer_s)})"
    return Row(work, measured, f"at most {at_most:g}×", ours_s / peer_s <= at_most)


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def peak_memory_mb():
    """Of this process, which runs one benchmark only."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def run_and_print(name):
    module = import_module(f"tests.benchmarks.{name}")
    print(f"\n## {name}: {module.__doc__.splitlines()[0]}\n\n| work | measured | target | |\n|---|---|---|---|")
    missed = False
    try:
        for work, measured, target, met in module.run():
            missed |= met is not None and not met
            verdict = "" if met is None else "met" if met else "MISSED"
            print(f"| {work} | {measured} | {target} | {verdict} |", flush=True)
    except SkippedError as reason:
        print(f"| skipped | {reason} | | |")
    sys.exit(int(missed))
