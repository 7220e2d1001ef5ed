"""The full physics of the built-in model: all that happens within a column."""
