"""A run with a command model that is quick to start, and misbehaves when told to."""

import shlex

from opsda.cycle.store.run import Run
from support.members import START, regional_domain, write_members

# Persistence. It adds a byte to the end of each file, which stands for all that is not analysed,
# and first runs the script `fault`, if the run has one.
MODEL = """#!/bin/sh
input=$1 member=$2 run=$3
echo "$member" >> "$run/calls"
if [ -f "$run/fault" ]; then . "$run/fault"; fi
for time in $(echo "$4" | tr , ' '); do
    { cat "$input"; printf "$member"; } > "$time.nc"
done
"""


def command_run(command, folder, *overrides, name="run"):
    (folder / "model").write_text(MODEL)
    (folder / "model").chmod(0o755)
    paths = write_members(folder, regional_domain(), 4, START, form="NETCDF3_CLASSIC")[1]
    line = f"{shlex.quote(str(folder / 'model'))} {{input}} {{member}} {{run}} {{times}}"
    given = "model.kind=command", f"model.command={line}", "products.formats=[]", *overrides
    outcome = command("init", folder / name, "--from", *paths, *(f"--set={s}" for s in given))
    assert outcome.status == 0, outcome.err
    return Run.open(folder / name)


def misbehave(run, script):
    (run.directory / "fault").write_text(script)


def calls(run):
    """The members that have been started since the last look."""
    path = run.directory / "calls"
    members = sorted(map(int, path.read_text().split())) if path.exists() else []
    path.unlink(missing_ok=True)
    return members
