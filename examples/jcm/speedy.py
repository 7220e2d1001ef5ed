"""jcm, which is SPEEDY's physics on the Dinosaur spectral core, as a model for opsda."""

import warnings
from collections.abc import Iterator, Sequence
from datetime import datetime
from importlib.resources import files
from typing import Any

import jax
import numpy as np
from dinosaur import time_integration
from jcm import Model, RunState
from jcm.date import to_datetime
from jcm.forcing import ForcingData
from jcm.physics.speedy.speedy_coords import get_speedy_coords
from jcm.physics_interface import PhysicsState
from jcm.terrain import TerrainData

from opsda import Domain, Ensemble, HybridLevels, InputError, Mesh
from opsda.state.ensemble import ATMOSPHERE
from opsda.support.arrays import Floats
from opsda.support.times import HOUR

TRUNCATIONS = (21, 31)
_STEP_MINUTES = 30
_CLIMATE = files("jcm") / "data" / "bc" / "t30" / "clim"

Member = dict[str, Floats]
"""Each field is (column, level)."""


class Speedy:
    """Eight sigma levels over jcm's own mountains, and its climatology of sea, ice, snow and soil.

    Args:
        truncation: the highest wavenumber.
        filter_hours: the span of the digital filter that starts each forecast. 0 is none.
    """

    def __init__(self, truncation: int = 31, filter_hours: int = 12) -> None:
        if truncation not in TRUNCATIONS:
            raise InputError(f"model.options.truncation is {truncation!r}; it must be 21 or 31")
        if filter_hours not in range(25):
            raise InputError(
                f"model.options.filter_hours is {filter_hours!r}; "
                "it must be a whole number from 0 to 24"
            )
        coords = get_speedy_coords(spectral_truncation=int(truncation))
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # xarray's, to jcm
            terrain = TerrainData.from_file(_CLIMATE / "terrain.nc", coords)
            self._forcing = ForcingData.from_file(_CLIMATE / "forcing.nc", coords)
        self._model = Model(coords=coords, terrain=terrain, time_step=_STEP_MINUTES)
        self._core, self._grid = self._model.dycore, coords.horizontal
        self._filter_seconds = 3600 * filter_hours
        self._fresh_physics = self._model.initial_physics_carry()
        self._begin, self._advance = jax.jit(self._to_spectral), jax.jit(self._one_hour)

        lon, lat = np.meshgrid(self._grid.longitudes, self._grid.latitudes, indexing="ij")
        sigma = np.asarray(coords.vertical.boundaries, np.float64)
        # The ground that the dynamics feel, which is smoother than that in the file.
        height = np.asarray(self._grid.to_nodal(self._core.primitive.orography), np.float64)
        self.domain = Domain(
            Mesh.from_points(np.degrees(lon).ravel(), np.degrees(lat).ravel()),
            HybridLevels.from_interfaces(np.zeros_like(sigma), sigma),
            self._core.constants.grav * height.ravel(),
        )

    def forecast(self, start: Ensemble, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """One member at a time, which on a CPU is quicker than `jax.vmap`."""
        clock, runs = to_datetime(start.time), []
        for index in range(start.members):
            state = self._begin({name: start[name][..., index] for name in ATMOSPHERE})
            runs.append(RunState(state, self._fresh_physics, clock, np.int32(0)))
        reached = start.time
        for time in times:
            fields = {name: np.empty_like(start[name]) for name in ATMOSPHERE}
            for index in range(start.members):
                for _ in range((time - reached) // HOUR):
                    runs[index], member = self._advance(runs[index], self._forcing)
                for name, field in fields.items():
                    field[..., index] = member[name]
            reached = time
            yield Ensemble(time, fields)

    def _to_spectral(self, member: Member) -> Any:
        on_grid = {n: field.T.reshape(-1, *self._grid.nodal_shape) for n, field in member.items()}
        state = self._model.initial_state(
            PhysicsState.zeros(
                on_grid["temperature"].shape,
                u_wind=on_grid["eastward_wind"],
                v_wind=on_grid["northward_wind"],
                temperature=on_grid["temperature"],
                specific_humidity=on_grid["specific_humidity"].clip(0),
                normalized_surface_pressure=on_grid["surface_pressure"][0]
                / self._core.constants.p0,
            )
        )
        # The transform gives one wavenumber more than the model advances.
        state = self._grid.clip_wavenumbers(state)
        return self._filtered(state) if self._filter_seconds else state

    def _filtered(self, state: Any) -> Any:
        """Without the gravity waves that an analysis sets off. jcm's unit of time is the second."""
        span, step = self._filter_seconds, 60 * _STEP_MINUTES
        smooth = time_integration.exponential_step_filter(self._grid, step, tau=4 * step)
        return time_integration.digital_filter_initialization(
            self._core.primitive, time_integration.imex_rk_sil3, [smooth], span, span, step
        )(state)

    def _one_hour(self, run: RunState, forcing: ForcingData) -> tuple[RunState, Member]:
        run, _ = self._model.run_from_state_with_carry(
            run.dynamics,
            forcing,
            save_interval="1 hour",
            total_time="1 hour",
            initial_physics_state=run.physics,
            initial_time=run.time,
            initial_step=run.step,
        )
        air = self._core.to_physics_state(run.dynamics)
        on_grid = {
            "temperature": air.temperature,
            "eastward_wind": air.u_wind,
            "northward_wind": air.v_wind,
            "specific_humidity": air.specific_humidity.clip(0),
            "surface_pressure": air.normalized_surface_pressure[None] * self._core.constants.p0,
        }
        return run, {name: field.reshape(len(field), -1).T for name, field in on_grid.items()}
