"""From a scenario to an EPANET input file."""
