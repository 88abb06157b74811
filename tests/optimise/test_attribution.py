import pytest

import lifecycle
from tests.optimise.small_fields import fast_ageing_field


@pytest.mark.slow
@pytest.mark.usefixtures("without_bound")
def test_the_cheaper_plans_reach_each_share_of_the_spending_when_one_well_has_many_jobs():
    field = fast_ageing_field(0, 1, 10, replacements=9, rehabilitations=0)
    assert lifecycle.plan(field).tradeoff.jobs.tolist() == [0, pytest.approx(3, abs=1), pytest.approx(5, abs=1), 9]
