"""BUFR in the WMO's tables, which ecCodes unpacks in worker processes."""
