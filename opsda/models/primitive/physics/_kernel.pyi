from opsda.models.primitive.records import Records
from opsda.support.arrays import Floats

def advance(
    block: Floats,
    ground: Floats,
    levels: Records,
    sites: Records,
    ozone: Floats,
    bands: Records,
    tuning: Floats,
    seconds: float,
    threads: int,
) -> None: ...
def find_screen_level(
    block: Floats,
    ground: Floats,
    levels: Records,
    sites: Records,
    tuning: Floats,
    out: Floats,
    threads: int,
) -> None: ...
