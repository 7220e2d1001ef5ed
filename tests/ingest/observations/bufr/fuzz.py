"""Feeds mutated NCEP messages to the decoder, built with AddressSanitizer and UBSan.

    python tests/ingest/observations/bufr/fuzz.py --data DATA --count 1000000 --seed 1

Exits with 0 if nothing crashed, hung, read out of bounds or raised anything but InputError, and
with 77 if the compiler has no sanitizers. A failing input is kept, and its path is printed.
"""

import argparse
import ctypes
import faulthandler
import importlib.util
import os
import random
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import warnings
from pathlib import Path

ROOT = Path(__file__).parents[4]
KERNELS = {"_decoder": "decoder", "_prepbufr": "ncep"}
COMPILER = shlex.split(os.environ.get("CC", "cc"))
NO_SANITIZER = 77
PER_FILE = 20  # mutated messages that share one copy of the tables
SECONDS_PER_FILE = 30


def build(folder):
    from Cython.Compiler.Main import compile as translate

    directives = runpy.run_path(str(ROOT / "setup.py"))["DIRECTIVES"] | {"boundscheck": False}
    flags = ["-shared", "-fPIC", "-g1", "-O0", "-w", f"-I{sysconfig.get_path('include')}"]
    flags += ["-fsanitize=address,shift,signed-integer-overflow,float-cast-overflow"]
    jobs = []
    for name in KERNELS:
        package = ROOT / "ingest" / "observations" / "bufr" / KERNELS[name]
        source = shutil.copy(package / f"{name}.pyx", folder)
        generated = translate(source, compiler_directives=directives).c_file
        output = ["-fno-sanitize-recover=all", "-o", str(folder / f"{name}.so")]
        jobs.append(subprocess.Popen([*COMPILER, *flags, generated, *output]))
    if any(status for status in [job.wait() for job in jobs]):
        sys.exit("the sanitized build failed")


def load_kernels(folder):
    for name in KERNELS:
        spec = importlib.util.spec_from_file_location(name, folder / f"{name}.so")
        module = sys.modules[f"opsda.ingest.observations.bufr.{KERNELS[name]}.{name}"] = (
            importlib.util.module_from_spec(spec)
        )
        spec.loader.exec_module(module)
    decoder, runtime = (
        sys.modules["opsda.ingest.observations.bufr.decoder._decoder"],
        ctypes.CDLL(None),
    )
    decode = decoder.decode

    def guarded(data, *arguments):
        """A bytes object ends in a spare zero, which would hide a read one byte too far."""
        if len(data) < 2:  # Python shares these
            return decode(data, *arguments)
        spare = ctypes.c_void_p(ctypes.cast(data, ctypes.c_void_p).value + len(data))
        runtime["__asan_poison_memory_region"](spare, ctypes.c_size_t(1))
        try:
            return decode(data, *arguments)
        finally:
            runtime["__asan_unpoison_memory_region"](spare, ctypes.c_size_t(1))

    decoder.decode = guarded


def corpus(data):
    """(table messages, data messages) of each real file, and of made-up ones with compression."""
    from support.bufr import Ncep, level, load, messages_of, report

    ncep = Ncep()
    reports = [report(PRSLEVEL=[level(500 + n, -n, UOB=n), level(90, None)]) for n in range(9)]
    made_up = [ncep.message("AIRCFT", reports, compressed=flag) for flag in (False, True)]
    files = [([ncep.tables()], made_up)]
    for path in sorted((data / "prepbufr").iterdir()) if data else []:
        messages = messages_of(load(path))
        tables = [message for message in messages if message[16] == 11]
        files.append((tables, messages[len(tables) :]))
    return files


def mutate(message, chance):
    """Mostly keeps the framing whole, so that the damage reaches the decoder."""
    mutant = bytearray(message)
    description = 8 + int.from_bytes(mutant[8:11])
    values = description + int.from_bytes(mutant[description : description + 3])
    for _ in range(chance.choice((1, 1, 2, 5))):
        kind, place = chance.randrange(9), chance.randrange(values + 3, len(mutant) - 4)
        run = min(chance.choice((1, 2, 8, 300)), len(mutant) - 4 - place)
        if kind == 0:
            mutant[place] ^= 1 << chance.randrange(8)
        elif kind == 1:
            mutant[place : place + run] = chance.choice((b"\0", b"\xff")) * run
        elif kind == 2:
            mutant[place : place + run] = chance.randbytes(run)
        elif kind == 3:  # in tables, another width, scale or descriptor
            digits = [
                i for i in range(place, min(place + 200, len(mutant) - 4)) if 47 < mutant[i] < 58
            ]
            mutant[chance.choice(digits or [place])] = chance.choice(b"0123456789")
        elif kind == 4:
            mutant[chance.randrange(description + 4, values)] = chance.randrange(256)
        elif kind == 5:
            mutant[description + 6] ^= 0x40
        elif kind == 6:
            mutant[chance.randrange(values + 4)] = chance.randrange(256)
        else:
            del mutant[place + 1 : -4 if kind == 7 else place + run]
            mutant[4:7] = len(mutant).to_bytes(3)
            mutant[values : values + 3] = (len(mutant) - 4 - values).to_bytes(3)
    return bytes(mutant[: chance.randrange(len(mutant))] if chance.random() < 0.02 else mutant)


def fuzz(options):
    load_kernels(options.built)
    sys.path.insert(0, str(ROOT / "tests"))
    from opsda.ingest.observations.bufr import read
    from opsda.support.errors import InputError

    warnings.simplefilter("error")
    read.decode_all = lambda messages, threads: list(messages)[:0]  # ecCodes is not under test
    files, chance = corpus(options.data), random.Random(options.seed)
    values = damaged = 0
    for _ in range(0, options.count, PER_FILE):
        tables, messages = chance.choice(files)
        tables = [mutate(each, chance) if chance.random() < 0.07 else each for each in tables]
        mutants = [mutate(chance.choice(messages), chance) for _ in range(PER_FILE)]
        content = b"".join([*tables, *mutants, chance.choice(messages)])
        (options.built / "input.bufr").write_bytes(content)
        faulthandler.dump_traceback_later(SECONDS_PER_FILE, exit=True)
        try:
            reading = read.read_bufr(content)
        except InputError:
            continue
        values, damaged = values + len(reading.observations), damaged + len(reading.damage)
    faulthandler.cancel_dump_traceback_later()
    print(f"{options.count} mutated messages: {damaged} named as damaged, {values} values read")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="the folder of real files, which has prepbufr/")
    parser.add_argument("--count", type=int, default=2000, help="messages to mutate")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--built", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.built:
        return fuzz(options)
    asked = subprocess.run(
        [*COMPILER, "-print-file-name=libasan.so"], capture_output=True, text=True
    )
    if not os.path.isabs(runtime := asked.stdout.strip()):
        print("this compiler has no libasan.so", file=sys.stderr)
        return NO_SANITIZER
    with tempfile.TemporaryDirectory() as folder:
        build(Path(folder))
        sanitized = {"LD_PRELOAD": runtime, "PYTHONMALLOC": "malloc", "OPENBLAS_NUM_THREADS": "1"}
        sanitized["ASAN_OPTIONS"] = "detect_leaks=0:malloc_context_size=2"
        command = [sys.executable, __file__, *sys.argv[1:], "--built", folder]
        status = subprocess.run(command, env=os.environ | sanitized).returncode
        if status and (last := Path(folder, "input.bufr")).exists():
            kept = shutil.copy(last, tempfile.mkdtemp(prefix="opsda-fuzz-"))
            print(f"the failing input is {kept}", file=sys.stderr)
    return int(status != 0)


if __name__ == "__main__":
    sys.exit(main())
