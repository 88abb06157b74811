"""How hard the dispatch search works."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DispatchSettings:
    """The defaults give the best known answers on the benchmarks, in about the time of EPANET's own enumeration."""

    # Fixed-speed pumps are enumerated up to this many. The 65,535 sets of 16 take a few seconds.
    exhaustive_up_to_pumps: int = 16
    # Sets with drives cost several solves each, so no more than so many are enumerated.
    most_enumerated_drive_sets: int = 1024
    # Sets tried in a round of the beam search: the work, which is sets times links, within these two counts.
    work_per_round: int = 40_000
    sets_per_round: tuple[int, int] = (30, 400)
    # The operator's card has many rows, so each gets this share of the work.
    quick_share: float = 1 / 6
    # The search has always ended by itself before so many rounds.
    rounds: int = 12
    # Linearisations for ranking a set, and for the few finalists.
    screening_steps: int = 3
    finishing_steps: int = 6
    finalists: int = 8
    # The random search of one set is as much work as screening this many.
    random_search_cost: int = 6
    # SQP gains a per cent or so, and is tried only on the few best sets that are near enough to win by it.
    refined_sets: int = 3
    refine_within: float = 1.04
    # The bound is tightened so many times, or until the gap is no larger than the error of typical inputs.
    bound_rounds: int = 4
    good_gap: float = 0.015


SETTINGS = DispatchSettings()
