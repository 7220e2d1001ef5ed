"""H for temperature, wind, humidity and surface pressure, for all members at once."""

from cython cimport floating
from libc.math cimport log, pow

from opsda import physics
from opsda.obs.observations import Variable

cdef int TEMPERATURE = Variable.TEMPERATURE
cdef int VIRTUAL_TEMPERATURE = Variable.VIRTUAL_TEMPERATURE
cdef int SPECIFIC_HUMIDITY = Variable.SPECIFIC_HUMIDITY
cdef int SURFACE_PRESSURE = Variable.SURFACE_PRESSURE
cdef int OTHER = Variable.OTHER
cdef double VIRTUAL = physics.VIRTUAL
cdef double LAPSE_RATE = 0.005  # K/m, assumed near the ground
cdef double EXPONENT = physics.GRAVITY / (LAPSE_RATE * physics.R_DRY)


cdef struct Column:
    # One member, at the place of one observation.
    const int* nodes
    Py_ssize_t member
    Py_ssize_t members
    int levels


cdef struct Hybrid:
    const double* a
    const double* b
    double surface


cdef struct Layer:
    # A pressure between two levels.
    int upper
    int lower
    double share  # of the lower level, linear in ln p
    double beneath  # the pressure over the lowest level's, where it is greater; else 1


cdef inline double blend(
    const floating* field, Column at, const double* weights, int level
) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(4):
        total += weights[i] * field[
            (<Py_ssize_t>at.nodes[i] * at.levels + level) * at.members + at.member
        ]
    return total


cdef inline double interpolate(
    const floating* field, Column at, const double* weights, Layer layer
) noexcept nogil:
    cdef double upper = blend(field, at, weights, layer.upper)
    return upper + layer.share * (blend(field, at, weights, layer.lower) - upper)


cdef inline double level_pressure(
    const floating* field, Column at, const double* weights, Hybrid hybrid, int k
) noexcept nogil:
    return blend(field, at, weights, k) if field else hybrid.a[k] + hybrid.b[k] * hybrid.surface


cdef inline Layer find_layer(
    double pressure, const floating* p, Column at, const double* w, Hybrid hybrid, int k
) noexcept nogil:
    """Searches from level k, which the member before found, and so is seldom far off."""
    cdef double upper, lower
    while k > 0 and level_pressure(p, at, w, hybrid, k) > pressure:
        k -= 1
    while k + 1 < at.levels and level_pressure(p, at, w, hybrid, k + 1) <= pressure:
        k += 1
    upper = level_pressure(p, at, w, hybrid, k)
    if pressure <= upper:
        return Layer(k, k, 0, 1)
    if k + 1 == at.levels:
        return Layer(k, k, 0, pressure / upper)
    lower = level_pressure(p, at, w, hybrid, k + 1)
    return Layer(k, k + 1, log(pressure / upper) / log(lower / upper), 1)


def predict(
    const floating[:, :, ::1] temperature,
    const floating[:, :, ::1] eastward,
    const floating[:, :, ::1] northward,
    const floating[:, :, ::1] humidity,
    const floating[:, :, ::1] surface_pressure,
    const floating[:, :, ::1] pressure_field,
    const floating[:, :, ::1] other,
    const double[::1] a,
    const double[::1] b,
    const int[:, ::1] nodes,
    const double[:, ::1] weights,
    const double[:, :, ::1] wind_weights,
    const unsigned char[::1] variable,
    const double[::1] rise,
    double[::1] pressure,
    double[:, ::1] predicted,
):
    """Fills `predicted`.

    A value at a station has a `rise` above the model's ground, and its `pressure` is set to the
    members' mean there. Any other has a `pressure`, and NaN for its rise. `pressure_field`, unless
    it is empty, takes the place of a and b. Values of no standard variable are taken from `other`,
    or are 0 if that is empty.
    """
    cdef const floating* t = &temperature[0, 0, 0]
    cdef const floating* q = &humidity[0, 0, 0]
    cdef const floating* p = &pressure_field[0, 0, 0] if len(pressure_field) else NULL
    cdef const floating* x = &other[0, 0, 0] if len(other) else NULL
    cdef const double* w
    cdef Py_ssize_t i, k, members = predicted.shape[1]
    cdef int levels = a.shape[0], lowest = levels - 1
    cdef double surface, target, total, value, virtual
    cdef Column at
    cdef Layer layer = Layer(0, 0, 0, 1)
    with nogil:
        for i in range(predicted.shape[0]):
            w, total = &weights[i, 0], 0
            for k in range(members):
                at = Column(&nodes[i, 0], k, members, levels)
                surface = blend(&surface_pressure[0, 0, 0], Column(at.nodes, k, members, 1), w, 0)
                target = pressure[i]
                if rise[i] == rise[i]:
                    virtual = blend(t, at, w, lowest) * (1 + VIRTUAL * blend(q, at, w, lowest))
                    target = surface * pow(1 - LAPSE_RATE * rise[i] / virtual, EXPONENT)
                total += target
                if variable[i] == SURFACE_PRESSURE:
                    predicted[i, k] = target
                    continue

                layer = find_layer(target, p, at, w, Hybrid(&a[0], &b[0], surface), layer.upper)
                if variable[i] == TEMPERATURE or variable[i] == VIRTUAL_TEMPERATURE:
                    value = interpolate(t, at, w, layer)
                    if layer.beneath > 1:
                        value *= pow(layer.beneath, 1 / EXPONENT)
                    if variable[i] == VIRTUAL_TEMPERATURE:
                        value *= 1 + VIRTUAL * interpolate(q, at, w, layer)
                elif variable[i] == SPECIFIC_HUMIDITY:
                    value = interpolate(q, at, w, layer)
                elif variable[i] == OTHER:
                    value = interpolate(x, at, w, layer) if x else 0
                else:
                    value = interpolate(&eastward[0, 0, 0], at, &wind_weights[i, 0, 0], layer)
                    value += interpolate(&northward[0, 0, 0], at, &wind_weights[i, 1, 0], layer)
                predicted[i, k] = value
            if rise[i] == rise[i]:
                pressure[i] = total / members
