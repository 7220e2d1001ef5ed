"""The speed of each reader, its cost against bare ecCodes, and its growth with the input.

python benchmarks/ingest.py DATA [--parts formats eccodes scaling] [--quick]

DATA is the folder of real files. Times are the least of several runs, by the wall clock, with the
files unzipped and in the page cache. With --cpu they are processor seconds, which mean something
on a busy machine too, but include the start of ecCodes' worker processes.
"""

import argparse
import gzip
import os
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from time import perf_counter, process_time

import eccodes

from opsda.ingest.fields.files import open_fields
from opsda.ingest.observations.bufr.framing import split
from opsda.ingest.observations.bufr.read import read_bufr
from opsda.ingest.observations.bufr.wmo.pool import stop_workers
from opsda.ingest.observations.ioda.write import write_ioda
from opsda.ingest.observations.read import read_observations
from opsda.ingest.observations.tables.write import write_csv
from opsda.ingest.settings import ObservationSettings
from opsda.obs.observations import Observations
from opsda.support.terminal import table

PREPBUFR = "prepbufr/prepqm89010112.gz"
WMO = ("temp.bufr", "perf_aircraft.bufr", "dwd_synop_20210516.bufr", "cmwn_87.bufr")
FIELDS = {
    "GRIB1": "era5-members.grib",
    "GRIB2": "gfs-2011101100.grib2",
    "NetCDF": "era5-1959010200.nc",
}


def processor_seconds():
    stop_workers()
    return process_time() + os.times().children_user + os.times().children_system


def best(work, options, runs=3):
    """The least time, and the result."""
    clock, times = processor_seconds if options.cpu else perf_counter, []
    for _ in range(1 if options.quick else runs):
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def read(path):
    with path.open("rb") as file:
        if b"BUFR" in file.read(200):
            return read_bufr(path.read_bytes(), threads=1).observations
    return read_observations(path, ObservationSettings(), Path()).observations


def decode_fields(path):
    with open_fields(path) as file:
        return sum(field.values().size for field in file.fields)


def samples(options, folder, copies):
    """A file of each observation format. CSV and IODA hold values of the PrepBUFR file."""
    prepbufr = gzip.decompress((options.data / PREPBUFR).read_bytes())
    wmo = (options.data / "bufr" / "dwd_synop_20210516.bufr").read_bytes()
    dart = (options.data / "other" / "obs_seq.final.ascii.medium").read_bytes()
    head, mark, records = dart.partition(b" OBS ")
    contents = {"PrepBUFR": prepbufr * copies, "DART": head + (mark + records) * 2 * copies}
    contents["WMO BUFR"] = first_messages(wmo, 1 if options.quick else 12) * copies
    paths = {name: folder / f"{name} {copies}" for name in (*contents, "CSV", "IODA")}
    for name, content in contents.items():
        paths[name].write_bytes(content)
    values = read_bufr(prepbufr).observations[: 1000 if options.quick else 30_000]
    write_csv(paths["CSV"], Observations.concatenate([values] * copies))
    write_ioda(paths["IODA"], Observations.concatenate([values] * copies))
    return paths


def first_messages(content, count):
    return b"".join(message.content for message in list(split(content))[:count])


def formats(options, folder):
    paths = samples(options, folder, 1 if options.quick else 3)
    paths["PrepBUFR 2020"] = folder / "2020"
    paths["PrepBUFR 2020"].write_bytes(
        (options.data / "prepbufr/ADPUPA.prepbufr").read_bytes() * 10
    )
    works = {name: (path, lambda path: len(read(path))) for name, path in sorted(paths.items())}
    works |= {name: (options.data / "fields" / f, decode_fields) for name, f in FIELDS.items()}
    rows = []
    for name, (path, work) in works.items():
        seconds, count = best(partial(work, path), options)
        megabytes = path.stat().st_size / 1e6
        rates = f"{megabytes / seconds:.2f}", f"{count / seconds:,.0f}"
        rows.append([name, f"{megabytes:.2f}", f"{count:,}", *rates])
    return table(["one core", "MB", "values", "MB/s", "values/s"], rows, left=1)


def unpack(messages):
    for message in messages:
        handle = eccodes.codes_new_from_message(message)
        eccodes.codes_set(handle, "unpack", 1)
        eccodes.codes_release(handle)


def against_eccodes(options, folder):
    rows = []
    for name in WMO[:1] if options.quick else WMO:
        content = (options.data / "bufr" / name).read_bytes()
        content = first_messages(content, 5 if options.quick else 2500)
        bare, _ = best(partial(unpack, [each.content for each in split(content)]), options, 2)
        one, two = (best(partial(read_bufr, content, n), options, 2)[0] for n in (1, 2))
        rows.append([name, f"{bare:.2f}", f"{one / bare:.2f}", f"{two / bare:.2f}"])
    return table(["WMO BUFR", "bare unpack, s", "1 process / bare", "2 / bare"], rows, left=1)


def peak_memory(path):
    """Bytes that Python and NumPy hold at most, and those of the result."""
    tracemalloc.start()
    found = read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, sum(column.nbytes for column in found.columns().values())


def scaling(options, folder):
    small, large, rows = samples(options, folder, 1), samples(options, folder, 10), []
    for name in small:
        short, long = (best(partial(read, each[name]), options, 2)[0] for each in (small, large))
        (low, _), (high, result) = peak_memory(small[name]), peak_memory(large[name])
        sizes = (f"{size / 1e6:.1f}" for size in (large[name].stat().st_size, result, high))
        rows.append([name, f"{long / short:.1f}", f"{high / low:.1f}", *sizes])
    header = ["ten times the input", "time ×", "memory ×", "file MB", "result MB", "peak MB"]
    return table(header, rows, left=1)


def main():
    parts = {"formats": formats, "eccodes": against_eccodes, "scaling": scaling}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--cpu", action="store_true", help="count processor seconds")
    parser.add_argument("--quick", action="store_true", help="small inputs, to see that it runs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts:
            print("\n".join(parts[name](options, Path(folder))), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
