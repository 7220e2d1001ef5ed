"""What one message may ask of us. Each limit is far above real files; the manual lists them."""

NESTING = 32
"""Sequences and replications within one another."""

DESCRIPTORS = 20_000
"""Descriptors of one template with its sequences written out, a replicated one counted once."""

LEVELS = 250_000
"""Levels of all the reports in one NCEP message."""

VALUES = 20_000_000
"""Values of all the reports in one message, replication and compression undone."""

SECONDS, SECONDS_PER_MEGABYTE = 3, 100
"""Processor time that ecCodes may spend on one message. It needs up to 10 s for each megabyte."""

MEMORY = 8 * 2**30
"""Bytes of address space for each process that runs ecCodes."""


class MessageError(Exception):
    """One message cannot be read. The text is the cause, and the rest of the file is read on."""
