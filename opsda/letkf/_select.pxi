# From the observations near a column to G at each of its levels.
#
# A weight is a horizontal factor times a vertical one, and only the second depends on the level.
# So the observations at one height are summed once, into a layer, and each level's G is a
# weighted sum of layers. That sum is a matrix product, and runs at the processor's full rate.
# Observations whose height is NaN come last, and have a vertical factor of one at every level.

cdef enum:
    LAYERS = 24  # held at a time; a whole number of vectors
    LEVELS_AT_ONCE = 3
    SPAN = 4  # vectors of G at once: with the above, twelve sums that stay in registers


cdef struct Column:
    int levels
    const double* heights
    double* grams  # (levels + 1, gram_size); the last takes what padding produces
    double* weights  # Σℓ of each level. Where it is zero, the level's G is not set.

    int layer_count
    double* layers  # (LAYERS, gram_size)
    double* layer_heights
    double* layer_weights
    double* layer_inverses  # of the vertical half-widths

    # The levels that these layers reach, padded to a multiple of LEVELS_AT_ONCE
    double** reached
    double* tapers  # (reached, LAYERS)


cdef Column* new_column(Workspace space, int levels) except NULL:
    cdef Column* column = <Column*>space.zeros(sizeof(Column))
    cdef Py_ssize_t gram = space.method.gram_size * sizeof(double)
    column.levels = levels
    column.grams = <double*>space.zeros((levels + 1) * gram)
    column.weights = <double*>space.zeros(levels * sizeof(double))
    column.layers = <double*>space.zeros(LAYERS * gram)
    column.layer_heights = <double*>space.zeros(LAYERS * sizeof(double))
    column.layer_weights = <double*>space.zeros(LAYERS * sizeof(double))
    column.layer_inverses = <double*>space.zeros(LAYERS * sizeof(double))
    column.reached = <double**>space.zeros((levels + LEVELS_AT_ONCE) * sizeof(double*))
    column.tapers = <double*>space.zeros((levels + LEVELS_AT_ONCE) * LAYERS * sizeof(double))
    return column


cdef void select_column(
    const Network* net, const Hits* hits, Column* column, Work* work
) noexcept nogil:
    cdef int i = 0
    memset(column.weights, 0, column.levels * sizeof(double))
    while i < hits.count:
        i = add_layer(net, hits, i, column, work)
        if column.layer_count == LAYERS or i == hits.count:
            add_layers_to_levels(column, find_reached(net, column, work.method), work.method)
            column.layer_count = 0


cdef inline bint is_one_layer(
    const Network* net, const Hits* hits, int first, int other
) noexcept nogil:
    if isnan(hits.height[first]) or net.deepest == INFINITY:
        return True
    return (
        hits.height[other] == hits.height[first]
        and net.vertical[hits.index[other]] == net.vertical[hits.index[first]]
    )


cdef inline int add_layer(
    const Network* net, const Hits* hits, int i, Column* column, Work* work
) noexcept nogil:
    """Sums the hits from i on that are at one height, and returns the first that is not."""
    cdef int layer = column.layer_count, first = i
    cdef Py_ssize_t index, j, width = work.method.width
    cdef double height = hits.height[i], weight = 0
    work.gram = column.layers + layer * work.method.gram_size
    while i < hits.count and is_one_layer(net, hits, first, i):
        for j in range(width // TILE):
            prefetch(net.rows + hits.index[min(i + 16, hits.count - 1)] * width + j * TILE)
        index = hits.index[i]
        add_observation(work, net.rows + index * width, hits.weight[i] * net.precision[index])
        weight += hits.weight[i]
        i += 1
    close_gram(work)
    column.layer_heights[layer], column.layer_weights[layer] = height, weight
    column.layer_inverses[layer] = 1 / net.vertical[hits.index[first]]
    column.layer_count += 1
    return i


cdef inline doubles taper_lanes(doubles z) noexcept nogil:
    """`taper`, for a vector."""
    cdef doubles one = all_doubles(1), rest = 2 - z
    cdef doubles inner = 1 + z * z * (-5.0 / 3 + z * (0.625 + z * (0.5 - 0.25 * z)))
    cdef doubles outer = rest * rest * rest * rest * (z * (2 * z + 4) - 1) / (24 * z)
    return where_greater(z, one, where_greater(one + one, z, outer, one - one), inner)


cdef int find_reached(const Network* net, Column* column, const Method* method) noexcept nogil:
    """Lists the levels that the layers reach, with the vertical weights, and counts them."""
    cdef int level, i, count = 0, layers = column.layer_count
    cdef double height, weight
    cdef double lowest = column.layer_heights[0] - 2 * net.deepest
    cdef double highest = column.layer_heights[layers - 1] + 2 * net.deepest
    cdef doubles z, sums, zero = all_doubles(0)
    cdef doubles* tapers
    for i in range(layers, LAYERS):
        column.layer_weights[i] = 0
    for level in range(column.levels):
        height = column.heights[level]
        if not (lowest < height < highest or isnan(highest)):
            continue
        tapers, sums = <doubles*>(column.tapers + count * LAYERS), zero
        for i in range(LAYERS // DOUBLE_LANES):
            z = magnitude((<doubles*>column.layer_heights)[i] - height)
            z *= (<doubles*>column.layer_inverses)[i]
            tapers[i] = taper_lanes(where_greater(z, zero, z, zero))  # a NaN becomes zero
            sums += tapers[i] * (<doubles*>column.layer_weights)[i]
        weight = total(in_lane(&sums, 0), DOUBLE_LANES)
        if weight > 0:
            column.reached[count] = column.grams + <Py_ssize_t>level * method.gram_size
            if column.weights[level] == 0:
                memset(column.reached[count], 0, method.gram_size * sizeof(double))
            column.weights[level] += weight
            count += 1
    while count % LEVELS_AT_ONCE:
        column.reached[count] = column.grams + <Py_ssize_t>column.levels * method.gram_size
        count += 1
    return count


cdef void add_layers_to_levels(Column* column, int reached, const Method* method) noexcept nogil:
    cdef Py_ssize_t entry = 0, end = gram_row(column.grams, method.members + 1) - column.grams
    cdef int i
    while entry < end:
        i = 0
        while i < reached:
            add_span(
                column.layers + entry, column.layer_count, method.gram_size,
                column.tapers + i * LAYERS, column.reached + i, entry,
            )
            i += LEVELS_AT_ONCE
        entry += SPAN * DOUBLE_LANES


cdef inline void add_span(
    const double* layer,
    int count,
    Py_ssize_t stride,
    const double* tapers,
    double** grams,
    Py_ssize_t entry,
) noexcept nogil:
    cdef doubles sums[LEVELS_AT_ONCE][SPAN]
    cdef doubles x
    cdef int i, j, k
    for j in range(SPAN):
        for i in range(LEVELS_AT_ONCE):
            sums[i][j] = (<const doubles*>layer)[j] * tapers[i * LAYERS]
    for k in range(1, count):
        layer += stride
        for j in range(SPAN):
            x = in_register((<const doubles*>layer)[j])
            for i in range(LEVELS_AT_ONCE):
                sums[i][j] += x * tapers[i * LAYERS + k]
    for i in range(LEVELS_AT_ONCE):
        for j in range(SPAN):
            (<doubles*>(grams[i] + entry))[j] += sums[i][j]
