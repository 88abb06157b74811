"""Whole processes against importing NumPy, SciPy's sparse solvers and pandas."""

import resource
import subprocess
import sys
from tempfile import TemporaryDirectory

from tests.benchmarks.harness import ratio_row


def process_s(*arguments):
    """The least processor time of five runs."""
    times_s = []
    for _ in range(5):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times_s.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(times_s)


def run():
    peer_s = process_s("-c", "import numpy, scipy.sparse.linalg, pandas")
    yield ratio_row("`--help`", process_s("-m", "lifecycle", "--help"), "the imports", peer_s, 0.5)
    with TemporaryDirectory() as folder:
        ours_s = process_s("-m", "lifecycle", "solve", "petrovshchina-ring", "--out", folder)
    yield ratio_row("`solve` on the ring, with its report", ours_s, "the imports", peer_s, 2)
