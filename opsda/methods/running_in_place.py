"""Using a window's observations more than once, to speed up spin-up (Kalnay and Yang 2010)."""

from collections.abc import Callable
from typing import TypeVar

Forecast = TypeVar("Forecast")


def run_in_place(
    forecast: Forecast,
    *,
    analyse: Callable[[Forecast], object],
    forecast_again: Callable[[Forecast], Forecast],
    misfit: Callable[[Forecast], float],
    max_iterations: int,
    threshold: float,
) -> tuple[Forecast, int]:
    """Analyses a window again while its forecast improves. Returns the last one, and their count.

    Args:
        forecast: one through the window, with the ensemble that it started from.
        analyse: updates both of those in place, with the same weights.
        forecast_again: perturbs an analysed forecast's start a little, and forecasts from it.
        misfit: the mean square of the observations minus the forecast.
        threshold: ε, the share by which a new forecast must lower the misfit to be analysed.
            Minus infinity makes every iteration.
    """
    before, iterations = misfit(forecast), 1
    analyse(forecast)
    while iterations < max_iterations:
        following = forecast_again(forecast)
        after = misfit(following)
        if not before - after > threshold * before:
            break
        forecast, before, iterations = following, after, iterations + 1
        analyse(forecast)
    return forecast, iterations
