"""A product as files: CF NetCDF, GRIB2, and point forecasts in CSV."""
