# The Laplacian in one element, in weak form. Surface pressure is left out: it follows the ground.


cdef inline void add_laplacian(
    Node *nodes, const Level *levels, int count, bint sponge
) noexcept nogil:
    """With `sponge` it is ∇² − s, so that a plain pass after it gives ∇⁴ − s∇²."""
    cdef float vortex
    cdef int k, n
    for n in range(16):
        nodes[n].out[0] = nodes[n].carried[0]
    for k in range(count):
        vortex = levels[k].vortex_damping if sponge else 1
        for n in range(16):
            read_level(nodes + n, k)
        for n in range(16):
            find_slopes(nodes + n, x_line(nodes, n), y_line(nodes, n), vortex)
            fetch_cell(nodes[n].next_source, k, True)
        for n in range(16):
            add_curvature(nodes + n, x_line(nodes, n), y_line(nodes, n), levels[k], k, sponge)
            fetch_cell(nodes[n].next_carried, k, True)


cdef inline void read_level(Node *node, int k) noexcept nogil:
    cdef const Cell *cell = cells(node.source) + k
    set_winds(node, cell.u, cell.v, all_floats(1))
    node.t, node.q = cell.t, cell.q


cdef inline void find_slopes(Node *node, Node *x, Node *y, float vortex) noexcept nogil:
    cdef floats t_x = d_dx(node, &x.t), t_y = d_dy(node, &y.t)
    cdef floats q_x = d_dx(node, &x.q), q_y = d_dy(node, &y.q)
    node.divergence, node.vorticity, node.t_x, node.t_y, node.q_x, node.q_y = (
        node.point.inverse_jacobian * (d_dx(node, &x.flux_x) + d_dy(node, &y.flux_y)),
        vortex * node.point.inverse_jacobian * (d_dx(node, &x.wind_y) - d_dy(node, &y.wind_x)),
        node.point.xx * t_x + node.point.xy * t_y,
        node.point.xy * t_x + node.point.yy * t_y,
        node.point.xx * q_x + node.point.xy * q_y,
        node.point.xy * q_x + node.point.yy * q_y,
    )


cdef inline void add_curvature(
    Node *node, Node *x, Node *y, Level level, int k, bint sponge
) noexcept nogil:
    """For the wind, ∇²v = ∇(∇·v) + k×∇ζ."""
    cdef const Cell *here = cells(node.source) + k
    cdef const Cell *carried = cells(node.carried) + k
    cdef Cell *out = cells(node.out) + k
    cdef floats div_x = weak_d_dx(node, &x.divergence), div_y = weak_d_dy(node, &y.divergence)
    cdef floats curl_x = weak_d_dx(node, &x.vorticity), curl_y = weak_d_dy(node, &y.vorticity)
    cdef float drain = level.sponge * node.point.jacobian
    cdef Cell gain
    gain.u = (
        node.point.y_north * div_x - node.point.x_north * div_y
        + node.point.y_east * curl_x - node.point.x_east * curl_y
    )
    gain.v = (
        node.point.x_east * div_y - node.point.y_east * div_x
        + node.point.y_north * curl_x - node.point.x_north * curl_y
    )
    gain.t = weak_d_dx(node, &x.t_x) + weak_d_dy(node, &y.t_y)
    gain.q = weak_d_dx(node, &x.q_x) + weak_d_dy(node, &y.q_y)
    if sponge:
        gain.u -= drain * here.u
        gain.v -= drain * here.v
        gain.t -= drain * here.t
    out.u, out.v, out.t, out.q = (
        carried.u + node.weight * gain.u,
        carried.v + node.weight * gain.v,
        carried.t + node.weight * gain.t,
        carried.q + node.weight * gain.q,
    )
