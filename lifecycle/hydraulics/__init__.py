"""A scenario compiled to arrays, and the batched Newton solver."""
