"""The report as one HTML file, which fetches nothing."""
