# Sunlight: absorbed by ozone and vapour as in Lacis and Hansen (1974), and reflected by air,
# clouds and the surface.

cdef inline floats ozone_absorption(floats path) noexcept nogil:
    """The share of sunlight that a path of so many cm of ozone takes."""
    cdef floats hartley = all_floats(103.6) * path
    return path * (
        all_floats(0.02118) / (1 + path * (all_floats(0.042) + all_floats(0.000323) * path))
        + all_floats(1.082) * power(1 + all_floats(138.6) * path, -0.805)
        + all_floats(0.0658) / (1 + hartley * hartley * hartley)
    )


cdef inline floats vapour_absorption(floats path) noexcept nogil:
    """The same for a path of so many cm of precipitable water."""
    return all_floats(2.9) * path / (
        power(1 + all_floats(141.5) * path, 0.635) + all_floats(5.925) * path
    )


cdef void absorb_sunlight(Column *column) noexcept nogil:
    cdef const Site *site = column.site
    cdef const Air *air = &column.air
    cdef const Tuning *tuning = column.step.tuning
    cdef floats zero = all_floats(0), sun = all_floats(site.sun_height)
    cdef floats slant = 35 / sqrt_floats(1224 * sun * sun + 1)
    cdef floats beam = all_floats(site.sunlight), unclouded = beam, absorbed = zero
    cdef floats vapour = zero, taken = zero, shade_above = zero, total, heat, shade, met
    cdef int k
    column.sea_radiation = column.ground_radiation = zero
    if site.sunlight == 0:
        return
    for k in range(air.count):
        shade = column.cloud[k] * between(
            ramp(air.temperature[k], 230, 270), tuning.ice_cloud_albedo, tuning.cloud_albedo
        ) * blend(sun, 1.3, 0.8)
        met = newly_covered(shade, shade_above)
        shade_above = shade
        vapour += air.humidity[k] * air.thickness[k] * air.pressure[k] * all_floats(
            PER_STANDARD_PRESSURE / (10 * GRAVITY)
        )
        total = (
            tuning.ozone_heating * ozone_absorption(slant * column.ozone[k + 1])
            + tuning.vapour_heating * vapour_absorption(slant * vapour)
            + tuning.haze_heating * sqrt_floats(slant * PER_STANDARD_PRESSURE * (
                air.pressure[k] + air.thickness[k] / 2
            ))
        )
        heat = unclouded * (total - taken) + tuning.cloud_heating * met * beam
        if k == 0:  # it is heated at the mean rate of all the air above its base
            heat *= air.thickness[0] / (air.pressure[0] + air.thickness[0] / 2)
        taken = total
        unclouded -= met * unclouded
        beam = unclouded * (1 - taken)
        add_heat(column, k, heat)
        absorbed += heat
    beam *= 1 - air.ps * PER_STANDARD_PRESSURE * all_floats(0.28) / (1 + all_floats(6.43) * sun)
    warm_surface(column, beam, 1 - unclouded / all_floats(site.sunlight))
    column.ground.sunlight_absorbed += column.step.seconds * (
        absorbed + site.sea * column.sea_radiation + site.solid * column.ground_radiation
    )


cdef inline void warm_surface(Column *column, floats beam, floats cloud_albedo) noexcept nogil:
    """Ground under frosty air has snow. Clouds send back some of what the surface reflects."""
    cdef const Site *site = column.site
    cdef floats snow = ramp(column.air.temperature[column.air.count - 1], 274, 264)
    cdef floats ground = blend(snow, site.albedo, site.snow_albedo)
    cdef floats sea = all_floats(0.05) / (all_floats(site.sun_height) + all_floats(0.15))
    column.sea_radiation = beam * (1 - sea) / (1 - sea * cloud_albedo)
    column.ground_radiation = beam * (1 - ground) / (1 - ground * cloud_albedo)
