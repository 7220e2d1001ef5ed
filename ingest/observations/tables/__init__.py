"""Observations in CSV files and spreadsheets, with one row per value or one per report."""
