"""The one reader of the CF conventions: variables, units, times, axes, names and grids."""
