"""Readers and writers of observation files. `read.read_observations` takes any of them."""
