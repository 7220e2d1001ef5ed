"""Arrangements of the filter: the update of a state, inflation, repair and running in place."""
