"""BUFR: NCEP's kinds through our own decoder, and WMO's through ecCodes."""
