"""Incoming observation files: their arrival, and their values kept by cycle."""
