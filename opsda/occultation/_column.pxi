# The members' columns at one place: their heights and refractivity, on and between levels.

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
