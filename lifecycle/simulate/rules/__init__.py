"""The operating rules, one module each. `base` has their interface, and `book` lists them."""
