"""Using a window's observations more than once, to speed up spin-up (Kalnay and Yang 2010)."""

from collections.abc import Callable
from typing import TypeVar

Trial = TypeVar("Trial")


def run_in_place(
    trial: Trial,
    *,
    analyse: Callable[[Trial], object],
    forecast_again: Callable[[Trial], Trial],
    misfit: Callable[[Trial], float],
    max_iterations: int,
    threshold: float,
) -> tuple[Trial, int]:
    """The last trial that was analysed, and how many were.

    Args:
        trial: a forecast through the window, with the ensemble that it started from.
        analyse: updates both of those in place, with the same weights.
        forecast_again: perturbs an analysed trial's start a little, and forecasts from it.
        misfit: the mean square of the observations minus the trial's forecast.
        threshold: ε, the share by which a new forecast must lower the misfit to be analysed.
            Minus infinity makes every iteration.
    """
    before, iterations = misfit(trial), 1
    analyse(trial)
    while iterations < max_iterations:
        following = forecast_again(trial)
        after = misfit(following)
        if not before - after > threshold * before:
            break
        trial, before, iterations = following, after, iterations + 1
        analyse(trial)
    return trial, iterations
