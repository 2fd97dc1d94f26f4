"""Passes over the columns: the survey, pricing and screening."""
