"""Runs every check, and gathers the faults."""

from collections.abc import Collection
from itertools import chain, islice

from lifecycle.scenario.checks.controls import control_faults
from lifecycle.scenario.checks.devices import device_faults
from lifecycle.scenario.checks.jobs import job_faults
from lifecycle.scenario.checks.layout import layout_faults
from lifecycle.scenario.checks.names import name_faults
from lifecycle.scenario.checks.pumps import pump_faults
from lifecycle.scenario.checks.rules import rule_faults
from lifecycle.scenario.checks.values import size_faults, value_faults
from lifecycle.scenario.checks.wells import well_faults
from lifecycle.scenario.contents import Contents
from lifecycle.scenario.faults import MAX_PROBLEMS, Fault


def find_faults(scenario: Contents, unread: Collection[str] = ()) -> list[Fault]:
    """`unread` names the tables that could not be read; nothing is concluded from their being empty."""
    if too_large := list(size_faults(scenario)):
        return too_large
    faults = chain(
        name_faults(scenario, unread),
        value_faults(scenario),
        pump_faults(scenario, unread),
        well_faults(scenario),
        job_faults(scenario),
        rule_faults(scenario, unread),
        layout_faults(scenario, unread),
        device_faults(scenario, unread),
        control_faults(scenario, unread),
    )
    return list(islice(faults, MAX_PROBLEMS + 1))
