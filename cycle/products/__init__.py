"""Analyses and forecasts as others use them: on pressure levels and a regular grid."""
