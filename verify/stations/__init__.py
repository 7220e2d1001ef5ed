"""The list of stations: how each one fits, and what is probably wrong with it."""
