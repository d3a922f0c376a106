/* What a step may have leapt. An edge is a function of the states that changes sign where the equations change branch.
 *
 * The stages can all miss a narrow window between two edges, or an edge that is crossed and crossed back. So the dense
 * output is put into the equations just beyond each edge that it reaches, and what is left over counts as error. */
enum { SECANTS = 8 };

/* Whether the parabola through three even values turns back near zero, or beyond it. */
static inline sl_mask grazes(sl_real a, sl_real m, sl_real b) {
    sl_real curve = 2.0 * ((a - m) + (b - m)), slope = b - a - curve;
    sl_mask turns = slope * (slope + 2.0 * curve) < 0.0;
    if (!sl_any(turns)) return turns;
    return turns & (curve * (a + b) > 0.0) & (4.0 * a * curve - slope * slope < curve * curve);
}

static inline sl_real vertex_of(sl_real a, sl_real m, sl_real b) { return 0.25 * (a - b) / ((a - m) + (b - m)); }
static inline sl_real within_step(sl_real q) { return lesser(greater(q, sl_splat(0.0)), sl_splat(1.0)); }

static sl_real edge_at(Solver *s, int edge, sl_real q) {
    observe(s, s->rates, q, s->out_stage);
    return s->out_stage[edge];
}

/* The fraction of the step at which an edge changes sign, by the secant method. */
static sl_real crossing(Solver *s, sl_mask lanes, int edge) {
    sl_mask early = (s->out[edge] < 0.0) ^ (s->out_middle[edge] < 0.0);
    sl_real before = sl_select(early, sl_splat(0.0), sl_splat(1.0)), q = sl_splat(0.5);
    sl_real value_before = sl_select(early, s->out[edge], s->out_new[edge]), value = s->out_middle[edge];
    for (int turn = 0;; ++turn) {
        lanes &= value != value_before;
        sl_real next = within_step(q - value * (q - before) / (value - value_before));
        before = q;
        value_before = value;
        q = sl_select(lanes, next, q);
        lanes &= sl_abs(q - before) > 1e-6;
        if (turn == SECANTS || !sl_any(lanes)) return q;
        value = edge_at(s, edge, q);
    }
}

/* The fraction of the step at which an edge turns back. */
static sl_real turning(Solver *s, int edge) {
    const double reach = 0.02;
    sl_real q = 0.5 + vertex_of(s->out[edge], s->out_middle[edge], s->out_new[edge]);
    q = lesser(greater(q, sl_splat(reach)), sl_splat(1 - reach));
    sl_real a = edge_at(s, edge, q - reach), m = edge_at(s, edge, q), b = edge_at(s, edge, q + reach);
    return within_step(q + 2 * reach * vertex_of(a, m, b));
}

/* Weighted low, since an ordinary switch is the step's own estimate's business. */
static sl_real defect_error(Solver *s, sl_real q) {
    sl_real *defect = s->trial;
    observe(s, s->rates, q, s->out_stage);
    for (int i = 0; i < s->n; ++i) defect[i] = s->out_stage[i] - slope_at(s, i, q) / s->h;
    if (s->implicit) solve(s, defect);
    sl_real error = scaled_norm(s, defect) * (s->implicit ? sl_splat(0.1) : 0.02 * s->h);
    return sl_select(sl_finite(error), error, sl_splat(0.0)); /* 0/0 on the edge itself does no harm */
}

/* The error, where 1 is the tolerance, that the edges show in a step which has otherwise passed. */
static sl_real edge_error(Solver *s, sl_mask lanes) {
    sl_real worst = sl_splat(0.0);
    if (!s->implicit) observe(s, s->rates, sl_splat(0.5), s->out_middle);
    EACH_LANE_IN(lanes) if (s->lanes[lane].chattering) AT(lanes) = 0;
    for (int edge = s->rate_count - s->system->edges; edge < s->rate_count; ++edge) {
        sl_real a = s->out[edge], b = s->out_new[edge];
        sl_mask crossed = lanes & ((a < 0.0) ^ (b < 0.0));
        sl_mask grazed = lanes & sl_not(crossed) & grazes(a, s->out_middle[edge], b);
        if (!sl_any(crossed | grazed)) continue;
        sl_real q = sl_any(crossed) ? within_step(crossing(s, crossed, edge) + 1e-8) : sl_splat(0.5);
        if (sl_any(grazed)) q = sl_select(grazed, turning(s, edge), q);
        worst = sl_select(crossed | grazed, greater(defect_error(s, q), worst), worst);
        lanes &= worst <= 1.0;
    }
    return worst;
}
