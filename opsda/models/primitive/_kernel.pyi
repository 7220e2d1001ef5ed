from enum import IntEnum

from opsda.models.primitive.records import Records
from opsda.models.primitive.tiles import Tiling
from opsda.support.arrays import Floats, Ints

LANES: int

class Operator(IntEnum):
    DRY_TENDENCY = 0
    TENDENCY = 1
    LAPLACIAN = 2
    SPONGE_LAPLACIAN = 3

class Sweeper:
    def __init__(self, points: Records, levels: Records, tiling: Tiling, threads: int) -> None: ...
    def apply(
        self,
        operation: Operator,
        scale: float,
        source: Floats,
        base: Floats | None,
        out: Floats,
        humid_source: Floats | None = None,
    ) -> None: ...

def new_block(columns: int, rows: int) -> Floats: ...
def pack(
    fields: dict[str, Floats], first: int, block: Floats, levels: Records, threads: int
) -> None: ...
def unpack(
    block: Floats, fields: dict[str, Floats], first: int, levels: Records, threads: int
) -> None: ...
def add_increment(
    fields: dict[str, Floats],
    first: int,
    weight: float,
    block: Floats,
    change: Floats,
    levels: Records,
    threads: int,
) -> None: ...
def force(block: Floats, levels: Records, climate: Records, threads: int) -> None: ...
def settle(block: Floats, levels: Records, threads: int) -> None: ...
def add_product(matrix: Floats, source: Floats, out: Floats, threads: int) -> None: ...
def add_wave_tendency(
    links: Records,
    starts: Ints,
    coriolis: Floats,
    speed: float,
    scale: float,
    waves: Floats,
    weight: float,
    forcing: Floats,
    out: Floats,
    threads: int,
) -> None: ...
