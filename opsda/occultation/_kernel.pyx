"""Refractivity and bending angle in one column, with the members in the lanes of a vector.

    N = 77.6 p/T + 3.73e5 e/T²                     p and e in hPa
    x = (1 + 1e-6 N) r
    α(a) = -2a ∫ (d ln n / dx) / √(x² - a²) dx     from a to infinity

N is exponential in x within each sublayer (Healy and Thépaut 2006). Single precision is enough
because x and a are both counted from sea level.
"""

from cython cimport floating
from libc.math cimport exp
from libc.stdlib cimport free

from opsda.vector cimport FLOAT_LANES, all_floats, at_least, at_most, exp_floats, floats, log_floats

from opsda import physics


cdef extern from *:
    """
    #include <stdlib.h>
    #include "vector.h"
    static inline floats root(floats x) {
        for (int lane = 0; lane < FLOAT_LANES; lane++) x[lane] = sqrtf(x[lane]);
        return x;
    }
    static inline floats where_above(floats a, floats b, floats yes, floats no) {
        float_bits mask = a > b;
        return (floats)((mask & (float_bits)yes) | (~mask & (float_bits)no));
    }
    static inline int any_above(floats a, floats b) {
        float_bits mask = a > b;
        int any = 0;
        for (int lane = 0; lane < FLOAT_LANES; lane++) any |= mask[lane];
        return any;
    }
    /* exp(t²) erfc(t) for t >= 0. A polynomial in 1 / (1 + t/2), fitted to 7e-6 of the value. */
    static inline floats scaled_erfc(floats t) {
        floats u = 2.f / (2.f + t);
        floats tail = 0.135722543f + u * (-0.052304292f + u * (-0.104290075f + u * 0.0497480532f));
        return u * (0.282099812f + u * (0.281865002f + u * (0.250055805f
            + u * (0.157109561f + u * tail))));
    }
    """
    floats root(floats x) nogil
    floats where_above(floats a, floats b, floats yes, floats no) nogil
    bint any_above(floats a, floats b) nogil
    floats scaled_erfc(floats t) nogil
    void* aligned_alloc(size_t alignment, size_t size) nogil


cdef float SCALE_HEIGHT = physics.R_DRY / physics.GRAVITY  # m/K
cdef float USUAL_SCALE_HEIGHT = 8000  # m
cdef float VIRTUAL = physics.VIRTUAL, EPSILON = physics.EPSILON
cdef float REFERENCE = 1e5  # Pa; pressures are kept as a share of this
cdef float DRY = 77.6e3, WET = 3.73e8  # the coefficients of N for that unit
cdef float PPM = 1e-6, ROOT_PI = 1.7724538509, HALF = 0.5
cdef float DRIEST = 1e-9, THINNEST = 1.0  # kg/kg, and m of x: a duct would make it negative
cdef float HIGHEST_DUCT = -1  # in ln p, at 368 hPa: a duct needs moist air
cdef float SLOWEST_DECAY = 1e-5  # per m; N is linear where it falls more slowly, or rises

include "_column.pxi"
include "_values.pxi"


def predict(
    const floating[:, :, ::1] temperature,
    const floating[:, :, ::1] humidity,
    const floating[:, :, ::1] surface_pressure,
    const floating[:, :, ::1] pressure_field,
    const double[::1] a,
    const double[::1] b,
    const int[::1] sublayers,
    const int[:, ::1] nodes,
    const double[:, ::1] weights,
    const double[:, ::1] sites,
    bint bending,
    double[:, ::1] predicted,
    double[:, ::1] found,
):
    """Fills `predicted` with bending angles, or with refractivities.

    A row of `sites` is a `Site`. `pressure_field`, unless it is empty, takes the place of a and b.
    A row of `found` gets the members' mean pressure at the value and on the top level, and then
    the greatest of their `below`, `above` and `steepest`.
    """
    cdef Py_ssize_t members = predicted.shape[1], levels = a.shape[0], stride = levels * members
    cdef Py_ssize_t count = min(members, FLOAT_LANES), row, block, first, k, lane
    cdef bint hybrid = len(pressure_field) == 0
    cdef const Site* site
    cdef const int* at
    cdef const double* w
    cdef double* out
    cdef floats surface, p, q, buried
    cdef Result result
    cdef Level* top = <Level*>aligned_alloc(sizeof(floats), levels * sizeof(Level))
    if top == NULL:
        raise MemoryError
    with nogil:
        for row in range(predicted.shape[0]):
            site, at, w = <const Site*>&sites[row, 0], &nodes[row, 0], &weights[row, 0]
            out = &found[row, 0]
            out[0] = out[1] = out[2] = out[3] = out[4] = 0
            for block in range((members + count - 1) // count):
                first = min(block * count, members - count)  # the last block overlaps, to be full
                surface = blend(&surface_pressure[0, 0, first], at, w, members, count)
                for k in range(levels):
                    if hybrid:
                        p = all_floats(a[k]) + all_floats(b[k]) * surface
                    else:
                        p = blend(&pressure_field[0, k, first], at, w, stride, count)
                    q = blend(&humidity[0, k, first], at, w, stride, count)
                    q = at_least(q, all_floats(DRIEST))
                    top[k].log_p = log_floats(p * all_floats(1 / REFERENCE))
                    top[k].log_q = log_floats(q)
                    top[k].temperature = blend(&temperature[0, k, first], at, w, stride, count)
                    top[k].virtual = top[k].temperature * (all_floats(1) + all_floats(VIRTUAL) * q)
                surface = log_floats(surface * all_floats(1 / REFERENCE))
                set_heights(top, top + levels - 1, surface, site.ground)
                if bending:
                    result = bending_angle(site, top, top + levels - 1, &sublayers[0])
                else:
                    result = refractivity(site, top, top + levels - 1)
                buried = all_floats(USUAL_SCALE_HEIGHT) * (result.log_p - surface)
                result.below = at_least(result.below, buried)
                for lane in range(block * count - first, count):
                    predicted[row, first + lane] = (<float*>&result.value)[lane]
                    out[0] += (<float*>&result.log_p)[lane]
                    out[1] += (<float*>&top.log_p)[lane]
                    out[2] = max(out[2], (<float*>&result.below)[lane])
                    out[3] = max(out[3], (<float*>&result.above)[lane])
                    out[4] = max(out[4], (<float*>&result.steepest)[lane])
            out[0] = REFERENCE * exp(out[0] / members)
            out[1] = REFERENCE * exp(out[1] / members)
    free(top)
