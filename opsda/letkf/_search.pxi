# Which observations are within reach of a column.

cdef struct Network:
    # The observations, in order of height. Those of one position and width share a site.
    const double* rows  # (observation, width): Y, then d
    const double* precision  # 1 / error variance
    const double* height
    const int* site
    const double* positions  # (site, 3)
    double radius  # of the sphere that the positions lie on, or 0 for straight distances
    const double* horizontal  # (site): half the distance at which the weight reaches zero
    const double* vertical  # (observation): the same
    double deepest  # the greatest of those


cdef struct Hits:
    # The observations within horizontal reach of one column, still in order of height.
    int count
    int* index
    double* weight
    double* height
    double* site_weight


cdef inline double taper(double z) noexcept nogil:
    """Gaspari and Cohn (1999), equation 4.10. Its outer piece is factored, to stay positive."""
    cdef double rest = 2 - z
    if z <= 1:
        return 1 + z * z * (-5.0 / 3 + z * (0.625 + z * (0.5 - 0.25 * z)))
    if z < 2:
        return rest * rest * rest * rest * (z * (2 * z + 4) - 1) / (24 * z)
    return 0


cdef inline double horizontal_weight(const Network* net, const double* at, int site) noexcept nogil:
    cdef const double* there = net.positions + 3 * <Py_ssize_t>site
    cdef double dx = there[0] - at[0], dy = there[1] - at[1], dz = there[2] - at[2]
    cdef double distance = sqrt(dx * dx + dy * dy + dz * dz)
    if net.radius > 0 and distance < 2 * net.horizontal[site]:
        distance = 2 * net.radius * asin(fmin(distance / (2 * net.radius), 1))
    return taper(distance / net.horizontal[site])


cdef void search_column(
    const Network* net,
    const double* at,
    const int* sites,
    int site_count,
    const int* candidates,
    int candidate_count,
    Hits* hits,
) noexcept nogil:
    cdef int i, index, count = 0
    for i in range(site_count):
        hits.site_weight[sites[i]] = horizontal_weight(net, at, sites[i])
    for i in range(candidate_count):
        index = candidates[i]
        hits.index[count], hits.weight[count] = index, hits.site_weight[net.site[index]]
        count += hits.weight[count] > 0
    for i in range(count):
        hits.height[i] = net.height[hits.index[i]]
    hits.count = count


cdef inline int first_above(const Hits* hits, double height) noexcept nogil:
    cdef int low = 0, high = hits.count, middle
    while low < high:
        middle = low + (high - low) // 2
        if not hits.height[middle] <= height:
            high = middle
        else:
            low = middle + 1
    return low
