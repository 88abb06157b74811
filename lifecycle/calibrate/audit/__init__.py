"""The audit of an operating log: what has aged in each well, what that costs, and a scenario that starts from it."""
