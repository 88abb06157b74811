"""Forecasts and plans run over samples of the uncertain rates."""
