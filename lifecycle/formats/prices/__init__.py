"""Market prices and rate records."""
