"""The scores, the report and the climate of a land run."""
