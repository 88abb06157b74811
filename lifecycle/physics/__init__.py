"""Pure array functions: friction, pumps, aquifers and ageing."""
