"""Radio occultation: its geometry, its operators, and its departures by height."""
