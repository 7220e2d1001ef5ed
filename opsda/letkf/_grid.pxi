# The loop over columns: search, select, and then solve and apply at each level.

cdef struct Field:
    char* values  # (column, level, rows, member)
    bint single
    int first  # its first level among a column's points
    int levels
    int rows
    double floor


cdef struct Fields:
    Field* each
    int count


cdef Fields new_fields(Workspace space, targets) except *:
    cdef Fields fields = Fields(<Field*>space.zeros(len(targets) * sizeof(Field)), len(targets))
    space.blocks.append(targets)
    for i, target in enumerate(targets):
        fields.each[i] = Field(
            <char*>address(target.values), target.values.itemsize == 4,
            target.first_level, target.values.shape[1], target.rows, target.floor,
        )
    return fields


cdef inline void add_rows(Fields fields, Py_ssize_t column, int level, Work* work) noexcept nogil:
    cdef Field field
    cdef Py_ssize_t first, size
    cdef int i, row
    for i in range(fields.count):
        field = fields.each[i]
        if field.first <= level < field.first + field.levels:
            first = (column * field.levels + level - field.first) * field.rows
            size = work.method.members * (sizeof(float) if field.single else sizeof(double))
            for row in range(field.rows):
                add_row(work, field.values + (first + row) * size, field.single, field.floor)


cdef class ColumnSolver:
    """Solves at each point of a tile of neighbouring columns. A subclass says for which rows."""

    cdef Workspace space
    cdef Network network
    cdef Hits** hits
    cdef Column** columns
    cdef const double[:, ::1] positions, heights, inflation
    cdef double[:, :, ::1] sums

    def __init__(self, Workspace space, points, network, inflation, sums):
        self.space = space
        self.positions, self.heights = points.position, points.height
        self.inflation, self.sums = inflation, sums
        space.blocks.append(network)
        self.network = Network(
            <double*>address(network.rows),
            <double*>address(network.precision),
            <double*>address(network.height),
            <int*>address(network.site),
            <double*>address(network.positions),
            network.localization.radius,
            <double*>address(network.horizontal),
            <double*>address(network.vertical),
            network.vertical.max(),
        )
        self.hits = <Hits**>space.zeros(space.threads * sizeof(Hits*))
        self.columns = <Column**>space.zeros(space.threads * sizeof(Column*))
        for i in range(space.threads):
            self.hits[i] = new_hits(space, len(network.site) + 1, len(network.positions))
            self.columns[i] = new_column(space, self.heights.shape[1])

    def solve(self, const int[::1] columns, const int[::1] sites, const int[::1] candidates):
        """`candidates`, at `sites`, include all that reach these columns. False on overflow."""
        cdef Py_ssize_t i
        cdef int thread
        for i in prange(
            columns.shape[0], nogil=True, num_threads=self.space.threads, schedule="dynamic"
        ):
            thread = threadid()
            search_column(
                &self.network, &self.positions[columns[i], 0], &sites[0], sites.shape[0],
                &candidates[0], candidates.shape[0], self.hits[thread],
            )
            self.solve_column(columns[i], thread)
        return self.space.finish()

    cdef void solve_column(self, Py_ssize_t index, int thread) noexcept nogil:
        cdef Work* work = self.space.work(thread)
        cdef Column* column = self.columns[thread]
        cdef int members = work.method.members, level
        cdef double* gram
        column.heights = &self.heights[index, 0]
        select_column(&self.network, self.hits[thread], column, work)
        for level in range(column.levels):
            if column.weights[level] > 0:
                gram = column.grams + <Py_ssize_t>level * work.method.gram_size
                self.sums[0, index, level] = squared_innovations(gram, members)
                self.sums[1, index, level] = ensemble_trace(gram, members) / (members - 1)
                self.sums[2, index, level] = column.weights[level]
                submit(work, gram, self.inflation[index, level], self.queue(index, level, work))

    cdef float* queue(self, Py_ssize_t column, int level, Work* work) noexcept nogil:
        """Adds the point's rows, and returns where its w̄ goes, or NULL."""
        return NULL


cdef class GridFilter(ColumnSolver):
    """The ordinary analysis, in place."""

    cdef Fields fields
    cdef const int[:, ::1] probes
    cdef float[:, ::1] mean_weights

    def __init__(self, space, points, network, inflation, sums, targets, probes, mean_weights):
        super().__init__(space, points, network, inflation, sums)
        self.fields = new_fields(space, targets)
        self.probes, self.mean_weights = probes, mean_weights

    cdef float* queue(self, Py_ssize_t column, int level, Work* work) noexcept nogil:
        cdef int probe = self.probes[column, level]
        add_rows(self.fields, column, level, work)
        return &self.mean_weights[probe, 0] if probe >= 0 else NULL


cdef Hits* new_hits(Workspace space, Py_ssize_t observations, Py_ssize_t sites) except NULL:
    cdef Hits* hits = <Hits*>space.zeros(sizeof(Hits))
    hits.index = <int*>space.zeros(observations * sizeof(int))
    hits.weight = <double*>space.zeros(observations * sizeof(double))
    hits.height = <double*>space.zeros(observations * sizeof(double))
    hits.site_weight = <double*>space.zeros(sites * sizeof(double))
    return hits


cdef size_t address(array) except? 0:
    if not array.flags.c_contiguous:
        raise ValueError("the filter needs C-contiguous arrays")
    return array.ctypes.data
