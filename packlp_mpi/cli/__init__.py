"""The commands: parsing and printing, no mathematics."""
