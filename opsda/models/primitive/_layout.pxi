# How a block of members lies in memory, and the constants that all the kernels share.
# A block is (column, 1 + 4·level, lane): the surface pressure, then one Cell for each level.

cdef struct Cell:
    floats u
    floats v
    floats t  # virtual temperature, less that of the reference atmosphere
    floats q

cdef struct Level:
    # The level's pressure is a + b·ps, and its thickness da + db·ps.
    float a
    float b
    float da
    float db
    float b_above  # b at its upper boundary
    float sponge
    float vortex_damping  # a factor on the ∇⁴ of the rotational wind

cdef struct Point:
    # One of an element's 16 points. See elements.py for the geometry, tiles.py for the last three.
    float x_east
    float x_north
    float y_east
    float y_north
    float jacobian
    float xx  # the inverse metric, times the jacobian
    float xy
    float yy
    float inverse_jacobian
    float coriolis  # times the jacobian
    float share  # quadrature weight / the column's area
    float surface_geopotential
    int column
    int slot
    int first
    int last

cdef float R_DRY = physics.R_DRY
cdef float CP_DRY = physics.CP_DRY
cdef float VIRTUAL = physics.VIRTUAL
cdef float KAPPA = reference.KAPPA
cdef float ISOTHERMAL_PART = reference.ISOTHERMAL_PART
cdef float ISENTROPIC_PART = reference.ISENTROPIC_PART
cdef float PER_STANDARD_PRESSURE = 1 / reference.STANDARD_PRESSURE
# Far below any real humidity, and far above the denormal numbers, which are slow.
cdef float DRIEST = 1e-12


cdef inline Cell *cells(floats *column) noexcept nogil:
    return <Cell *> (column + 1)


cdef inline floats log_pressure(floats pressure) noexcept nogil:
    return log_floats(pressure * PER_STANDARD_PRESSURE)


cdef inline floats exner_at(floats pressure) noexcept nogil:
    return exp_floats(KAPPA * log_pressure(pressure))


cdef inline floats reference_temperature(floats exner) noexcept nogil:
    return ISOTHERMAL_PART + ISENTROPIC_PART * exner
