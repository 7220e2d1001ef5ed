# A column of air in ordinary terms, and the steps that the simple and the full physics share.

cdef enum:
    MAX_LEVELS = 200

cdef struct Air:
    int count
    floats ps
    floats pressure[MAX_LEVELS]
    floats thickness[MAX_LEVELS]
    floats log_pressure[MAX_LEVELS]
    floats exner[MAX_LEVELS]
    floats temperature[MAX_LEVELS]
    floats humidity[MAX_LEVELS]

cdef float EPSILON = physics.EPSILON
cdef float ZERO_CELSIUS = physics.ZERO_CELSIUS
cdef float HEATING = physics.LATENT_HEAT / physics.CP_DRY
cdef float CLAUSIUS = physics.LATENT_HEAT / physics.R_VAPOUR
cdef float FASTEST_WIND = 140


cdef inline floats sensible_temperature(const Cell *cell, floats exner) noexcept nogil:
    return (cell.t + reference_temperature(exner)) / (all_floats(1) + VIRTUAL * cell.q)


cdef inline void set_air(
    Cell *cell, floats temperature, floats humidity, floats exner
) noexcept nogil:
    cell.t = temperature + VIRTUAL * humidity * temperature - reference_temperature(exner)
    cell.q = humidity


cdef void read_air(Air *air, floats *column, const Level *levels, int count) noexcept nogil:
    """Negative humidity, left by advection, is made good from the level below."""
    cdef const Cell *cell = cells(column)
    cdef floats owed = all_floats(0), humidity
    cdef int k
    air.count, air.ps = count, column[0]
    for k in range(count):
        air.pressure[k] = levels[k].a + levels[k].b * air.ps
        air.thickness[k] = levels[k].da + levels[k].db * air.ps
        air.log_pressure[k] = log_pressure(air.pressure[k])
        air.exner[k] = exp_floats(KAPPA * air.log_pressure[k])
        air.temperature[k] = sensible_temperature(cell + k, air.exner[k])
    for k in range(count):
        humidity = cell[k].q - owed / air.thickness[k]
        air.humidity[k] = at_least(humidity, all_floats(DRIEST))
        owed = (air.humidity[k] - humidity) * air.thickness[k]


cdef void write_air(const Air *air, floats *column) noexcept nogil:
    cdef int k
    for k in range(air.count):
        set_air(cells(column) + k, air.temperature[k], air.humidity[k], air.exner[k])


cdef void overturn(Air *air) noexcept nogil:
    """Mixes each unstable pair of levels to one potential temperature, keeping their enthalpy."""
    cdef floats heat
    cdef int k
    for k in range(air.count - 1, 0, -1):
        heat = at_least(
            air.temperature[k] * air.exner[k - 1] - air.temperature[k - 1] * air.exner[k],
            all_floats(0),
        ) / (air.exner[k] * air.thickness[k] + air.exner[k - 1] * air.thickness[k - 1])
        air.temperature[k] -= heat * air.thickness[k - 1]
        air.temperature[k - 1] += heat * air.thickness[k]


cdef void limit_wind(Cell *cell, int count) noexcept nogil:
    """Slows a wind that the time step could not carry. Others keep their bits."""
    cdef floats limit = all_floats(FASTEST_WIND * FASTEST_WIND), factor
    cdef int k
    for k in range(count):
        # Heron's first step towards limit / speed, which errs on the slow side.
        factor = (limit + limit) / (
            limit + at_least(cell[k].u * cell[k].u + cell[k].v * cell[k].v, limit)
        )
        cell[k].u *= factor
        cell[k].v *= factor
