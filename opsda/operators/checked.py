"""The fields that the operators' kernels read."""

import numpy as np

from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble, with_role
from opsda.state.fields import FIELDS, Role
from opsda.support.arrays import Floats


def checked_fields(domain: Domain, ensemble: Ensemble) -> dict[str, Floats]:
    """The atmosphere's fields in one type, each checked: kernels read through raw pointers."""
    fields = {name: ensemble[name] for name in ATMOSPHERE}
    if (pressure := with_role(ensemble, Role.PRESSURE)) is not None:
        fields[Role.PRESSURE] = pressure
    for name, field in fields.items():
        levels = 1 if FIELDS[name].at_surface else len(domain.levels)
        if field.shape != (expected := (len(domain.grid), levels, ensemble.members)):
            raise ValueError(f"{name} has shape {field.shape}, not {expected}")
    dtype = np.result_type(*fields.values())
    return {name: np.ascontiguousarray(field, dtype) for name, field in fields.items()}
