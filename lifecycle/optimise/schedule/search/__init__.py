"""The algorithms that find a schedule."""
