"""IODA, the NetCDF layout of JEDI for observations and their feedback."""
