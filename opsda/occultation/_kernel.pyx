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


cdef struct Site:
    double height  # of the value: an impact height, or a geometric one
    double sea_level  # its distance from the centre of curvature
    double ground  # the model's, in geopotential metres
    double gravity, radius  # see geometry.gravity_and_radius


cdef struct Level:
    floats log_p, temperature, log_q, virtual
    floats height  # geopotential


cdef struct Point:
    floats log_p, height, x, refractivity  # the height is geometric


cdef struct Result:
    floats value, log_p
    floats below, above  # m under the lowest level or the ground, and over the highest level
    floats steepest  # the fastest fall of N with height, from the value's layer upward


cdef inline floats blend(
    const floating* field, const int* nodes, const double* weights,
    Py_ssize_t stride, Py_ssize_t count,
) noexcept nogil:
    """The first `count` members at one point. Any spare lanes repeat the last of them."""
    cdef floats blended
    cdef float* lanes = <float*>&blended
    cdef const floating* a = field + nodes[0] * stride
    cdef const floating* b = field + nodes[1] * stride
    cdef const floating* c = field + nodes[2] * stride
    cdef const floating* d = field + nodes[3] * stride
    cdef floating wa = weights[0], wb = weights[1], wc = weights[2], wd = weights[3]
    cdef Py_ssize_t lane, i
    if count == FLOAT_LANES:
        for i in range(FLOAT_LANES):
            lanes[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
    else:
        for lane in range(FLOAT_LANES):
            i = min(lane, count - 1)
            lanes[lane] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
    return blended


cdef inline floats rise(const Level* lower, floats share) noexcept nogil:
    """The geopotential height of a share of the layer above a level, by the hydrostatic law."""
    cdef const Level* upper = lower - 1
    cdef floats mean = lower.virtual + all_floats(HALF) * share * (upper.virtual - lower.virtual)
    return all_floats(SCALE_HEIGHT) * mean * share * (lower.log_p - upper.log_p)


cdef inline void set_heights(Level* top, Level* lowest, floats log_surface, float ground) \
        noexcept nogil:
    """Integrates upward. Pressure levels may lie under the ground, and get heights below it."""
    cdef floats zero = all_floats(0), one = all_floats(1), share
    cdef floats height = all_floats(SCALE_HEIGHT) * lowest.virtual
    cdef Level* level = lowest
    height = all_floats(ground) + height * at_least(log_surface - lowest.log_p, zero)
    while level > top and any_above(level.log_p, log_surface):
        share = (level.log_p - log_surface) / (level.log_p - (level - 1).log_p)
        height = height - rise(level, at_most(at_least(share, zero), one))
        level -= 1
    level = lowest
    level.height = height
    while level > top:
        (level - 1).height = level.height + rise(level, one)
        level -= 1


cdef inline Point point_at(
    const Site* site, floats log_p, floats temperature, floats log_q, floats geopotential
) noexcept nogil:
    cdef Point point
    cdef floats q = exp_floats(log_q)
    cdef floats vapour = q / (all_floats(EPSILON) + all_floats(1 - EPSILON) * q)
    cdef floats cold = all_floats(1) / temperature
    point.log_p = log_p
    point.refractivity = exp_floats(log_p) * cold
    point.refractivity *= all_floats(DRY) + all_floats(WET) * vapour * cold
    point.height = all_floats(site.radius) * geopotential
    point.height /= all_floats(site.gravity * site.radius) - geopotential
    point.x = all_floats(PPM) * point.refractivity * (all_floats(site.sea_level) + point.height)
    point.x += point.height
    return point


cdef inline Point on_level(const Site* site, const Level* level) noexcept nogil:
    return point_at(site, level.log_p, level.temperature, level.log_q, level.height)


cdef inline Point within(const Site* site, const Level* lower, floats share) noexcept nogil:
    cdef const Level* upper = lower - 1
    return point_at(
        site,
        lower.log_p + share * (upper.log_p - lower.log_p),
        lower.temperature + share * (upper.temperature - lower.temperature),
        lower.log_q + share * (upper.log_q - lower.log_q),
        lower.height + rise(lower, share),
    )


cdef inline void note_gradient(Result* result, Point low, Point high, floats above) noexcept nogil:
    """The layer counts in the lanes where its top is `above` the value, and a duct can form."""
    cdef floats fall = (low.refractivity - high.refractivity) / (high.height - low.height)
    cdef floats zero = all_floats(0)
    fall = where_above(low.log_p, all_floats(HIGHEST_DUCT), fall, zero)
    fall = where_above(high.height, low.height + all_floats(THINNEST), fall, zero)
    result.steepest = at_least(result.steepest, where_above(above, zero, fall, zero))


cdef inline void add_sublayer(Result* result, Point low, Point high, floats impact) noexcept nogil:
    """Adds the bending between two points, without its factor 1e-6 √(2a)."""
    cdef floats zero = all_floats(0), slowest = all_floats(SLOWEST_DECAY)
    cdef floats inverse = all_floats(1) / at_least(high.x - low.x, all_floats(THINNEST))
    cdef floats decay = log_floats(low.refractivity / high.refractivity) * inverse
    cdef floats root_decay = root(at_least(decay, slowest))
    cdef floats start = root(at_least(low.x - impact, zero))
    cdef floats end = root(at_least(high.x - impact, zero))
    cdef floats first = low.refractivity, passed, share, curved, straight
    if any_above(impact + all_floats(THINNEST), low.x):  # a tangent point may be here
        passed = at_least(impact - low.x, zero)
        share = at_most(passed * inverse, all_floats(1))
        first = first * exp_floats(-decay * share / inverse)
        result.log_p = where_above(
            low.x, impact, result.log_p, low.log_p + share * (high.log_p - low.log_p)
        )
    curved = first * scaled_erfc(root_decay * start)
    curved -= high.refractivity * scaled_erfc(root_decay * end)
    curved *= all_floats(ROOT_PI) * root_decay
    straight = all_floats(2) * (low.refractivity - high.refractivity) * inverse * (end - start)
    result.value += where_above(high.x, impact, where_above(decay, slowest, curved, straight), zero)
    note_gradient(result, low, high, high.x - impact)


cdef inline Result bending_angle(
    const Site* site, const Level* top, const Level* lowest, const int* sublayers
) noexcept nogil:
    cdef floats zero = all_floats(0), impact = all_floats(site.height), decay
    cdef const Level* level = lowest
    cdef Point high, middle, low = on_level(site, level)
    cdef Result result = Result(zero, low.log_p, low.x - impact, zero, zero)
    cdef int part, parts
    # No ray passes more than 3.5 km under its impact height, so lower layers need no refractivity.
    while level > top and not any_above((level - 1).height, all_floats(0.98 * site.height - 3500)):
        level -= 1
    if level != lowest:
        low = on_level(site, level)
    while level > top:
        high = on_level(site, level - 1)
        if any_above(high.x, impact):
            parts = sublayers[level - 1 - top]
            for part in range(1, parts):
                middle = within(site, level, all_floats(<float>part / parts))
                add_sublayer(&result, low, middle, impact)
                low = middle
            add_sublayer(&result, low, high, impact)
        low = high
        level -= 1
    result.above = impact - low.x
    result.log_p = where_above(impact, low.x, low.log_p, result.log_p)
    # Isothermal air from here up, in which x rises a little more slowly than the height.
    decay = all_floats(site.radius) / (all_floats(site.radius) + low.height)
    decay = all_floats(site.gravity) * decay * decay / (all_floats(SCALE_HEIGHT) * top.virtual)
    decay /= all_floats(1) - all_floats(HALF) * decay * (low.x - low.height)
    result.value += (
        all_floats(ROOT_PI) * root(decay) * low.refractivity
        * scaled_erfc(root(decay * at_least(low.x - impact, zero)))
    )
    result.value *= all_floats(PPM) * root(all_floats(2 * (site.sea_level + site.height)))
    return result


cdef inline Result refractivity(const Site* site, const Level* top, const Level* lowest) \
        noexcept nogil:
    cdef floats zero = all_floats(0), one = all_floats(1), share, lean
    cdef floats target = all_floats(
        site.gravity * site.radius * site.height / (site.radius + site.height)
    )
    cdef const Level* level = lowest
    cdef Point here = on_level(site, lowest)
    cdef Result result = Result(here.refractivity, here.log_p, zero, zero, zero)
    result.below, result.above = lowest.height - target, target - top.height
    while level > top + 1 and not any_above((level - 1).height, target - one):
        level -= 1
    while level > top:
        if any_above(target + one, level.height):
            # The height is quadratic in the share of the layer.
            share = (target - level.height) / ((level - 1).height - level.height)
            share = at_most(at_least(share, zero), one)
            lean = ((level - 1).virtual - level.virtual) / ((level - 1).virtual + level.virtual)
            share = all_floats(2) * share / (
                one - lean + root((one - lean) * (one - lean) + all_floats(4) * lean * share)
            )
            here = within(site, level, share)
            result.value = where_above(level.height, target, result.value, here.refractivity)
            result.log_p = where_above(level.height, target, result.log_p, here.log_p)
        elif not any_above(level.log_p, all_floats(HIGHEST_DUCT)):
            break
        note_gradient(
            &result, on_level(site, level), on_level(site, level - 1), (level - 1).height - target
        )
        level -= 1
    return result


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
