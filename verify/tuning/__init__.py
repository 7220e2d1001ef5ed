"""What the departures of a run say about its observation errors, inflation and localization."""
