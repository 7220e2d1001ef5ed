#!/usr/bin/env bash
# Builds a copy of the kernels with bounds checks and AddressSanitizer, and runs their tests on it.
# Run it in the project's environment, with GCC. Arguments replace the list of tests.
set -euo pipefail
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cd "$(dirname "$0")/.."
export OPSDA_DATA=${OPSDA_DATA:-$PWD/../shared/data}
git ls-files -z | xargs -0 cp --parents -t "$copy"
cd "$copy"

OPSDA_CHECKED=1 CFLAGS="-fsanitize=address" LDFLAGS="-fsanitize=address" \
    python setup.py -q build_ext --inplace 2>&1 | sed '/^performance hint/d'
for folder in ingest cycle verify etc; do ln -s "../$folder" "opsda/$folder"; done

# Not the tests of WMO BUFR: the sanitizer cannot live within the memory limit of ecCodes' process.
[ $# -gt 0 ] || set -- tests/opsda tests/ingest/observations/bufr/test_prepbufr.py
# The C++ library is loaded first too, or the sanitizer cannot follow an exception in SciPy.
LD_PRELOAD="$(cc -print-file-name=libasan.so) $(cc -print-file-name=libstdc++.so.6)" \
    ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=$copy python -m pytest -q -n auto "$@"
