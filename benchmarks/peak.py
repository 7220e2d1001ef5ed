"""One core's peak arithmetic rate: independent multiply-adds on registers, compiled for it."""

import ctypes
import os
import platform
import subprocess
import tempfile
from pathlib import Path
from time import process_time

from opsda.support.simd import instruction_set

_FLAGS = {"generic": [], "avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mfma"]}
_SOURCE = """
#include "vector.h"
double spin(long rounds, double factor) {
    doubles sums[12];
    for (int i = 0; i < 12; i++) sums[i] = all_doubles(i);
    for (long round = 0; round < rounds; round++)
        for (int i = 0; i < 12; i++) sums[i] = sums[i] * factor + factor;
    for (int i = 1; i < 12; i++) sums[0] += sums[i];
    return sums[0][0] > 0 ? 2.0 * 12 * DOUBLE_LANES * rounds : 0;
}
"""


def processor():
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, {instruction_set()}"
    )


def float64_operations_per_second():
    """In float32 the peak is twice this."""
    with tempfile.TemporaryDirectory() as folder:
        library, headers = Path(folder, "spin.so"), Path(__file__).parents[1] / "opsda"
        flags = ["-O3", "-shared", "-fPIC", f"-I{headers}", *_FLAGS[instruction_set()]]
        subprocess.run(
            ["cc", *flags, "-xc", "-", "-o", library], input=_SOURCE.encode(), check=True
        )
        spin = ctypes.CDLL(library).spin
    spin.restype, spin.argtypes = ctypes.c_double, [ctypes.c_long, ctypes.c_double]
    rates = []
    for _ in range(5):
        began = process_time()
        rates.append(spin(30_000_000, 0.5) / (process_time() - began))
    return max(rates)


if __name__ == "__main__":
    print(f"{processor()}: {float64_operations_per_second() / 1e9:.1f} GFLOP/s in float64")
