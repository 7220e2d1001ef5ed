# Moist convection: the simplified Betts–Miller scheme (Frierson 2007), with an entraining parcel.

cdef float HIGHEST_TOWER = 7000  # Pa
cdef float FREEZING = 3.34e5 / physics.CP_DRY  # K for each kg/kg

cdef struct Plume:
    # A parcel from the lowest level, at each level from `top` down.
    int top
    floats inside[MAX_LEVELS]  # 1 as far as it rises, and 0 above
    floats temperature[MAX_LEVELS]
    floats humidity[MAX_LEVELS]  # that which convection leaves in the air around it
    floats cloudy[MAX_LEVELS]  # 1 where it has condensed


cdef void lift(Plume *plume, const Column *column) noexcept nogil:
    cdef const Air *air = &column.air
    cdef const Tuning *tuning = column.step.tuning
    cdef const Level *levels = column.step.levels
    cdef int lowest = air.count - 1, k, _
    cdef floats temperature = air.temperature[lowest] + tuning.parcel_excess
    cdef floats humidity = air.humidity[lowest], inside = all_floats(1)
    cdef floats rise, mixed, limit, liquid, change, sigma
    plume.top = lowest
    for k in range(lowest, -1, -1):
        if k < lowest and levels[k].a + levels[k].b / PER_STANDARD_PRESSURE < HIGHEST_TOWER:
            break
        rise = column.height[k] - column.height[min(k + 1, lowest)]
        mixed = tuning.entrainment * rise / (1 + tuning.entrainment * rise)
        temperature -= DRY_LAPSE * rise
        temperature += mixed * (air.temperature[k] - temperature)
        humidity += mixed * (air.humidity[k] - humidity)
        liquid = all_floats(0)
        for _ in range(3):  # Newton's method
            limit = saturated(temperature, air.pressure[k])
            change = at_least(excess_vapour(humidity, limit, temperature), -liquid)
            liquid += change
            humidity -= change
            temperature += HEATING * change
        temperature += FREEZING * liquid * ramp(temperature, 268, 248)
        # Near the ground, thermals carry it through air that is a little warmer.
        sigma = air.pressure[k] / air.ps
        inside = at_most(inside, ramp(
            temperature - air.temperature[k] + tuning.inhibition * ramp(sigma, 0.6, 0.8), -1, 0
        ))
        plume.top, plume.inside[k], plume.temperature[k] = k, inside, temperature
        plume.cloudy[k] = inside * ramp(liquid, 0, 1e-4)
        plume.humidity[k] = limit * between(
            ramp(sigma, 0.6, 1), tuning.humidity_aloft, tuning.humidity_below
        )


cdef void convect(Column *column) noexcept nogil:
    """Relaxes the air to the parcel's profiles, shifted so that the heat is that of the rain.

    Air too dry to rain only has its heat and vapour mixed, which is shallow convection.
    """
    cdef Air *air = &column.air
    cdef const Tuning *tuning = column.step.tuning
    cdef Plume plume
    cdef floats mass = all_floats(TINY), wanted = all_floats(TINY), held = all_floats(0)
    cdef floats warmth = all_floats(0), cloudy = all_floats(0)
    cdef floats weight, rain, rate, shift, scale, daily, cover
    cdef float seconds = column.step.seconds
    cdef int k
    lift(&plume, column)
    for k in range(plume.top, air.count):
        weight = plume.inside[k] * air.thickness[k]
        mass += weight
        warmth += weight * (plume.temperature[k] - air.temperature[k])
        held += weight * air.humidity[k]
        wanted += weight * plume.humidity[k]
        cloudy = at_least(cloudy, plume.cloudy[k])
    rain = positive(at_most(held - wanted, warmth / all_floats(HEATING)))
    shift, scale = (HEATING * rain - warmth) / mass, (held - rain) / wanted
    rate = cloudy * ramp(warmth, 0, 3000) * seconds / (seconds + tuning.convection_time)
    rain *= rate * PER_GRAVITY
    column.ground.precipitation += rain
    daily = at_most(rain * all_floats(86400 / seconds), all_floats(16))
    cover = tuning.tower_cover * sqrt_floats(daily)
    for k in range(plume.top):
        column.cloud[k] = all_floats(0)
    for k in range(plume.top, air.count):
        weight = rate * plume.inside[k]
        air.temperature[k] += weight * (plume.temperature[k] + shift - air.temperature[k])
        air.humidity[k] += weight * (scale * plume.humidity[k] - air.humidity[k])
        column.cloud[k] = cover * plume.cloudy[k]
