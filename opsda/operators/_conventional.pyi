from opsda.support.arrays import Floats, Ints

def predict(
    temperature: Floats,
    eastward: Floats,
    northward: Floats,
    humidity: Floats,
    surface_pressure: Floats,
    pressure_field: Floats,
    other: Floats,
    a: Floats,
    b: Floats,
    nodes: Ints,
    weights: Floats,
    wind_weights: Floats,
    variable: Ints,
    rise: Floats,
    pressure: Floats,
    predicted: Floats,
) -> None: ...
