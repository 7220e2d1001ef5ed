"""DIR/log/opsda.prom, for the textfile collector of Prometheus's node exporter."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from opsda.cycle.monitor.status import Status, assess
from opsda.cycle.store.run import Run
from opsda.support import files
from opsda.support.errors import OpsdaError
from opsda.support.terminal import printable
from opsda.support.times import parse_time

_HELP = {
    "healthy": "1 unless the run needs attention, as opsda status says.",
    "last_call_timestamp_seconds": "When the driver last ended.",
    "last_cycle_timestamp_seconds": "The time of the last analysis.",
    "cycles_due": "Cycles that are past their cut-off and have not run.",
    "cycles_without_data": "The last cycles in a row that have had no observations.",
    "disk_free_bytes": "Free space on the run's disk.",
    "warnings": "Warnings of the last cycle.",
    "observations": "Values in the last cycle, by outcome of quality control.",
    "departure_rms": "O-B and O-A in the last cycle, in SI units.",
    "spread": "The global spread of the last background, in SI units.",
    "inflation_mean": "The mean inflation at observed points.",
    "stage_seconds": "Time taken by each stage of the last cycle.",
    "stage_peak_bytes": "Peak memory in each stage of the last cycle.",
}

Sample = tuple[str, dict[str, str], float]


def write_metrics(run: Run | None, now: datetime) -> None:
    """Writes the run's state and its last cycle's figures for Prometheus."""
    if run is None:
        return
    # This runs after a failure too, whose own message matters more than any trouble here.
    with suppress(OpsdaError, OSError):
        samples = list(_samples(assess(run, now, check_files=False)))
        lines, common = [], {"run": str(run.directory.resolve())}
        for metric, description in _HELP.items():
            lines += [f"# HELP opsda_{metric} {description}", f"# TYPE opsda_{metric} gauge"]
            lines += [
                f"opsda_{name}{{{_labels(common | labels)}}} {value}"
                for name, labels, value in samples
                if name == metric
            ]
        files.write_text(run.directory / "log" / "opsda.prom", "\n".join(lines) + "\n")


def _samples(status: Status) -> Iterator[Sample]:
    yield "healthy", {}, int(status["healthy"])
    yield "last_call_timestamp_seconds", {}, parse_time(status["time"]).timestamp()
    yield "last_cycle_timestamp_seconds", {}, parse_time(status["last_cycle"]).timestamp()
    yield "cycles_due", {}, status["cycles_due"]
    yield "cycles_without_data", {}, status["cycles_without_data"]
    yield "disk_free_bytes", {}, status["disk_free_bytes"]
    for cycle in status["cycles"][-1:]:
        yield "warnings", {}, len(cycle["warnings"])
        yield "inflation_mean", {}, cycle["inflation"]["mean"]
        for platform, reasons in cycle["counts"].items():
            for reason, count in reasons.items():
                yield "observations", {"platform": platform, "qc": reason}, count
        for row in cycle["departures"]:
            for kind in "ombg", "oman":
                labels = {"platform": row["platform"], "variable": row["variable"], "kind": kind}
                yield "departure_rms", labels, row[f"{kind}_rms"]
        for variable, spread in cycle["spread"]["background"].items():
            yield "spread", {"variable": variable}, spread
        for name, stage in cycle["timing"]["stages"].items():
            yield "stage_seconds", {"stage": name}, stage["seconds"]
            yield "stage_peak_bytes", {"stage": name}, stage["peak_mb"] * 10**6


def _labels(labels: dict[str, str]) -> str:
    escapes = str.maketrans({"\\": r"\\", '"': r"\""})
    return ",".join(f'{key}="{printable(text).translate(escapes)}"' for key, text in labels.items())
