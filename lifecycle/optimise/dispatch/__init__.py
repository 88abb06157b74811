"""One instant: which pumps to run, and how fast, for the least kWh/m³."""
