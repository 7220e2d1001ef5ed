# Between an ensemble's fields, (column, level, member), and blocks of members.

def new_block(Py_ssize_t columns, Py_ssize_t rows):
    """Zeros, (column, row, lane), placed so that no vector lies across two cache lines."""
    size = columns * rows * FLOAT_LANES
    memory = np.zeros(size + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + size].reshape(columns, rows, FLOAT_LANES)


cdef inline floats *vectors(float[:, :, ::1] block) noexcept:
    return <floats *> &block[0, 0, 0]


cdef inline floats gather(const float *members, int count) noexcept nogil:
    """Spare lanes repeat the last member."""
    cdef floats values = all_floats(members[count - 1])
    copy_lanes(<float *> &values, members, count)
    return values


cdef inline void scatter(floats values, float *members, int count) noexcept nogil:
    copy_lanes(members, <float *> &values, count)


cdef inline void copy_lanes(float *out, const float *source, int count) noexcept nogil:
    if count == FLOAT_LANES:  # a constant size becomes one instruction
        memcpy(out, source, sizeof(floats))
    else:
        memcpy(out, source, count * sizeof(float))


def pack(fields, int first, float[:, :, ::1] block, const Level[::1] levels, int threads):
    """Fills the block with the members from `first` on."""
    cdef const float[:, :, ::1] u = fields["eastward_wind"], v = fields["northward_wind"]
    cdef const float[:, :, ::1] t = fields["temperature"], q = fields["specific_humidity"]
    cdef const float[:, :, ::1] surface = fields["surface_pressure"]
    cdef int count = min(<int> FLOAT_LANES, u.shape[2] - first), k
    cdef Py_ssize_t column
    cdef floats *out
    for column in prange(block.shape[0], nogil=True, num_threads=threads):
        out = <floats *> &block[column, 0, 0]
        out[0] = gather(&surface[column, 0, first], count)
        for k in range(levels.shape[0]):
            cells(out)[k].u = gather(&u[column, k, first], count)
            cells(out)[k].v = gather(&v[column, k, first], count)
            set_air(
                cells(out) + k,
                gather(&t[column, k, first], count),
                at_least(gather(&q[column, k, first], count), all_floats(DRIEST)),
                exner_at(levels[k].a + levels[k].b * out[0]),
            )


def unpack(float[:, :, ::1] block, fields, int first, const Level[::1] levels, int threads):
    """The reverse of `pack`."""
    cdef float[:, :, ::1] u = fields["eastward_wind"], v = fields["northward_wind"]
    cdef float[:, :, ::1] t = fields["temperature"], q = fields["specific_humidity"]
    cdef float[:, :, ::1] surface = fields["surface_pressure"]
    cdef int count = min(<int> FLOAT_LANES, u.shape[2] - first), k
    cdef Py_ssize_t column
    cdef floats *source
    cdef const Cell *cell
    for column in prange(block.shape[0], nogil=True, num_threads=threads):
        source = <floats *> &block[column, 0, 0]
        scatter(source[0], &surface[column, 0, first], count)
        for k in range(levels.shape[0]):
            cell = cells(source) + k
            scatter(cell.u, &u[column, k, first], count)
            scatter(cell.v, &v[column, k, first], count)
            scatter(at_least(cell.q, all_floats(0)), &q[column, k, first], count)
            scatter(
                sensible_temperature(cell, exner_at(levels[k].a + levels[k].b * source[0])),
                &t[column, k, first],
                count,
            )


def add_increment(
    fields,
    int first,
    float weight,
    float[:, :, ::1] block,
    float[:, :, ::1] change,
    const Level[::1] levels,
    int threads,
):
    """Adds to `change` what `weight` times the increment in `fields` would do to the block."""
    cdef const float[:, :, ::1] u = fields["eastward_wind"], v = fields["northward_wind"]
    cdef const float[:, :, ::1] t = fields["temperature"], q = fields["specific_humidity"]
    cdef const float[:, :, ::1] surface = fields["surface_pressure"]
    cdef int count = min(<int> FLOAT_LANES, u.shape[2] - first), k
    cdef Py_ssize_t column
    cdef floats *state
    cdef floats *out
    for column in prange(block.shape[0], nogil=True, num_threads=threads):
        state, out = <floats *> &block[column, 0, 0], <floats *> &change[column, 0, 0]
        out[0] += weight * gather(&surface[column, 0, first], count)
        for k in range(levels.shape[0]):
            cells(out)[k].u += weight * gather(&u[column, k, first], count)
            cells(out)[k].v += weight * gather(&v[column, k, first], count)
            cells(out)[k].q += weight * gather(&q[column, k, first], count)
            cells(out)[k].t += weight * change_of_t(
                cells(state) + k,
                levels[k].a + levels[k].b * state[0],
                gather(&t[column, k, first], count),
                gather(&q[column, k, first], count),
                levels[k].b * gather(&surface[column, 0, first], count),
            )


cdef inline floats change_of_t(
    const Cell *cell, floats pressure, floats warming, floats moistening, floats compression
) noexcept nogil:
    """The differential of `set_air`."""
    cdef floats exner = exner_at(pressure)
    return (
        warming + VIRTUAL * (cell.q * warming + sensible_temperature(cell, exner) * moistening)
        - KAPPA * ISENTROPIC_PART * exner * compression / pressure
    )
