# Layer clouds, and the rain that falls from them.

cdef void find_clouds(Column *column) noexcept nogil:
    """Adds to convection's towers the clouds of humid air, and stratus under inversions."""
    cdef const Air *air = &column.air
    cdef const Tuning *tuning = column.step.tuning
    cdef floats relative, sigma, onset, cover, stratus
    cdef int k
    for k in range(1, air.count):
        relative = air.humidity[k] / (saturated(air.temperature[k], air.pressure[k]) + TINY)
        sigma = air.pressure[k] / air.ps
        onset = between(ramp(sigma, 0.7, 1), tuning.cloud_onset_aloft, tuning.cloud_onset_below)
        cover = ramp((relative - onset) / (1 - onset), 0, 1)
        stratus = (
            tuning.stratus_cover * column.site.sea * ramp(stability(column, k), 1.5e-4, 3.5e-4)
            * ramp(relative, 0.55, 0.8) * ramp(sigma, 0.8, 0.87)
        )
        # Air that holds almost no water makes no cloud that radiation would notice.
        column.cloud[k] = ramp(air.humidity[k] / tuning.thick_cloud_humidity, 0.03, 1) * at_least(
            at_least(cover * cover, stratus), column.cloud[k]
        )


cdef inline floats newly_covered(floats cover, floats before) noexcept nogil:
    """The share of a beam that meets cloud, when the clouds of neighbouring levels overlap."""
    return positive(cover - before) / at_least(1 - before, all_floats(1e-3))


cdef void rain_out(Column *column) noexcept nogil:
    """Condenses what the air cannot hold. Some of the rain evaporates in drier air below."""
    cdef Air *air = &column.air
    cdef const Tuning *tuning = column.step.tuning
    cdef floats rain = all_floats(0), limit, excess, lost
    cdef int k
    for k in range(air.count):
        limit = saturated(air.temperature[k], air.pressure[k]) * between(
            ramp(air.pressure[k] / air.ps, 0.7, 1), tuning.raining_humidity, all_floats(1)
        )
        excess = excess_vapour(air.humidity[k], limit + DRIEST, air.temperature[k])
        lost = rain * at_most(
            tuning.rain_evaporation * positive(1 - air.humidity[k] / (limit + DRIEST)),
            1 / air.thickness[k],
        )
        excess = at_least(excess, -lost)
        air.humidity[k] -= excess
        air.temperature[k] += HEATING * excess
        rain = positive(rain + excess * air.thickness[k])
    column.ground.precipitation += rain * PER_GRAVITY
