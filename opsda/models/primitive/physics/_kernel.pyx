"""The full physics of a column. A vector holds the same value of LANES members."""

from cython.parallel cimport prange

from opsda.vector cimport all_floats, at_least, at_most, exp_floats, floats, log_floats

from opsda import physics
from opsda.models.primitive import reference

include "../_layout.pxi"
include "../_air.pxi"
include "_column.pxi"
include "_convection.pxi"
include "_clouds.pxi"
include "_sunlight.pxi"
include "_infrared.pxi"
include "_surface.pxi"
include "_turbulence.pxi"
include "_mountains.pxi"
include "_screen.pxi"


cdef void advance_column(
    floats *state, Ground *ground, const Site *site, const float *ozone, const Step *step
) noexcept nogil:
    cdef Column column
    column.site, column.ozone, column.ground, column.step = site, ozone, ground, step
    read_column(&column, state)
    convect(&column)
    find_clouds(&column)
    absorb_sunlight(&column)
    exchange_infrared(&column)
    mix(&column)
    brake_on_slopes(&column)
    break_mountain_waves(&column)
    heat_by_friction(&column, cells(state))
    rain_out(&column)
    overturn(&column.air)
    write_column(&column, state)


def advance(
    float[:, :, ::1] block,
    float[:, :, ::1] ground,
    const Level[::1] levels,
    const Site[::1] sites,
    const float[:, ::1] ozone,
    const Band[::1] bands,
    float[:, :, ::1] tuning,
    float seconds,
    int threads,
):
    """Applies every process for `seconds`, to a block of members and to their ground."""
    cdef Step step
    cdef Py_ssize_t column
    step.seconds, step.tuning = seconds, <const Tuning *> &tuning[0, 0, 0]
    step.levels, step.level_count = &levels[0], levels.shape[0]
    step.bands, step.band_count = &bands[0], bands.shape[0]
    for column in prange(
        block.shape[0], nogil=True, num_threads=threads, schedule="static", chunksize=32
    ):
        advance_column(
            <floats *> &block[column, 0, 0],
            <Ground *> &ground[column, 0, 0],
            &sites[column],
            &ozone[column, 0],
            &step,
        )


def find_screen_level(
    float[:, :, ::1] block,
    float[:, :, ::1] ground,
    const Level[::1] levels,
    const Site[::1] sites,
    float[:, :, ::1] tuning,
    float[:, :, ::1] out,
    int threads,
):
    """Writes the air at 2 m and the wind at 10 m into the four rows of `out`."""
    cdef Step step
    cdef Py_ssize_t column
    step.tuning = <const Tuning *> &tuning[0, 0, 0]
    step.levels, step.level_count = &levels[0], levels.shape[0]
    for column in prange(block.shape[0], nogil=True, num_threads=threads):
        screen_column(
            <floats *> &block[column, 0, 0],
            <Ground *> &ground[column, 0, 0],
            &sites[column],
            &step,
            <Screen *> &out[column, 0, 0],
        )
