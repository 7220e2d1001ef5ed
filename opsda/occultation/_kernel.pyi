from opsda.support.arrays import Floats, Ints

def predict(
    temperature: Floats,
    humidity: Floats,
    surface_pressure: Floats,
    pressure_field: Floats,
    a: Floats,
    b: Floats,
    sublayers: Ints,
    nodes: Ints,
    weights: Floats,
    sites: Floats,
    bending: bool,
    predicted: Floats,
    found: Floats,
) -> None: ...
