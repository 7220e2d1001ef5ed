"""The sum over the grid. It finds a column's observations as the filter does.

A tile of columns belongs to one thread and has its own totals, so the threads change no bit.
The caller, opsda.impact.estimate, checks the shapes.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport asin, atan2, fabs, floor, fmax, fmin, hypot, isnan, sqrt
from libc.string cimport memset

from opsda.vector cimport DOUBLE_LANES, all_doubles, doubles

include "../letkf/_search.pxi"


cdef struct Envelopes:
    # Confidence factors around each kind of observation.
    const float* factors  # (kind, rise, north, east, variable), or NULL for Gaspari–Cohn
    const unsigned char* reached  # (kind, north, east): whether any factor is near this corner
    const int* kind
    int rises
    int cells
    double rise_step
    double cell_width


cdef inline double dot(const double* a, const double* b, int width) noexcept nogil:
    cdef doubles sums = all_doubles(0)
    cdef double total = 0
    cdef int k
    for k in range(width // DOUBLE_LANES):
        sums += (<const doubles*>a)[k] * (<const doubles*>b)[k]
    for k in range(DOUBLE_LANES):
        total += (<double*>&sums)[k]
    return total


cdef inline void offset(
    const double* origin, const double* at, double radius, double* east_north
) noexcept nogil:
    """Where `at` is on the azimuthal equidistant map around `origin`."""
    cdef double axis = hypot(origin[0], origin[1])
    cdef double cosine = origin[0] / axis if axis > 0 else 1
    cdef double sine = origin[1] / axis if axis > 0 else 0
    cdef double outward = cosine * at[0] + sine * at[1], east = cosine * at[1] - sine * at[0]
    cdef double north = (axis * at[2] - origin[2] * outward) / radius
    cdef double up = (axis * outward + origin[2] * at[2]) / radius, aside = hypot(east, north)
    cdef double distance = radius * atan2(aside, up)
    east_north[0] = distance * east / aside if aside > 0 else distance
    east_north[1] = distance * north / aside if aside > 0 else 0


cdef class GridSum:
    """Adds up ℓ (row · sensitivity), by observation and by column."""

    cdef Network network
    cdef Envelopes envelopes
    cdef int threads, width
    cdef object kept
    cdef const double[:, ::1] positions, heights
    cdef const double[:, :, :, ::1] sensitivity
    cdef const unsigned char[:, :, ::1] counts
    cdef double[::1] by_column
    cdef double[:, ::1] blends
    cdef double[:, ::1] totals, hit_weights, hit_heights, site_weights, site_offsets
    cdef int[:, ::1] hit_indices

    def __init__(self, sources, points, sensitivity, by_column, int threads):
        network, envelopes = sources.network, sources.envelopes
        cdef const double[:, ::1] rows = sources.rows, sites = network.positions
        cdef const double[::1] height = network.height
        cdef const double[::1] horizontal = network.horizontal, vertical = network.vertical
        cdef const int[::1] site = network.site, kind
        cdef const float[:, :, :, :, ::1] factors
        cdef const unsigned char[:, :, ::1] reached
        self.kept = sources
        self.network = Network(
            &rows[0, 0], NULL, &height[0], &site[0], &sites[0, 0], network.localization.radius,
            &horizontal[0], &vertical[0], network.vertical.max(),
        )
        if envelopes is not None:
            factors, reached, kind = envelopes.factors, envelopes.reached, sources.kind
            self.envelopes = Envelopes(
                &factors[0, 0, 0, 0, 0], &reached[0, 0, 0], &kind[0],
                factors.shape[1], factors.shape[2],
                envelopes.rise_step, envelopes.cell_width,
            )
        self.threads, self.width = threads, rows.shape[1]
        self.positions, self.heights = points.position, points.height
        self.sensitivity, self.by_column = sensitivity, by_column
        self.counts = sensitivity.any(-1).view(np.uint8)
        self.blends = np.zeros((threads, self.width + 16))  # a cache line apart
        shape = threads, rows.shape[0] + 1
        self.totals, self.hit_weights, self.hit_heights = np.zeros((3, *shape))
        self.hit_indices = np.zeros(shape, np.int32)
        self.site_weights = np.zeros((threads, sites.shape[0]))
        self.site_offsets = np.zeros((threads, 2 * sites.shape[0]))

    def add(
        self,
        const int[::1] columns,
        const int[::1] sites,
        const int[::1] candidates,
        const long long[:, ::1] starts,
    ):
        """Each candidate's total. Row t of `starts` is where tile t begins in those three."""
        totals_array = np.empty(candidates.shape[0])
        cdef double[::1] totals = totals_array
        cdef Py_ssize_t t, i
        cdef int thread
        for t in prange(
            starts.shape[0] - 1, nogil=True, num_threads=self.threads, schedule="dynamic"
        ):
            thread = threadid()
            for i in range(starts[t, 0], starts[t + 1, 0]):
                self.add_column(
                    columns[i], thread, &sites[starts[t, 1]], starts[t + 1, 1] - starts[t, 1],
                    &candidates[starts[t, 2]], starts[t + 1, 2] - starts[t, 2],
                )
            for i in range(starts[t, 2], starts[t + 1, 2]):
                totals[i] = self.totals[thread, candidates[i]]
                self.totals[thread, candidates[i]] = 0
        return totals_array

    cdef void add_column(
        self,
        Py_ssize_t column,
        int thread,
        const int* sites,
        int site_count,
        const int* candidates,
        int candidate_count,
    ) noexcept nogil:
        cdef const double* at = &self.positions[column, 0]
        cdef double* offsets = &self.site_offsets[thread, 0]
        cdef double term, total = 0
        cdef Py_ssize_t site
        cdef int i
        cdef Hits hits = Hits(
            0, &self.hit_indices[thread, 0], &self.hit_weights[thread, 0],
            &self.hit_heights[thread, 0], &self.site_weights[thread, 0],
        )
        search_column(&self.network, at, sites, site_count, candidates, candidate_count, &hits)
        if self.envelopes.factors == NULL:
            self.add_tapered(column, &hits, &self.blends[thread, 0], &self.totals[thread, 0])
            return
        for i in range(site_count):
            site = sites[i]
            if hits.site_weight[site] > 0:
                offset(
                    self.network.positions + 3 * site, at, self.network.radius, offsets + 2 * site
                )
        for i in range(hits.count):
            site = self.network.site[hits.index[i]]
            term = self.enveloped(column, hits.index[i], offsets + 2 * site)
            self.totals[thread, hits.index[i]] += term
            total += term
        self.by_column[column] = total

    cdef void add_tapered(
        self, Py_ssize_t column, const Hits* hits, double* blend, double* totals
    ) noexcept nogil:
        """Observations at one height see the same blend of levels, so it is made once."""
        cdef const double* vertical = self.network.vertical
        cdef double term, total = 0, depth = 0
        cdef int i
        cdef Py_ssize_t index
        for i in range(hits.count):
            index = hits.index[i]
            if i == 0 or hits.height[i] != hits.height[i - 1] or vertical[index] != depth:
                depth = vertical[index]
                self.blend_levels(column, hits.height[i], depth, blend)
            term = hits.weight[i] * dot(self.network.rows + index * self.width, blend, self.width)
            totals[index] += term
            total += term
        self.by_column[column] = total

    cdef inline void blend_levels(
        self, Py_ssize_t column, double height, double depth, double* blend
    ) noexcept nogil:
        """A value with no height reaches every level."""
        cdef const double* heights = &self.heights[column, 0]
        cdef const doubles* level_row
        cdef double z, inverse = 1 / depth
        cdef doubles weight
        cdef int level, k, vectors = self.width // DOUBLE_LANES
        memset(blend, 0, self.width * sizeof(double))
        for level in range(self.heights.shape[1]):
            z = 0 if isnan(height) else fabs(heights[level] - height) * inverse
            if z < 2:
                weight = all_doubles(taper(z))
                level_row = <const doubles*>&self.sensitivity[column, level, 0, 0]
                for k in range(vectors):
                    (<doubles*>blend)[k] += weight * level_row[k]

    cdef double enveloped(
        self, Py_ssize_t column, Py_ssize_t index, const double* east_north
    ) noexcept nogil:
        cdef const Envelopes* table = &self.envelopes
        cdef int variables = self.sensitivity.shape[2], level, v, half = table.rises // 2
        cdef double last = table.cells - 1, weight, rise, total = 0
        cdef double x = fmin(fmax(east_north[0] / table.cell_width + last / 2, 0), last)
        cdef double y = fmin(fmax(east_north[1] / table.cell_width + last / 2, 0), last)
        cdef int west = <int>fmin(x, last - 1), south = <int>fmin(y, last - 1)
        cdef Py_ssize_t plane, row = table.cells * variables
        cdef const float* low
        cdef const float* high
        if not table.reached[(table.kind[index] * table.cells + south) * table.cells + west]:
            return 0
        x, y = x - west, y - south
        for level in range(self.heights.shape[1]):
            rise = (self.network.height[index] - self.heights[column, level]) / table.rise_step
            plane = table.kind[index] * table.rises + half
            plane += <int>fmin(fmax(floor(rise + 0.5), -half), half)
            low = table.factors + (plane * table.cells + south) * row + west * variables
            high = low + row
            for v in range(variables):
                if not self.counts[column, level, v]:
                    continue
                weight = (1 - y) * ((1 - x) * low[v] + x * low[v + variables])
                weight += y * ((1 - x) * high[v] + x * high[v + variables])
                if weight > 0:
                    total += weight * dot(
                        self.network.rows + index * self.width,
                        &self.sensitivity[column, level, v, 0],
                        self.width,
                    )
        return total
