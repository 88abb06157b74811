"""Operating modes: which pumps run and how fast. Dispatch, plan and schedule all build on these."""
