"""Downloads: what a run needs from its sources, and the sample cases."""
