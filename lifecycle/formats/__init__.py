"""Files in and out: TOML, tables, spreadsheets and prices."""
