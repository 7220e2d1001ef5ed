from opsda.impact.estimate import Sources
from opsda.letkf.localization import Points
from opsda.support.arrays import Floats, Ints

class GridSum:
    def __init__(
        self, sources: Sources, points: Points, sensitivity: Floats, by_column: Floats, threads: int
    ) -> None: ...
    def add(self, columns: Ints, sites: Ints, candidates: Ints, starts: Ints) -> Floats: ...
