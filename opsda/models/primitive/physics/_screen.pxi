# The air at the heights of a station's instruments, interpolated as in Geleyn (1988).

cdef struct Screen:
    # See SCREEN in scheme.py.
    floats temperature
    floats humidity
    floats u
    floats v

cdef float OPEN_FIELD = 0.05  # m: anemometers stand on ground no rougher than this


cdef inline floats profile(
    floats level, float height, floats roughness, floats stretch
) noexcept nogil:
    """How far a value at `height` has gone from the surface's to that of the lowest `level`.

    Stable air stretches the logarithmic profile, by a factor above 1.
    """
    cdef floats part = at_most(all_floats(height) / level, all_floats(1))
    cdef floats neutral = log_floats(1 + level / roughness), actual = stretch * neutral
    return ramp((
        log_floats(1 + part * level / roughness) + part * positive(actual - neutral)
        - log_floats(1 + part * (exp_floats(positive(neutral - actual)) - 1))
    ) / actual, 0, 1)


cdef inline void add_tile(
    Screen *screen, const Column *column, const Exchange *tile, floats temperature, float share
) noexcept nogil:
    cdef int k = column.air.count - 1
    cdef floats level = column.height[k], humidity = column.air.humidity[k]
    cdef floats friction = sqrt_floats(tile.momentum_factor)
    cdef floats heat = profile(level, 2, tile.heat_roughness, friction / tile.heat_factor)
    cdef floats wind = profile(
        level, 10, at_most(tile.roughness, all_floats(OPEN_FIELD)), 1 / friction
    )
    temperature += heat * (column.air.temperature[k] + DRY_LAPSE * level - temperature)
    temperature -= all_floats(2 * DRY_LAPSE)
    humidity += (1 - heat) * tile.vapour / tile.heat * (tile.humidity - humidity)
    screen.temperature += share * temperature
    screen.humidity += share * at_most(humidity, saturated(temperature, column.air.ps))
    screen.u += share * wind * column.u[k]
    screen.v += share * wind * column.v[k]


cdef void screen_column(
    floats *state, Ground *ground, const Site *site, const Step *step, Screen *screen
) noexcept nogil:
    cdef Column column
    cdef Exchange sea, land
    cdef floats zero = all_floats(0)
    cdef floats lowest[5]  # a column of that level alone
    cdef Step thin = step[0]
    thin.levels, thin.level_count = step.levels + step.level_count - 1, 1
    lowest[0], cells(lowest)[0] = state[0], cells(state)[step.level_count - 1]
    column.site, column.ground, column.step = site, ground, &thin
    read_column(&column, lowest)
    sea, land = over_sea(&column), over_ground(&column)
    screen[0] = Screen(zero, zero, zero, zero)
    add_tile(screen, &column, &sea, all_floats(site.sea_temperature), site.sea)
    add_tile(screen, &column, &land, ground.temperature, site.solid)
