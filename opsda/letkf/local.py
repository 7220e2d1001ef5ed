"""Independent local analyses, for people who localize their own way."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from opsda.letkf.solver import kernel, workspace
from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError


def update(
    background: ArrayLike,
    predicted: ArrayLike,
    observed: ArrayLike,
    precision: ArrayLike,
    inflation: ArrayLike = 1.0,
    solver: Literal["auto", "lapack"] = "auto",
    threads: int | None = None,
) -> Floats:
    """Runs n independent local analyses, and returns the analysis members.

    Args:
        background: (n, variable, member), full members. It is not changed.
        predicted: (n, obs, member), H of each member.
        observed: (n, obs).
        precision: (n, obs), localization weight / error variance. An observation with precision
            zero is left out, whatever it holds, and a point without any keeps its background.
        inflation: a scalar or (n,), the factor on the background variance.
        solver: "auto" works without eigenvectors; "lapack" is the plain, slower method.
        threads: None uses all cores. The result does not depend on it.

    Returns:
        (n, variable, member): float32 if `background` is, else float64.
    """
    single = getattr(background, "dtype", None) == np.float32
    analysis = _filled(background, np.float32 if single else np.float64).copy()
    y, value, weight, rho = map(_filled, (predicted, observed, precision, inflation))
    _check_shapes(analysis, y, value, weight, rho)
    rho = np.ascontiguousarray(np.broadcast_to(rho, len(analysis)))
    _require("background", np.isfinite(analysis), "finite")
    _require("precision", np.isfinite(weight) & (weight >= 0), "finite and not negative")
    _require("inflation", np.isfinite(rho) & (rho > 0), "finite and positive")

    with workspace(analysis.shape[2], analysis.shape[1], solver, threads) as space:
        sound = kernel.update_points(space, analysis, y, value, weight, rho)
    if not sound:
        _require("observed", np.isfinite(value) | (weight == 0), "finite")
        _require("predicted", np.isfinite(y) | (weight == 0)[..., None], "finite")
        raise InputError("precision times the squared departures overflows")
    return analysis


def _filled(array: ArrayLike, dtype: type[np.floating] = np.float64) -> Floats:
    return np.asarray(np.ma.filled(np.ma.asarray(array, dtype), np.nan), order="C")


def _check_shapes(
    background: Floats, predicted: Floats, observed: Floats, precision: Floats, inflation: Floats
) -> None:
    if background.ndim != 3:
        raise InputError(f"background has shape {background.shape}, not (n, variable, member)")
    n, _, members = background.shape
    if predicted.ndim != 3 or predicted.shape[::2] != (n, members):
        raise InputError(f"predicted has shape {predicted.shape}, not ({n}, obs, {members})")
    for name, array in ("observed", observed), ("precision", precision):
        if array.shape != predicted.shape[:2]:
            raise InputError(f"{name} has shape {array.shape}, not {predicted.shape[:2]}")
    if inflation.shape not in ((), (n,)):
        raise InputError(f"inflation has shape {inflation.shape}, not () or ({n},)")


def _require(name: str, holds: Mask, condition: str) -> None:
    if not holds.all():
        raise InputError(f"{name}{np.argwhere(~holds)[0].tolist()} must be {condition}")
