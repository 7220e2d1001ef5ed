"""3D-Var: the analysis under a background covariance that never changes. The filter's baseline."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from opsda.support.arrays import Floats
from opsda.support.errors import OpsdaError


def increment(
    covariance: LinearOperator,
    operator: LinearOperator,
    innovation: Floats,
    error: Floats,
    tolerance: float = 1e-3,
) -> Floats:
    """The δx that minimizes δxᵀB⁻¹δx + (d − Hδx)ᵀR⁻¹(d − Hδx).

    That is BHᵀ(HBHᵀ + R)⁻¹d, here by conjugate gradients among the observations, so that B need
    only be multiplied by and may be singular. `error` is one standard deviation. The iterations
    stop when the residual is `tolerance` times the innovation, both in units of the error.
    """

    def spread(weights: Floats) -> Floats:
        return covariance.matvec(operator.rmatvec(weights / error))

    system = LinearOperator(
        (len(error), len(error)), lambda z: z + operator.matvec(spread(z)) / error, dtype=np.float64
    )
    if not np.isfinite(innovation).all():
        raise OpsdaError("3D-Var was given an innovation that is not finite")
    weights, unfinished = cg(system, innovation / error, rtol=tolerance)
    if unfinished:
        raise OpsdaError(f"3D-Var did not converge in {unfinished} iterations")
    return spread(weights)
