"""The adapter for FV3: a folder of restart files for each member."""
