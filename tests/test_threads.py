"""Studies may run side by side in the threads of a notebook or a web service."""

import sys
from threading import Thread

import pytest

from lifecycle import load, plan


@pytest.mark.slow
def test_two_plans_in_two_threads_give_what_one_gives_alone():
    field, output, found = load("three-wells", ["plan.years=0.5"]), sys.stdout, []
    threads = [Thread(target=lambda: found.append(plan(field).kwh_per_m3), daemon=True) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(timeout=60)
    assert found == pytest.approx([plan(field).kwh_per_m3] * 2)
    assert sys.stdout is output
