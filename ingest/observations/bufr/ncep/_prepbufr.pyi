from typing import Any

from numpy.typing import NDArray

NUMBERS: tuple[str, ...]

class Values:
    def __init__(self, expected: int) -> None: ...
    def add(
        self,
        rows: bytes,
        *,
        cycle: int,
        platform: int,
        revision: int,
        virtual_code: int,
        at_surface: bool,
        at_sea: bool,
        on_land: bool,
        scatterometer: bool,
        with_surface_level: bool,
    ) -> int: ...
    def take(self) -> dict[str, NDArray[Any]]: ...
