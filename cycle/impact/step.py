"""One cycle's impact, from its stored files. The driver and opsda impact both run this."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.cycle.impact import ledger
from opsda.cycle.impact.analysed import Analysed
from opsda.cycle.impact.forecasts import Forecasts, make_forecasts
from opsda.cycle.impact.later_observations import Verified, against_observations
from opsda.cycle.impact.reference import is_there, read_reference
from opsda.cycle.impact.slabs import BlownUpError, in_turns, part_of, slabs
from opsda.cycle.impact.store import CycleImpact, rewrite_feedback
from opsda.cycle.impact.table_file import read_table
from opsda.cycle.monitor.log import Log
from opsda.cycle.monitor.stages import Stages, describe_stages
from opsda.cycle.outside import Reference
from opsda.cycle.settings.impact import ImpactSettings
from opsda.cycle.store.run import FEEDBACK, Run, sha256
from opsda.cycle.store.states import read_state, write_state
from opsda.impact.advection import carried
from opsda.impact.confidence import Table
from opsda.impact.estimate import Envelopes, Impacts, Sources, sum_over_grid
from opsda.impact.norm import ErrorChange, Norm, error_change, sensitivity
from opsda.letkf.localization import Localization, Points
from opsda.methods.update import grid_points
from opsda.support.arrays import Floats
from opsda.support.blas import one_blas_thread
from opsda.support.errors import InputError
from opsda.support.terminal import Progress, silent
from opsda.support.times import stamp


@dataclass
class Impact:
    """Computes and stores one cycle's impact when it is called. The caller holds the lock."""

    run: Run
    settings: ImpactSettings
    time: datetime
    log: Log
    progress: Progress = silent
    stages: Stages = field(init=False)

    def __call__(self) -> None:
        """Does nothing while there is no state to verify against."""
        lead = ledger.lead_of(self.settings)
        self.stages = Stages(
            lambda stage, x: self.progress(f"{stamp(self.time)} impact: {stage}", x)
        )
        if reason := ledger.refusal(self.run.summary(self.time)):
            self.skip(reason)
            self.log.info("impact", f"no impact: {reason}")
        elif is_there(self.run, self.settings, self.time + lead):
            with one_blas_thread(), self.run.scratch("impact") as scratch:
                try:
                    self.compute(scratch)
                except BlownUpError as error:
                    self.give_up(str(error))

    def compute(self, scratch: Path) -> None:
        """Forecasts from the analysis, estimates each value's impact, and stores it."""
        run, settings, lead = self.run, self.settings, ledger.lead_of(self.settings)
        with self.stages("read"):
            table = None
            if settings.localization == "confidence":
                table = read_table(run.directory / settings.table, lead)
            analysed = Analysed(run, self.time)
            reference = read_reference(run, settings, self.time + lead, analysed.domain, self.log)
            norm = self.norm(analysed, reference)
        with self.stages("unrelax"):
            start = analysed.plain_ensemble(scratch)
        with self.stages("forecast"):
            advected = settings.localization == "advected"
            forecasts = make_forecasts(analysed, start, lead, advected, scratch, self.log)
        with self.stages("estimate"):
            sources = self.sources(analysed, forecasts, table)
            # Own analyses hide a biased station, so the test for those needs the observations too.
            later = None
            if lead and not settings.against and not table:
                later = against_observations(analysed, forecasts, sources, norm, self.time + lead)
            verified = later
            if not settings.against_observations:
                verified = self.against_state(analysed, forecasts, sources, norm, reference)
            if verified is None:
                raise InputError("the verifying cycle assimilated no value of its own hour")
        with self.stages("write"):
            actual = verified.after - verified.before
            result = CycleImpact.of(
                analysed.used, verified.by_observation, verified.estimated, actual
            )
            if later:
                evidence = later.by_observation, analysed.innovation / analysed.used.error
                result = replace(result, on_observations=evidence[0], departure=evidence[1])
            record = self.store(analysed, forecasts, verified, result)
        text = (
            "impact: estimated {estimated:.4g} J/kg, actual {actual:.4g}; {share:.0%} of {count:,}"
        )
        share = record["beneficial"] / record["count"]
        self.log.info("impact", f"{text.format(**record, share=share)} values were beneficial")
        costs = describe_stages(self.stages.measured)
        self.log.detail("impact", ledger.describe(settings), f"time and peak memory: {costs}")

    def norm(self, analysed: Analysed, reference: Reference) -> Norm:
        """Makes the norm, within what the reference reaches."""
        top, bottom = (100 * level for level in sorted(self.settings.layer_hpa))
        layer = max(top, reference.top), max(bottom, reference.top)
        norm = Norm(self.settings.norm == "moist", self.settings.region, layer)
        if not any(c.any() for c in norm.weights(analysed.domain, reference.state).values()):
            raise InputError(
                "impact.region and impact.layer_hpa hold no point of the model's grid that the "
                "reference reaches; widen them"
            )
        return norm

    def sources(self, analysed: Analysed, forecasts: Forecasts, table: Table | None) -> Sources:
        """Arranges the assimilated values, with the localization that the settings name."""
        centres, used = analysed.local_obs.points, analysed.used
        localization: Localization | Envelopes = analysed.method.localization
        if table:
            localization = table.envelopes(used.lat, used.variable, analysed.method.localization)
        if self.settings.localization == "advected":
            centres = carried(analysed.domain, centres, forecasts.means, self.settings.wind_share)
        perturbations = analysed.perturbations()
        return Sources(
            centres,
            perturbations,
            analysed.innovation,
            used.error,
            localization,
            analysed.local_obs.widths,
        )

    def against_state(
        self,
        analysed: Analysed,
        forecasts: Forecasts,
        sources: Sources,
        norm: Norm,
        reference: Reference,
    ) -> Verified:
        """Verifies against a state on the model's grid."""
        mean, weights = forecasts.means[-1], norm.weights(analysed.domain, reference.state)
        change = error_change(weights, mean, forecasts.earlier, reference.state)
        points = grid_points(analysed.domain, mean)
        impacts = self.add_up(sources, points, forecasts.members, change)
        return Verified(*impacts, change.before, change.after)

    def add_up(
        self, sources: Sources, points: Points, members: Path, change: ErrorChange
    ) -> tuple[Floats, Floats]:
        """Adds the impacts up by observation, and by column."""
        threads = self.run.settings.analysis.threads
        tasks = [
            _Slab(
                members,
                slab,
                part_of(points, slab),
                {name: gradient[slab] for name, gradient in change.gradient.items()},
                sources,
                threads,
            )
            for slab in slabs(len(points.position))
        ]
        by_observation, by_column = np.zeros(len(sources.order)), []
        for part in in_turns(_sum_slab, tasks):
            by_observation += part.by_observation
            by_column.append(part.by_column)
        return by_observation, np.concatenate(by_column)

    def store(
        self, analysed: Analysed, forecasts: Forecasts, change: Verified, result: CycleImpact
    ) -> ledger.Record:
        """Adds the impacts to the cycle's files and to its summary."""
        key, words = ledger.key(self.settings), ledger.describe(self.settings)
        record: ledger.Record = {
            "estimated": float(result.impact.sum()),
            "actual": float(result.column_actual.sum()),
            "error": float(change.after.sum()),
            "count": len(result.impact),
            "beneficial": int(np.count_nonzero(result.impact < 0)),
            "table": table_digest(self.run, self.settings),
        }
        # A look at other settings must not displace what the run itself computes.
        own = self.run.settings.impact
        shown = own.lead is None or key == ledger.key(own)
        with self.run.amend(self.time, self.entry(record, shown)) as folder:
            result.write(folder / ledger.file_name(key), words)
            if onward := forecasts.onward:
                path = folder / ledger.mean_forecast_name(onward.time - self.time)
                write_state(path, analysed.domain, onward, "The mean forecast")
            if shown:
                source, impact = self.run.file(self.time, FEEDBACK), (result.impact, words)
                content = analysed.observations, analysed.groups
                rewrite_feedback(source, folder / FEEDBACK, *content, impact)
        return record

    def give_up(self, reason: str) -> None:
        """Warns that there is no impact, and records that."""
        self.log.warning("impact", f"no impact: {reason}. To try again, run opsda impact")
        self.skip(reason)

    def skip(self, reason: str) -> None:
        """Records that there is no impact, so that the driver does not keep trying."""
        with self.run.amend(self.time, self.entry({"skipped": reason}, shown=False)):
            pass

    def entry(self, record: ledger.Record, shown: bool) -> dict[str, object]:
        """Makes the summary's entry, with this record among the others."""
        summary, key = self.run.summary(self.time), ledger.key(self.settings)
        records = ledger.records(summary)
        records[key] = {"definition": ledger.definition(self.settings), **record}
        in_feedback = key if shown else ledger.in_feedback(summary)
        return {"impact": {"records": records, "in_feedback": in_feedback}}


def table_digest(run: Run, settings: ImpactSettings) -> str | None:
    """The checksum of the confidence table, if one is used."""
    path = run.directory / settings.table
    return sha256(path) if settings.localization == "confidence" and path.is_file() else None


@dataclass(frozen=True, eq=False)
class _Slab:
    members: Path
    columns: slice
    points: Points
    gradient: dict[str, Floats]
    sources: Sources
    threads: int


def _sum_slab(task: _Slab) -> Impacts:
    _, forecast = read_state(task.members, columns=task.columns)
    z = sensitivity(forecast, task.gradient, by_variable=task.sources.envelopes is not None)
    return sum_over_grid(task.sources, task.points, z, task.threads)
