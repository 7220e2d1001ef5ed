# What the processes share. Level 0 is the top, and boundary k lies above level k.
# Numbers go through `all_floats` where C would otherwise cast them, or compute them in double.
# No process branches on a member's values, so a member's result depends on no other lane.

cdef extern from *:
    """
    static inline floats sqrt_floats(floats x) {
        for (int lane = 0; lane < FLOAT_LANES; lane++) x[lane] = sqrtf(x[lane]);
        return x;
    }
    """
    floats sqrt_floats(floats x) nogil

cdef struct Tuning:
    # The constants of tuning.py, in its order.
    floats parcel_excess
    floats inhibition
    floats entrainment
    floats convection_time
    floats humidity_aloft
    floats humidity_below
    floats tower_cover
    floats cloud_onset_aloft
    floats cloud_onset_below
    floats stratus_cover
    floats thick_cloud_humidity
    floats raining_humidity
    floats rain_evaporation
    floats cloud_albedo
    floats ice_cloud_albedo
    floats cloud_heating
    floats ozone_heating
    floats vapour_heating
    floats haze_heating
    floats gusts
    floats wave_roughness
    floats sea_heat_roughness
    floats leaf_resistance
    floats ground_capacity
    floats thermal_excess
    floats mixing_length
    floats free_length
    floats form_drag
    floats wave_drag

cdef struct Site:
    # One column's surface and sun: see sites.py.
    float sea
    float solid
    float frozen
    float floating
    float sea_temperature
    float albedo
    float snow_albedo
    float roughness
    float wetness
    float subgrid_height
    float sunlight
    float sun_height

cdef struct Band:
    # A part of the infrared spectrum: see gases.py.
    float share
    float share_slope
    float dry
    float broadened
    float vapour
    float continuum
    float ozone

cdef struct Step:
    float seconds
    const Level *levels
    int level_count
    const Band *bands
    int band_count
    const Tuning *tuning

cdef struct Ground:
    # See `Row` in scheme.py. All but the first are sums since the forecast's start.
    floats temperature
    floats precipitation
    floats evaporation
    floats sunlight_absorbed
    floats infrared_lost
    floats heat_to_sea

cdef struct Column:
    const Site *site
    const float *ozone  # cm above each boundary
    const Step *step
    Ground *ground
    Air air
    floats u[MAX_LEVELS]
    floats v[MAX_LEVELS]
    floats height[MAX_LEVELS]  # above the ground
    floats density[MAX_LEVELS]
    floats cloud[MAX_LEVELS]  # the share of the sky
    floats sea_radiation  # W/m² into open water
    floats ground_radiation  # and into land and ice

cdef float GRAVITY = physics.GRAVITY
cdef float PER_GRAVITY = 1 / physics.GRAVITY
cdef float LATENT_HEAT = physics.LATENT_HEAT
cdef float DRY_LAPSE = physics.GRAVITY / physics.CP_DRY
cdef float STEFAN_BOLTZMANN = 5.670374e-8
cdef float KARMAN = 0.4
cdef float TINY = 1e-10


cdef inline floats positive(floats x) noexcept nogil:
    return at_least(x, all_floats(0))


cdef inline floats ramp(floats x, float zero_at, float one_at) noexcept nogil:
    """A straight line from 0 to 1, and level beyond its ends."""
    cdef float slope = 1 / (one_at - zero_at)
    return at_most(positive((x - zero_at) * slope), all_floats(1))


cdef inline floats blend(floats share, float at_zero, float at_one) noexcept nogil:
    return at_zero + (at_one - at_zero) * share


cdef inline floats between(floats share, floats at_zero, floats at_one) noexcept nogil:
    return at_zero + (at_one - at_zero) * share


cdef inline floats power(floats x, float exponent) noexcept nogil:
    return exp_floats(exponent * log_floats(x))


cdef inline floats saturated(floats temperature, floats pressure) noexcept nogil:
    """Specific humidity, over water above 0 °C and over ice below −23 °C."""
    cdef floats kelvin = at_least(temperature, all_floats(130))
    cdef floats liquid = ramp(kelvin, 250, ZERO_CELSIUS), vapour
    vapour = all_floats(611.2) * exp_floats(
        blend(liquid, 22.587, 17.67) * (kelvin - ZERO_CELSIUS)
        / (kelvin - blend(liquid, -0.7, 29.65))
    )
    vapour = at_most(vapour, pressure)
    return EPSILON * vapour / (pressure - vapour + EPSILON * vapour)


cdef inline floats excess_vapour(floats humidity, floats limit, floats temperature) noexcept nogil:
    """What must condense, with its latent heat, to reach a limit that rises like saturation."""
    cdef floats square = temperature * temperature
    return (humidity - limit) * square / (square + HEATING * CLAUSIUS * limit)


cdef inline floats static_temperature(const Column *column, int k) noexcept nogil:
    """Virtual dry static energy over cp, which is the same at all heights of a mixed layer."""
    return (
        column.air.temperature[k] * (1 + VIRTUAL * column.air.humidity[k])
        + DRY_LAPSE * column.height[k]
    )


cdef inline floats stability(const Column *column, int k) noexcept nogil:
    """N² at the boundary above level k."""
    return GRAVITY * (static_temperature(column, k - 1) - static_temperature(column, k)) / (
        column.air.temperature[k] * (column.height[k - 1] - column.height[k])
    )


cdef inline void add_heat(Column *column, int k, floats flux) noexcept nogil:
    """`flux` is in W/m²."""
    column.air.temperature[k] += column.step.seconds * DRY_LAPSE * flux / column.air.thickness[k]


cdef void read_column(Column *column, floats *state) noexcept nogil:
    cdef Air *air = &column.air
    cdef floats below = all_floats(0), half_depth, virtual
    cdef int k
    read_air(air, state, column.step.levels, column.step.level_count)
    for k in range(air.count - 1, -1, -1):
        column.u[k], column.v[k] = cells(state)[k].u, cells(state)[k].v
        virtual = air.temperature[k] * (1 + VIRTUAL * air.humidity[k])
        column.density[k] = air.pressure[k] / (R_DRY * virtual)
        half_depth = PER_GRAVITY * air.thickness[k] / (2 * column.density[k])
        column.height[k] = below + half_depth
        below = column.height[k] + half_depth


cdef void heat_by_friction(Column *column, const Cell *before) noexcept nogil:
    """The kinetic energy that mixing and drag took becomes heat."""
    cdef int k
    for k in range(column.air.count):
        column.air.temperature[k] += (
            (before[k].u - column.u[k]) * (before[k].u + column.u[k])
            + (before[k].v - column.v[k]) * (before[k].v + column.v[k])
        ) / all_floats(2 * CP_DRY)


cdef void write_column(const Column *column, floats *state) noexcept nogil:
    cdef int k
    write_air(&column.air, state)
    for k in range(column.air.count):
        cells(state)[k].u, cells(state)[k].v = column.u[k], column.v[k]
    limit_wind(cells(state), column.air.count)
