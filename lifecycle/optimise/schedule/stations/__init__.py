"""The operating modes of each pumping station, which the formulation chooses from."""
