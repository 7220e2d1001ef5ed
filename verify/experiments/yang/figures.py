"""The paper's figures 2 to 8. Curves are means over the seeds, and maps are of the first."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from opsda.verify.experiments.common import COLOURS, GREY, Results
from opsda.verify.experiments.yang.diagnostics import PICTURED_INCREMENTS, WAVENUMBERS
from opsda.verify.experiments.yang.schemes import (
    FULL,
    INCREMENTS,
    VOID,
    VOIDS,
    WEIGHTS,
    Scheme,
    SetUp,
)
from opsda.verify.experiments.yang.summary import Seeds, series

_COLOURS = {100: "black"} | dict(zip((11, 4, 2, 50, 25), COLOURS, strict=False))


def draw(results: Results, set_up: SetUp, by_seed: Seeds) -> None:
    """Writes the experiment's figures."""
    pictures = by_seed[0]["pictures"]
    with results.figure("errors", 9, 3.4) as figure:
        _errors(figure, by_seed)
    with results.figure("void", 9, 3.4) as figure:
        _void(figure, by_seed)
    with results.figure("spectra", 10, 3.6) as figure:
        _spectra(figure, by_seed)
    if not pictures:  # the full run was lost before their cycle
        return
    with results.figure("weights", 10, 4.4) as figure:
        _weights(figure, pictures)
    when = (
        f"Increment of potential vorticity in the middle layer, day {set_up.pictured_cycle / 2:g}"
    )
    with results.figure("increments", 10, 3.3) as figure:
        _increments(figure, when, pictures, [(FULL, *WEIGHTS), PICTURED_INCREMENTS])
    with results.figure("void-increments", 10, 3.3) as figure:
        rows = [[Scheme(narrow=n), *(s for s in VOIDS if s.narrow == n)] for n in (False, True)]
        _increments(figure, when, pictures, rows)


def _style(scheme: Scheme) -> dict[str, Any]:
    dashes = "--" if scheme.increments else "-"
    return {"label": scheme.name, "color": _COLOURS[scheme.coverage], "ls": dashes, "lw": 1.2}


def _curve(axes: Axes, by_seed: Seeds, name: str, measure: str, **style: Any) -> None:
    errors = series(by_seed, name, measure).mean(axis=0)
    axes.plot(np.arange(1, len(errors) + 1) / 2, 1000 * errors, **style)


def _errors(figure: Figure, by_seed: Seeds) -> None:
    left, right = figure.subplots(1, 2)
    for axes, schemes in (left, WEIGHTS), (right, INCREMENTS):
        _curve(axes, by_seed, "3D-Var", "error", label="3D-Var", color=GREY, lw=2)
        for scheme in FULL, *schemes:
            _curve(axes, by_seed, scheme.name, "error", **_style(scheme))
        axes.set(xlabel="Day", ylim=(0, None))
        axes.legend(loc="center left")
    left.set(title="Interpolated weights", ylabel="RMS error of potential vorticity × 1000")
    right.set(title="Interpolated increments")


def _void(figure: Figure, by_seed: Seeds) -> None:
    for axes, narrow in zip(figure.subplots(1, 2), (False, True), strict=True):
        _curve(axes, by_seed, FULL.name, "void_error", label="full, no void", color=GREY, lw=2)
        for scheme in VOIDS:
            if scheme.narrow == narrow:
                _curve(axes, by_seed, scheme.name, "void_error", **_style(scheme))
        title = "Localization as narrow as the paper's" if narrow else "Tuned localization"
        axes.set(title=title, xlabel="Day", ylim=(0, None))
        axes.legend(loc="lower right", ncols=2)
    figure.axes[0].set(ylabel="RMS error in the void's box × 1000")


def _spectra(figure: Figure, by_seed: Seeds) -> None:
    weights, increments, errors = figure.subplots(1, 3)
    for scheme in FULL, *WEIGHTS, *INCREMENTS[:3]:
        for axes, spectra in (
            (weights, [seed["spectra"].get(f"{scheme.name}: weights") for seed in by_seed]),
            (increments, [seed["spectra"].get(scheme.name) for seed in by_seed]),
            (errors, [seed["runs"][scheme.name]["spectrum"] for seed in by_seed]),
        ):
            if all(spectra):
                axes.loglog(WAVENUMBERS, np.mean(spectra, axis=0), **_style(scheme))
            axes.set(xlabel="Total wavenumber")
    weights.set(title="Mean weights", ylabel="Variance")
    increments.set(title="Increment of the lower lid's θ")
    errors.set(title="Analysis error of the lower lid's θ")
    figure.legend(*increments.get_legend_handles_labels(), loc="outside lower center", ncols=7)


def _map(axes: Axes, field: Any, low: float, high: float, colours: str = "RdBu_r") -> AxesImage:
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(True)
    return axes.imshow(field, colours, vmin=low, vmax=high, origin="lower", interpolation="none")


def _weights(figure: Figure, pictures: Mapping[str, Any]) -> None:
    schemes = (FULL, *WEIGHTS)
    maps = np.array([pictures[f"{scheme.name}: weights"] for scheme in schemes]).swapaxes(0, 1)
    panels = figure.subplots(3, len(schemes))
    for row, fields, label in zip(panels, maps, ("w̄₄", "W₁₁", "W₄₁"), strict=True):
        limit = abs(fields[0]).max()
        scale = (fields[0].min(), limit, "viridis") if label == "W₁₁" else (-limit, limit)
        images = [_map(axes, field, *scale) for axes, field in zip(row, fields, strict=True)]
        row[0].set_ylabel(label, fontsize="large")
        figure.colorbar(images[0], ax=row, pad=0.01, aspect=10)
    for axes, scheme in zip(panels[0], schemes, strict=True):
        axes.set_title(scheme.name)


def _increments(
    figure: Figure, title: str, pictures: Mapping[str, Any], rows: Sequence[Sequence[Scheme]]
) -> None:
    limit = np.quantile(np.abs(pictures[FULL.name]), 0.995)
    for row, schemes in zip(figure.subplots(len(rows), len(rows[0])), rows, strict=True):
        for axes, scheme in zip(row, schemes, strict=True):
            image = _map(axes, pictures[scheme.name], -limit, limit)
            axes.set_title(scheme.name)
            if scheme.void:
                axes.contour(VOID, [0.5], colors="black", linewidths=0.8, linestyles="dashed")
    figure.colorbar(image, ax=figure.axes, pad=0.01)
    figure.suptitle(title)
