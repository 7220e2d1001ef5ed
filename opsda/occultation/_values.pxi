# The bending angle and the refractivity of a column.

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
