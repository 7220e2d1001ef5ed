"""The first ensemble of a run, and the directory around it."""
