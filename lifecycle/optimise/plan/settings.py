"""How hard the plan's search works, and what it gives up for what."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PlanSettings:
    """Shares are of the usual total of the objective, unless they say otherwise."""

    # A m³ that is not delivered counts as this many delivered ones, which puts delivery before the objective.
    shortfall_factor: float = 1000.0
    # A broken rule counts as this many times the water that it lets through, which puts rules before delivery.
    rule_factor: float = 10.0
    # Charged for each month that is short at all, so that no job is saved for the sake of a few m³.
    short_month_share: float = 0.002
    # Charged for each job, so that none is done for nothing.
    job_penalty_share: float = 2e-6
    # The search aims this share above the demand, so that a plan at the field's very capacity replays in full.
    demand_margin: float = 5e-4

    # Most of the search runs over no more periods than this, which is several times as fast as by months.
    coarse_periods: int = 60
    # Rounds of the master problem over those periods, and then by months. The search mostly ends sooner.
    coarse_rounds: int = 25
    fine_rounds: int = 8
    # Passes of column generation for a plan that is kept, and for a trial.
    settling_passes: int = 15
    trial_passes: int = 3
    # The least gain that is worth a trial: about the noise in an operation's objective.
    least_gain_share: float = 4e-5
    # A round that gains less than this counts as none: rounds by months take seconds each.
    worthwhile_round_share: float = 1.5e-4
    # Unless it had promised more than this.
    large_promise_share: float = 2e-3
    # The wells' dynamic programmes are solved anew after a round that gains more than this, or nothing.
    reprice_after_share: float = 0.003
    # A round ends after so many refusals of a small change.
    patience: int = 3
    # Among up to so many wells, the search restarts with a job taken from each, if that loses less than this share.
    restart_up_to_wells: int = 4
    restart_within_share: float = 0.01
    restart_rounds: int = 3

    # The proximal term's tightening after a pass that lost, and its grip while volumes are restored.
    stiffening: float = 2.5
    held_stiffness: float = 10.0
    # Modes are solved again up to so many times, until their running times have stopped moving: by months where
    # the capacity is within `tight_share` of the demand, and by a share of the objective everywhere.
    settlings: int = 3
    settled_months: float = 0.02
    settled_share: float = 3e-4
    tight_share: float = 0.02
    # With this share of the demand to spare, a period's capacity is not sought afresh in every pass.
    ample_share: float = 0.1
    # Wear is charged for the shortfall that it causes at no more than this many usual values a m³, so that a
    # shortfall that comes and goes between passes does not throw the whole operation about.
    wear_value_cap: float = 30.0

    # The pricing programme's states: pumps times nodes at which a period is costed, steps of running time in a
    # period, and levels of clogging. Its programmes are only proposals, so it can be coarse.
    pricing_nodes: int = 1500
    pricing_steps: int = 3
    pricing_clogging_levels: int = 24
    # Updates of the caps' multipliers in one pricing. Each yields a programme for every well.
    pricing_iterations: int = 10

    # After a time limit S, what explains the plan must end by this many times S, plus these seconds.
    overrun_factor: float = 1.25
    overrun_s: float = 5.0


SETTINGS = PlanSettings()
