"""The settings of the demo, and of its free run."""

import os
from collections.abc import Iterable

from opsda.cycle.monitor.log import now
from opsda.cycle.settings import Settings
from opsda.support.errors import InputError
from opsda.support.settings import Tables, flatten, merge, parse_overrides, resolve
from opsda.support.times import iso

_DEMO: Tables = {
    "cycle": {"start": "2011072500", "interval": "6h", "keep": 4},
    "ensemble": {"members": 16, "seed": 0},
    "model": {"kind": "primitive", "ne": 5, "levels": 8},
    "observations": {"settle": "0s"},
    "inflation": {"rtps": 0.5},
    "products": {"formats": []},
    "impact": {"lead": "6h", "against": "truth"},
}
_TAKEN = {
    "cycle.end": "give --cycles",
    "cycle.keep_records": "its scores need every cycle",
    "ensemble.perturbations": "its members come from a spin-up of the model",
    "ensemble.amplitude": "its members come from a spin-up of the model",
    "model.kind": "it runs the built-in model",
    "observations.paths": "it reads the observations that it simulates",
}
_FILES = (("observations", "error_table"), ("qc", "reject_list"))


def demo_settings(cycles: int, overrides: Iterable[str]) -> tuple[Settings, Settings]:
    """Of the run that assimilates, and of the free run in a folder within it."""
    given = parse_overrides(overrides)
    for name, reason in _TAKEN.items():
        if name in flatten(given):
            raise InputError(f"--set: the demo cannot change {name}: {reason}")
    chosen = resolve(Settings, _DEMO, "the demo", overrides)
    assert chosen.cycle.start
    end = chosen.cycle.start + cycles * chosen.cycle.interval
    if end + chosen.cycle.cutoff > now():
        raise InputError(
            f"--set: the last cycle, {iso(end)}, is not due yet; give an earlier cycle.start"
        )
    tables = merge(merge(_DEMO, given), {"cycle": {"end": end}})
    for section, key in _FILES:
        # A run looks for these in its own directory, which does not exist yet.
        if name := getattr(getattr(chosen, section), key):
            tables = merge(tables, {section: {key: os.path.abspath(os.path.expanduser(name))}})
    free: Tables = {n: tables[n] for n in ("cycle", "ensemble", "model", "qc") if n in tables}
    free["observations"] = tables["observations"] | {"paths": "../incoming/*", "monitor": "all"}
    free["analysis"] = {"threads": chosen.analysis.threads}
    free["products"] = {"formats": []}
    return resolve(Settings, tables, "--set"), resolve(Settings, free, "--set")
