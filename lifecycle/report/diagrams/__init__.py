"""The network diagram and the pump curves."""
