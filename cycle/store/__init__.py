"""The run directory: its files and their formats, the lock, retention and rewinding."""
