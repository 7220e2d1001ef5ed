"""Scores by lead: forecasts against a reference, the run's own analyses and observations."""
