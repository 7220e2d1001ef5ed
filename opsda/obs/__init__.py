"""Observed values, and the quantities that can be observed."""
