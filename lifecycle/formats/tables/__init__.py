"""Tables in CSV files and workbooks, and the numbers, dates and units in their cells."""
