# Infrared radiation: two streams without scattering, in a few bands.

cdef struct Layers:
    floats emission[MAX_LEVELS]  # σT⁴
    floats warmth[MAX_LEVELS]  # what the bands' shares of it vary with
    floats clear_down[MAX_LEVELS]  # the share of a beam that passes the level's cloud
    floats clear_up[MAX_LEVELS]
    floats gain[MAX_LEVELS]  # W/m², summed over the bands


cdef inline floats black_body(floats temperature) noexcept nogil:
    return STEFAN_BOLTZMANN * (temperature * temperature) * (temperature * temperature)


cdef inline floats warmth(floats temperature) noexcept nogil:
    return 2 * ramp(temperature, 180, 320) - 1


cdef inline floats band_share(const Band *band, floats warmth) noexcept nogil:
    return band.share + band.share_slope * warmth


cdef void exchange_infrared(Column *column) noexcept nogil:
    cdef const Air *air = &column.air
    cdef const Band *band
    cdef Layers layers
    cdef float sea = column.site.sea, solid = column.site.solid
    cdef floats water = all_floats(column.site.sea_temperature), ground = column.ground.temperature
    cdef floats from_sea = black_body(water), from_ground = black_body(ground)
    cdef floats down = all_floats(0), lost = all_floats(0), zero = all_floats(0)
    cdef int k, index
    for k in range(air.count):
        layers.emission[k] = black_body(air.temperature[k])
        layers.warmth[k] = warmth(air.temperature[k])
        layers.clear_down[k] = 1 - newly_covered(
            column.cloud[k], column.cloud[k - 1] if k > 0 else zero
        )
        layers.clear_up[k] = 1 - newly_covered(
            column.cloud[k], column.cloud[k + 1] if k + 1 < air.count else zero
        )
        layers.gain[k] = zero
    for index in range(column.step.band_count):
        band = column.step.bands + index
        trace_band(
            column,
            &layers,
            band,
            sea * from_sea * band_share(band, warmth(water))
            + solid * from_ground * band_share(band, warmth(ground)),
            &down,
            &lost,
        )
    for k in range(air.count):
        add_heat(column, k, layers.gain[k])
    column.sea_radiation += down - from_sea
    column.ground_radiation += down - from_ground
    column.ground.infrared_lost += column.step.seconds * lost


cdef inline void trace_band(
    const Column *column,
    Layers *layers,
    const Band *band,
    floats from_surface,
    floats *to_surface,
    floats *to_space,
) noexcept nogil:
    """An opaque layer emits at the temperature of the side that the beam leaves by."""
    cdef const Air *air = &column.air
    cdef floats source[MAX_LEVELS]
    cdef floats passed[MAX_LEVELS]
    cdef floats towards_side[MAX_LEVELS]
    cdef floats beam = all_floats(0), pressure, humidity, depth, emitted, gain
    cdef int k, lowest = air.count - 1
    for k in range(air.count):
        pressure, humidity = air.pressure[k] * PER_STANDARD_PRESSURE, 1000 * air.humidity[k]
        depth = band.ozone * (column.ozone[k + 1] - column.ozone[k]) + (
            band.dry
            + pressure * (band.broadened + humidity * (band.vapour + humidity * band.continuum))
        ) * air.thickness[k] * PER_STANDARD_PRESSURE
        passed[k] = exp_floats(-at_most(depth, all_floats(20)))
        towards_side[k] = depth / (2 * depth + 8)
        source[k] = layers.emission[k] * band_share(band, layers.warmth[k])
    for k in range(air.count):
        emitted = source[k] + towards_side[k] * (source[min(k + 1, lowest)] - source[k])
        gain = (1 - passed[k] * layers.clear_down[k]) * (beam - emitted)
        layers.gain[k] += gain
        beam -= gain
    to_surface[0] += beam
    beam = from_surface
    for k in range(lowest, -1, -1):
        emitted = source[k] + towards_side[k] * (source[max(k - 1, 0)] - source[k])
        gain = (1 - passed[k] * layers.clear_up[k]) * (beam - emitted)
        layers.gain[k] += gain
        beam -= gain
    to_space[0] += beam
