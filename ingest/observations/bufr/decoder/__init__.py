"""Our own decoder of BUFR, for the kinds of message that come in bulk."""
