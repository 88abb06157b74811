"""A new well field: its wells, its mains and its pumps, and the scenario that describes it."""
