"""Passes over the columns: the survey and pricing, and the answers and bounds that they give."""
