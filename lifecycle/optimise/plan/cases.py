"""Of the many conditions in which trials put each pump and its well, the few that differ enough to be worked out."""

from typing import NamedTuple

import numpy as np

from lifecycle.arrays import Ints
from lifecycle.compiled import compiled
from lifecycle.hydraulics import State

# The arrays of a state that belong to one pump and its well.
OWN_ARRAYS = ("model", "has_drive", "in_service", "wear", "efficiency_loss", "clogging")
# Clogging changes the power about this much less than wear does.
_CLOGGING_PER_WEAR = 5
# Large and odd, so that different conditions all but never get the same 64-bit key.
_KEY_FACTOR = 0x1E3779B97F4A7C15


class Cases(NamedTuple):
    # A state for each case. Only the `OWN_ARRAYS` are to be read, and each pump has its own cases.
    state: State
    # (trials, pumps): the number of the case.
    of_trial: Ints

    @classmethod
    def of(cls, trial: State, alike_wear: float) -> "Cases":
        """Trials whose wear and efficiency agree within `alike_wear` share the first one's case."""
        steps = {"wear": alike_wear, "efficiency_loss": alike_wear, "clogging": _CLOGGING_PER_WEAR * alike_wear}
        varying = {name: array for name in OWN_ARRAYS if len(array := getattr(trial, name)) > 1}
        keys = np.zeros((len(trial), trial.wear.shape[1]), dtype=np.int64)
        for name, array in varying.items():
            keys *= _KEY_FACTOR
            keys[:, : array.shape[1]] += (array * (1 / steps[name])).astype(np.int64) if name in steps else array
        first, of_trial = _distinct(keys)
        own = {
            name: array.take(first[:, : array.shape[1]] * array.shape[1] + np.arange(array.shape[1]))
            for name, array in varying.items()
        }
        return cls(trial.take([0]).replace(**own), of_trial)


@compiled
def _distinct(keys: Ints) -> tuple[Ints, Ints]:
    """In each column: the rows in which its keys first appear, padded with 0; and each key's place among those."""
    first, place, most = np.zeros_like(keys), np.empty_like(keys), 0
    known = np.empty(len(keys), dtype=np.int64)
    for column in range(keys.shape[1]):
        count = 0
        for row in range(len(keys)):
            known[count], number = keys[row, column], 0
            while known[number] != keys[row, column]:
                number += 1
            if number == count:
                first[count, column], count = row, count + 1
            place[row, column] = number
        most = max(most, count)
    return first[:most], place
