"""Observations as CSV, one row per value."""
