"""From an EPANET input file to a scenario."""
