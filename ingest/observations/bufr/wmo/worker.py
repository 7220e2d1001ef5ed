"""The process in which ecCodes runs, so that a crash or a hang in it costs one message.

Batches arrive pickled on standard input, and harvests leave on standard output. Standard error is
a scratch file that holds the index of the message in hand, then what ecCodes has said about it.
"""

import os
import pickle
import re
import resource
import select
import signal
import sys
import threading
import time
from contextlib import suppress

import eccodes

from opsda.ingest.observations.bufr import limits
from opsda.ingest.observations.bufr.framing import Damage, Message
from opsda.ingest.observations.bufr.harvest import Harvest
from opsda.ingest.observations.bufr.wmo.messages import Batch

_IDLE_SECONDS = 20
_SCRATCH = 2


def serve(parent: int) -> None:
    """Decodes batches until the parent ends, or sends none for a while."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(_SCRATCH, 1)  # nothing that a library prints may reach the replies
    _confine()
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    while select.select([sys.stdin], [], [], _IDLE_SECONDS)[0]:
        try:
            messages = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        pickle.dump(_decode(messages), replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()


def _confine() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it too, and decides
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    for kind, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, limits.MEMORY)):
        with suppress(ValueError, OSError):  # a lower limit is in force, or the system has none
            resource.setrlimit(kind, (most, most))


def _follow(parent: int) -> None:
    """Ends the process with its parent, even from within ecCodes."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(0)


def _decode(messages: list[Message]) -> Harvest:
    batch = Batch()
    for index, message in enumerate(messages):
        os.lseek(_SCRATCH, 0, os.SEEK_SET)
        os.write(_SCRATCH, b"%d\n" % index)
        seconds = limits.SECONDS + limits.SECONDS_PER_MEGABYTE * len(message.content) / 1e6
        signal.setitimer(signal.ITIMER_PROF, seconds)
        try:
            batch.add(message)
        except limits.MessageError as error:
            batch.harvest.damage.append(Damage(message.offset, str(error)))
        except eccodes.CodesInternalError as error:
            batch.harvest.damage.append(Damage(message.offset, _explain(error)))
    signal.setitimer(signal.ITIMER_PROF, 0)
    return batch.finish()


def _explain(error: Exception) -> str:
    said = os.pread(_SCRATCH, min(os.lseek(_SCRATCH, 0, os.SEEK_CUR), 4096), 0).decode("latin-1")
    if unknown := re.search(r"unable to get descriptor (\d+)|no match for sequences=(\d+)", said):
        return (
            f"descriptor {unknown[1] or unknown[2]} is not in ecCodes' tables: the message is "
            "damaged, or needs its centre's own tables on ECCODES_EXTRA_DEFINITION_PATH"
        )
    first = re.search(r"ECCODES ERROR\s*:\s*([ -~]{1,160})", said)
    return f"ecCodes cannot decode it: {first[1].strip() if first else error}"


if __name__ == "__main__":
    serve(int(sys.argv[1]))
