"""A result's folder and the files in it."""
