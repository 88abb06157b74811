import json

import numpy as np
import pytest

from lifecycle import InputError
from lifecycle.formats.prices.reader import read_prices
from lifecycle.simulate.horizon import Horizon
from lifecycle.simulate.tariff import Prices
from tests.tariffs import priced

OFF_PEAK = [[0] * 24] * 12
RECORD = {
    "energyratestructure": [[{"rate": 0.05, "adj": 0.01}], [{"rate": 0.2, "max": 500}, {"rate": 0.3}]],
    "energyweekdayschedule": [[0] * 8 + [1] * 4 + [0] * 12] * 12,
    "energyweekendschedule": OFF_PEAK,
    "demandratestructure": [[{"rate": 0}], [{"rate": 7}]],
    "demandweekdayschedule": [[0] * 8 + [1] + [0] * 9 + [1] + [0] * 5] * 12,
    "demandweekendschedule": OFF_PEAK,
    "flatdemandstructure": [[{"rate": 2}], [{"rate": 3}]],
    "flatdemandmonths": [1] + [0] * 11,
    "fixedchargefirstmeter": 40,
    "demandratchetpercentage": [0] * 12,
}


def field_with(folder, record):
    path = folder / "rate.json"
    path.write_text(record if isinstance(record, str) else json.dumps(record))
    return priced(prices=path)


def test_a_friday_and_a_saturday_by_hand(tmp_path):
    field = field_with(tmp_path, {"items": [RECORD]})
    prices = Prices.over(field, Horizon.of(field, "2027-01-01", 48))
    assert prices.by_step == pytest.approx([0.06] * 8 + [0.2] * 4 + [0.06] * 36)
    # The morning and the evening hour share one peak, which is the evening's 18 kW.
    assert prices.demand_cost(np.arange(48.0)) == 3 * 47 + 7 * 18
    assert prices.currency == "USD"


def test_what_is_not_modelled_is_listed(tmp_path):
    file = read_prices(field_with(tmp_path, RECORD | {"demandrateunit": "kVA"}))
    (listed,) = file.remarks
    assert all(words in listed for words in ("tiers after the first", "fixedchargefirstmeter = 40", "per kVA"))
    assert "ratchet" not in listed
    assert sorted(charge.per_kw for charge in file.demand_charges) == [2, 3]


@pytest.mark.parametrize(
    ("record", "said"),
    [
        ("{", "not valid JSON"),
        ("3", "not a whole OpenEI"),
        ({"items": [RECORD, RECORD]}, "2 rate records"),
        ({"name": "x"}, "energyratestructure"),
        (RECORD | {"energyweekendschedule": [[5] * 24] * 12}, "no such period"),
        (RECORD | {"demandweekendschedule": None}, "schedule is missing"),
    ],
)
def test_a_broken_record_is_refused(tmp_path, record, said):
    with pytest.raises(InputError, match=said):
        read_prices(field_with(tmp_path, record))


def test_a_real_record_for_every_hour_of_a_year(public):
    (path,) = (public / "urdb").glob("*.json")
    record, field = json.loads(path.read_text()), priced(prices=path)
    horizon = Horizon.of(field, "2027-01-01", 8760)
    days = ["weekend" if time.weekday() > 4 else "weekday" for time in horizon.times]
    periods = [record[f"energy{day}schedule"][t.month - 1][t.hour] for day, t in zip(days, horizon.times, strict=True)]
    prices = Prices.over(field, horizon)
    assert prices.by_step == pytest.approx([record["energyratestructure"][period][0]["rate"] for period in periods])
    assert prices.demand_cost(np.ones(8760)) == pytest.approx(12 * 13.2 + 4 * (5.3 + 18.11))
    assert "fixedmonthlycharge" in prices.warnings[0]
