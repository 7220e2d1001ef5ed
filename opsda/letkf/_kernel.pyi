from collections.abc import Sequence

from opsda.letkf.analysis import Target
from opsda.letkf.localization import Points
from opsda.letkf.network import Network
from opsda.letkf.subsets import Subset
from opsda.support.arrays import Floats, Ints

class Workspace:
    def __init__(
        self,
        members: int,
        max_rows: int,
        poles: Floats,
        lapack: bool,
        threads: int,
        rtps: float = 0,
        rtpp: float = 0,
    ) -> None: ...

class ColumnSolver:
    def solve(self, columns: Ints, sites: Ints, candidates: Ints) -> bool: ...

class GridFilter(ColumnSolver):
    def __init__(
        self,
        space: Workspace,
        points: Points,
        network: Network,
        inflation: Floats,
        sums: Floats,
        targets: Sequence[Target],
        probes: Ints,
        mean_weights: Floats,
    ) -> None: ...

class Transforms(ColumnSolver):
    def __init__(
        self,
        space: Workspace,
        points: Points,
        network: Network,
        inflation: Floats,
        sums: Floats,
        slots: Ints,
        count: int,
    ) -> None: ...

class Interpolator:
    def __init__(
        self,
        space: Workspace,
        transforms: Transforms,
        subset: Subset,
        targets: Sequence[Target],
        probes: Ints,
        mean_weights: Floats,
    ) -> None: ...
    def apply(self, columns: Ints) -> None: ...

def padded_width(members: int) -> int: ...
def tapers(z: Floats) -> Floats: ...
def update_points(
    space: Workspace,
    ensemble: Floats,
    predicted: Floats,
    observed: Floats,
    precision: Floats,
    inflation: Floats,
) -> bool: ...
