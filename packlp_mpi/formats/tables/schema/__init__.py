"""The roles of a table's columns, and its limits."""
