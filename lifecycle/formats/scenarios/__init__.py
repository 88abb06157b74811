"""A scenario's folder, read and written."""
