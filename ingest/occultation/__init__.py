"""Radio occultation: its settings and its quality control."""
