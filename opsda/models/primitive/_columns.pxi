# The simple physics of a column: relaxation, friction, evaporation and condensation.

cdef struct Climate:
    # The forcing of one column over one step: see forcing.py.
    float surface_temperature
    float stability
    float stratosphere_temperature
    float relaxation
    float surface_relaxation
    float drag
    float evaporation

cdef float BOUNDARY_LAYER_TOP = 0.7  # p / ps
cdef float SURFACE_RELATIVE_HUMIDITY = 0.8


cdef void force_column(
    floats *column, const Level *levels, int count, const Climate *climate
) noexcept nogil:
    cdef Air air
    read_air(&air, column, levels, count)
    relax(&air, cells(column), climate)
    condense(&air, HEATING)
    overturn(&air)
    write_air(&air, column)
    limit_wind(cells(column), count)


cdef void settle_column(floats *column, const Level *levels, int count) noexcept nogil:
    """Takes out what only an analysis can have put in. Its excess vapour gives no heat."""
    cdef Air air
    cdef int _
    read_air(&air, column, levels, count)
    for _ in range(4):
        overturn(&air)
    condense(&air, 0)
    write_air(&air, column)
    limit_wind(cells(column), count)


cdef inline floats saturation(floats temperature, floats pressure) noexcept nogil:
    """As opsda.physics.saturation_humidity."""
    cdef floats kelvin = at_least(temperature, all_floats(130)), vapour
    vapour = all_floats(611.2) * exp_floats(
        all_floats(17.67) * (kelvin - ZERO_CELSIUS) / (kelvin - all_floats(29.65))
    )
    vapour = at_most(vapour, pressure)
    return EPSILON * vapour / (pressure - vapour + EPSILON * vapour)


cdef void relax(Air *air, Cell *cell, const Climate *climate) noexcept nogil:
    """Held and Suarez (1994), and a boundary layer that takes up vapour from the ground."""
    cdef floats zero = all_floats(0), low, target, moist
    cdef floats top = BOUNDARY_LAYER_TOP * air.ps, per_depth = all_floats(1) / (air.ps - top)
    cdef int k
    for k in range(air.count):
        low = at_least((air.pressure[k] - top) * per_depth, zero)
        target = at_least(
            (climate.surface_temperature - climate.stability * air.log_pressure[k]) * air.exner[k],
            all_floats(climate.stratosphere_temperature),
        )
        air.temperature[k] += (
            (climate.relaxation + climate.surface_relaxation * low) * (target - air.temperature[k])
        )
        cell[k].u -= climate.drag * low * cell[k].u
        cell[k].v -= climate.drag * low * cell[k].v
        # The ground is no warmer than the target, or latent heat would feed on itself.
        moist = SURFACE_RELATIVE_HUMIDITY * saturation(
            at_most(air.temperature[k], target), air.pressure[k]
        )
        air.humidity[k] += climate.evaporation * low * low * at_least(moist - air.humidity[k], zero)


cdef void condense(Air *air, float heating) noexcept nogil:
    """Rain falls out at once. One Newton step to saturation (Reed and Jablonowski 2012)."""
    cdef floats saturated, square, rain
    cdef int k
    for k in range(air.count):
        saturated = at_least(saturation(air.temperature[k], air.pressure[k]), all_floats(DRIEST))
        square = air.temperature[k] * air.temperature[k]
        rain = at_least(air.humidity[k] - saturated, all_floats(0)) * square / (
            square + heating * CLAUSIUS * saturated
        )
        air.humidity[k] = at_least(air.humidity[k] - rain, all_floats(DRIEST))
        air.temperature[k] += heating * rain


def force(
    float[:, :, ::1] block, const Level[::1] levels, const Climate[::1] climate, int threads
):
    cdef Py_ssize_t column
    for column in prange(block.shape[0], nogil=True, num_threads=threads):
        force_column(<floats *> &block[column, 0, 0], &levels[0], levels.shape[0], &climate[column])


def settle(float[:, :, ::1] block, const Level[::1] levels, int threads):
    cdef Py_ssize_t column
    for column in prange(block.shape[0], nogil=True, num_threads=threads):
        settle_column(<floats *> &block[column, 0, 0], &levels[0], levels.shape[0])
