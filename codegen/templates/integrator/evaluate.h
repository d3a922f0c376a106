/* Every evaluation of the equations between events goes through here.
 *
 * A state's min or max is enforced once the equations are found to be undefined just beyond it, as sqrt(h) is below
 * h = 0. They are then evaluated at the bound instead. Any other min or max leaves the solution alone. For a state that
 * has no min and is not negative, zero is tried. */

static const sl_real *within_bounds(Solver *s, const sl_real *x) {
    if (!s->bounded) return x;
    for (int i = 0; i < s->n; ++i) s->inside[i] = lesser(s->upper[i], greater(s->lower[i], x[i]));
    return s->inside;
}

static inline sl_mask defined(const Solver *s, const sl_real *out) {
    return all_finite(out, s->n + s->system->finite_signals);
}

static inline void call(Solver *s, Equations *equations, sl_real t, const sl_real *x, sl_real *out) {
    equations(s->k, &t, x, s->z, out);
    if (sl_any(s->slides) && (equations == s->rates || equations == s->jacobian))
        EACH_LANE_IN(s->slides) slide(s, lane, equations, t, x, out);
}

/* The equations with every jump free. A locked branch may be undefined beyond its jump, as in where(x > 0, sqrt(x), 0). */
static void call_free(Solver *s, Equations *equations, sl_real t, const sl_real *x, sl_real *out) {
    const int jumps = s->system->jumps;
    for (int j = 0; j < jumps; ++j) {
        s->locked_mode[j] = s->mode[j];
        s->mode[j] = sl_splat(0.0);
    }
    equations(s->k, &t, x, s->z, out);
    for (int j = 0; j < jumps; ++j) s->mode[j] = s->locked_mode[j];
}

static sl_mask defined_at(Solver *s, sl_real t, const sl_real *x) {
    call_free(s, s->rates, t, x, s->spare);
    return defined(s, s->spare);
}

static void find_bounds(Solver *s, sl_mask lanes, sl_real t, const sl_real *x) {
    sl_real *probe = s->inside;
    for (int i = 0; i < s->n; ++i) {
        sl_real least = sl_splat(s->system->minimum[i]);
        least = sl_select((least == -INFINITY) & (s->x[i] >= 0.0), sl_splat(0.0), least);
        probe[i] = lesser(sl_splat(s->system->maximum[i]), greater(least, x[i]));
    }
    lanes &= defined_at(s, t, probe);
    for (int i = 0; i < s->n; ++i) {
        sl_real bound = probe[i], margin = BOUND_PROBE * (sl_abs(bound) + s->peak[i] + s->floor[i]);
        sl_mask below = lanes & (x[i] < bound) & (s->lower[i] < bound);
        sl_mask above = lanes & (x[i] > bound) & (s->upper[i] > bound);
        if (!sl_any(below | above)) continue;
        probe[i] = sl_select(below, bound - margin, bound + margin);
        sl_mask binds = sl_not(defined_at(s, t, probe));
        probe[i] = bound;
        s->lower[i] = sl_select(below & binds, bound, s->lower[i]);
        s->upper[i] = sl_select(above & binds, bound, s->upper[i]);
        s->bounded |= sl_any((below | above) & binds);
    }
}

/* Evaluates again where the result was not finite: with free jumps, and failing that within the states' bounds. */
static void recover(Solver *s, sl_mask lanes, Equations *equations, sl_real t, const sl_real *x, sl_real *out) {
    for (int last = !s->system->jumps; last < 2 && sl_any(lanes); ++last) {
        if (last) find_bounds(s, lanes, t, x);
        call_free(s, equations, t, within_bounds(s, x), s->spare);
        merge(lanes, s->spare, out, output_count(s, equations));
        lanes &= sl_not(defined(s, out));
    }
    s->undefined |= lanes;
    EACH_LANE_IN(lanes) keep_failure(s, lane, AT(t), within_bounds(s, x));
}

/* Time is kept just inside the interval between two events, so that a switch at either end is seen from within. */
static inline sl_real enter_time(Solver *s, sl_real t) {
    sl_real within = lesser(greater(t, s->earliest), s->latest);
    if (s->system->delays) read_delays(s, within);
    return s->system->switches_in_time ? within : t;
}

static void evaluate(Solver *s, Equations *equations, sl_real t, const sl_real *x, sl_real *out) {
    t = enter_time(s, t);
    call(s, equations, t, within_bounds(s, x), out);
    sl_mask lost = s->watched & sl_not(s->undefined | defined(s, out));
    if (sl_any(lost)) recover(s, lost, equations, t, x, out);
}

/* An infinite slope, as of a root at zero, is left out of the Jacobian; error control then limits the step. */
static void evaluate_jacobian(Solver *s, sl_real t, const sl_real *x, sl_real *out) {
    evaluate(s, s->jacobian, t, x, out);
    for (int i = s->rate_count; i < s->jacobian_count; ++i) out[i] = sl_select(sl_finite(out[i]), out[i], sl_splat(0.0));
}

static inline const sl_real *jacobian_entries(const Solver *s, const sl_real *out) { return out + s->rate_count + s->n; }

/* Renews `out` in some lanes, with all that the present method needs. */
static void renew(Solver *s, sl_mask lanes, sl_real t, const sl_real *x, sl_real *out) {
    s->watched = lanes;
    if (s->implicit) evaluate_jacobian(s, t, x, s->scratch);
    else evaluate(s, s->rates, t, x, s->scratch);
    merge(lanes, s->scratch, out, s->implicit ? s->jacobian_count : s->rate_count);
    s->watched = NO_LANE;
}

/* Both methods leave their dense output in one form, a quartic in the fraction q of the step. */
static inline sl_real state_at(const Solver *s, int i, sl_real q) {
    const sl_real *d = s->dense + 3 * i;
    return s->x[i] + q * (s->x_new[i] - s->x[i] + (1.0 - q) * (d[0] + q * (d[1] + q * d[2])));
}

static inline sl_real slope_at(const Solver *s, int i, sl_real q) {
    const sl_real *d = s->dense + 3 * i;
    return s->x_new[i] - s->x[i] + d[0] + q * (2.0 * (d[1] - d[0]) + q * (3.0 * (d[2] - d[1]) - 4.0 * q * d[2]));
}

/* For what only looks at a finished step: nothing is checked. Leaves the states in s->trial. */
static void observe(Solver *s, Equations *equations, sl_real q, sl_real *out) {
    for (int i = 0; i < s->n; ++i) s->trial[i] = state_at(s, i, q);
    call(s, equations, enter_time(s, s->t + q * s->h), within_bounds(s, s->trial), out);
}
