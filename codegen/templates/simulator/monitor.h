/* Extremes and integrals of every signal, taken from the dense output, so that they owe nothing to the recorded grid.
 *
 * A step is cut into panels on which each signal is close to a parabola. Integrals are Simpson's. An extreme is
 * always a value that the signal really takes: the parabola only says where to look.
 *
 * A point is [states | signals | their edges | their regime]. */
enum { DEEPEST = 16, POINTS = DEEPEST + 4 };

static inline sl_real *point(const Solver *s, int index) { return s->points + index * s->point_length; }

static void gather(Solver *s, const sl_real *x, const sl_real *out, sl_real *values) {
    x = within_walls(s, x);
    for (int i = 0; i < s->n; ++i) values[i] = x[i];
    for (int i = s->n; i < s->point_length - 1; ++i) values[i] = out[i + 2];
    values[s->point_length - 1] = out[s->n + 1];
}

static void point_inside_step(Solver *s, sl_real q, sl_real *values) {
    observe(s, s->rates, q, s->out_stage);
    gather(s, s->trial, s->out_stage, values);
}

/* Leaves the states in s->trial. */
static const sl_real *signals_inside_step(Solver *s, sl_real q) {
    const int alone = s->system->show && s->rates == s->system->rates; /* idle rates are shorter still */
    observe(s, alone ? s->system->show : s->rates, q, s->out_stage);
    return alone ? s->out_stage : s->out_stage + s->n + 2;
}

static sl_real signal_inside_step(Solver *s, int i, sl_real q) {
    if (i < s->n) return lesser(s->upper[i], greater(s->lower[i], state_at(s, i, q)));
    return signals_inside_step(s, q)[i - s->n];
}

static void reset_tallies(Solver *s, int lane, const sl_real *values) {
    for (int i = 0; i < s->width; ++i) {
        Tally *tally = &s->tally[i];
        AT(tally->low) = INFINITY;
        AT(tally->high) = -INFINITY;
        AT(tally->origin) = AT(tally->last) = isfinite(AT(values[i])) ? AT(values[i]) : 0.0;
        AT(tally->duration) = AT(tally->sum) = AT(tally->squares) = AT(tally->absolute) = AT(tally->travel) = 0.0;
    }
}

static inline void widen(Tally *tally, sl_mask lanes, sl_real value) {
    tally->low = sl_select(lanes, lesser(value, tally->low), tally->low);
    tally->high = sl_select(lanes, greater(value, tally->high), tally->high);
}

static inline void visit(Tally *tally, sl_mask lanes, sl_real value) {
    widen(tally, lanes, value);
    tally->travel = sl_select(lanes, tally->travel + sl_abs(value - tally->last), tally->travel);
    tally->last = sl_select(lanes, value, tally->last);
}

/* The mean of |a + b q + c q^2| over [0, 1], where the ends differ in sign or the middle does from both. */
static sl_real mean_magnitude(sl_real a, sl_real b, sl_real c) {
    sl_real root = sl_sqrt(greater(b * b - 4.0 * a * c, sl_splat(0.0)));
    sl_real half = -0.5 * (b + sl_select(b < 0.0, -root, root)), zero = sl_splat(0.0), one = sl_splat(1.0);
    sl_real first = lesser(greater(a / half, zero), one), second = lesser(greater(half / c, zero), one);
    sl_real cuts[3] = {lesser(first, second), greater(first, second), one}, before = zero, total = zero;
    for (int j = 0; j < 3; ++j) {
        sl_real q = cuts[j], integral = q * (a + q * (0.5 * b + q * c * (1.0 / 3)));
        total += sl_abs(integral - before);
        before = integral;
    }
    return total;
}

static void tally_panel(Solver *s, sl_mask panel, double from, double to, const sl_real *const at[3]) {
    const sl_real duration = (to - from) * s->h;
    for (int i = 0; i < s->width; ++i) {
        Tally *tally = &s->tally[i];
        sl_real a = at[0][i], m = at[1][i], b = at[2][i];
        sl_real curve = 2.0 * ((a - m) + (b - m)), slope = b - a - curve;
        sl_mask lanes = panel & sl_finite(curve); /* a measurement may be missing */
        visit(tally, lanes, a);
        sl_mask turns = lanes & (slope * (slope + 2.0 * curve) < 0.0) & (sl_abs(curve) > 1e-13 * sl_abs(m));
        if (sl_any(turns)) {
            sl_real vertex = sl_select(turns, -0.5 * slope / curve, sl_splat(0.5));
            sl_real value = a + 0.5 * slope * vertex, doubt = 0.25 * sl_abs(curve);
            /* Look for real where the extreme is at stake, or where a kink may only seem to be a turn. */
            sl_mask extreme = turns & ((value + doubt > tally->high) | (value - doubt < tally->low) | s->switched);
            if (sl_any(extreme)) value = sl_select(extreme, signal_inside_step(s, i, from + (to - from) * vertex), value);
            visit(tally, turns & sl_finite(value), value);
        }
        visit(tally, lanes, b);

        sl_real u = a - tally->origin, v = m - tally->origin, w = b - tally->origin, zero = sl_splat(0.0);
        tally->duration += sl_select(lanes, duration, zero);
        tally->sum += sl_select(lanes, duration * (u + 4.0 * v + w) * (1.0 / 6), zero);
        tally->squares += sl_select(lanes, duration * (u * u + 4.0 * v * v + w * w) * (1.0 / 6), zero);
        if (i < s->width - s->system->errors) continue;
        sl_real magnitude = sl_abs(a + 4.0 * m + b) * (1.0 / 6);
        sl_mask crosses = lanes & ((a * m < 0.0) | (m * b < 0.0));
        if (sl_any(crosses)) magnitude = sl_select(crosses, mean_magnitude(a, slope, curve), magnitude);
        tally->absolute += sl_select(lanes, duration * magnitude, zero);
    }
}

static void remember_panel(Solver *s, sl_mask panel, double from, double to, const sl_real *const at[3]) {
    int evaluated = 0;
    for (int line = 0; line < s->system->delays; ++line) {
        if (s->system->delay[line].stepwise) continue;
        if (!evaluated++) {
            observe(s, s->system->sources, sl_splat(0.75 * from + 0.25 * to), s->early);
            observe(s, s->system->sources, sl_splat(0.25 * from + 0.75 * to), s->late);
        }
        int i = s->system->delay[line].source;
        EACH_LANE_IN(panel) {
            double start = AT(s->t) + from * AT(s->h), end = AT(s->t) + to * AT(s->h);
            double early = AT(s->early[line]), late = AT(s->late[line]);
            remember(s, lane, line, (Piece){start, end, {AT(at[0][i]), early, AT(at[1][i]), late, AT(at[2][i])}, -1});
        }
    }
}

static inline sl_real allowed_bend(const Solver *s, int i, sl_real value) {
    return s->resolution * (s->tally[i].high - s->tally[i].low) + s->job->tolerance * sl_abs(value) + 1e-15;
}

/* The lanes in which some signal bends too much, for its range so far, or may turn a corner. */
static sl_mask unresolved(Solver *s, sl_mask lanes, const sl_real *const at[3]) {
    const int regime = s->point_length - 1;
    sl_mask coarse = (at[0][regime] != at[1][regime]) | (at[1][regime] != at[2][regime]);
    for (int edge = s->width; edge < regime; ++edge) coarse |= grazes(at[0][edge], at[1][edge], at[2][edge]);
    for (int i = 0; i < s->width; ++i) {
        Tally *tally = &s->tally[i];
        widen(tally, lanes, at[1][i]);
        widen(tally, lanes, at[2][i]);
        if (i >= s->width - s->system->errors) continue;
        sl_real bend = sl_abs(at[1][i] - 0.5 * (at[0][i] + at[2][i]));
        coarse |= bend > allowed_bend(s, i, at[1][i]);
    }
    return lanes & coarse;
}

/* A step that accuracy did not limit may span whole periods of a signal, and three even points can then lie on a smooth
 * curve by chance. A fourth, at an irrational fraction, shows that up. */
static sl_mask aliased(Solver *s, sl_mask lanes, double from, double to, const sl_real *const at[3]) {
    const double q = 0.3819660112501051;
    sl_mask strays = NO_LANE;
    sl_real *probe = point(s, POINTS - 1);
    point_inside_step(s, sl_splat(from + q * (to - from)), probe);
    for (int i = s->n; i < s->width - s->system->errors; ++i) {
        sl_real a = at[0][i], m = at[1][i], b = at[2][i];
        strays |= sl_abs(a + q * (b - a + (q - 1) * 2.0 * ((a - m) + (b - m))) - probe[i]) > allowed_bend(s, i, m);
    }
    return lanes & strays;
}

static void monitor_panel(Solver *s, sl_mask lanes, int depth, double from, double to, const sl_real *const at[3]) {
    sl_mask split = unresolved(s, lanes, at), doubtful = lanes & sl_not(split) & (s->h > 0.4 * s->longest);
    if (sl_any(doubtful)) split |= aliased(s, doubtful, from, to, at);
    split &= (to - from) * s->h > 1e-7 * s->job->until;
    if (depth == DEEPEST) split = NO_LANE;
    sl_mask whole = lanes & sl_not(split);
    if (sl_any(whole)) {
        tally_panel(s, whole, from, to, at);
        remember_panel(s, whole, from, to, at);
    }
    if (!sl_any(split)) return;
    sl_real *middle = point(s, 3 + depth);
    double ends[3] = {from, 0.5 * (from + to), to};
    for (int half = 0; half < 2; ++half) {
        point_inside_step(s, sl_splat(0.5 * (ends[half] + ends[half + 1])), middle);
        const sl_real *const inner[3] = {at[half], middle, at[half + 1]};
        monitor_panel(s, split, depth + 1, ends[half], ends[half + 1], inner);
    }
}

static void monitor_step(Solver *s, sl_mask lanes) {
    gather(s, s->x, s->out, point(s, 0));
    gather(s, s->x_new, s->out_new, point(s, 2));
    if (s->implicit || s->system->edges) /* the step has evaluated its middle already */
        for (int i = 0; i < s->n; ++i) s->trial[i] = state_at(s, i, sl_splat(0.5));
    else observe(s, s->rates, sl_splat(0.5), s->out_middle);
    gather(s, s->trial, s->out_middle, point(s, 1));
    const sl_real *const at[3] = {point(s, 0), point(s, 1), point(s, 2)};
    monitor_panel(s, lanes, 0, 0.0, 1.0, at);
}

static void record(Solver *s, const sl_real *x, const sl_real *signals) {
    const int64_t stride = s->job->time_count;
    double *entry = s->job->recording + s->job->recorded++;
    for (int i = 0; i < s->n; ++i, entry += stride) *entry = SL_LANE(x[i], 0);
    for (int i = 0; i < s->system->signals; ++i, entry += stride) *entry = SL_LANE(signals[i], 0);
}

/* A time at the very end of the step is left to the next, so that a jump is recorded at its new value. */
static void record_step(Solver *s) {
    Job *job = s->job;
    double end = SL_LANE(s->t + s->h, 0) * (1 - SAME_TIME);
    while (job->recorded < job->time_count && job->times[job->recorded] < end) {
        const sl_real *signals = signals_inside_step(s, greater((job->times[job->recorded] - s->t) / s->h, sl_splat(0.0)));
        record(s, within_walls(s, s->trial), signals);
    }
}

static void write_summary(Solver *s, int lane) {
    const Job *job = s->job;
    const int64_t stride = s->width * job->runs;
    for (int i = 0; i < s->width; ++i) {
        const Tally *tally = &s->tally[i];
        double *entry = job->summary + i * job->runs + s->lanes[lane].run;
        double value = i < s->n ? AT(s->x[i]) : AT(s->out[i + 2]);
        entry[FINAL * stride] = value;
        if (!job->statistics) continue;
        double duration = larger(AT(tally->duration), DBL_MIN), offset = AT(tally->sum) / duration;
        entry[MINIMUM * stride] = smaller(value, AT(tally->low));
        entry[MAXIMUM * stride] = larger(value, AT(tally->high));
        entry[MEAN * stride] = AT(tally->origin) + offset;
        entry[VARIANCE * stride] = larger(AT(tally->squares) / duration - offset * offset, 0.0);
        entry[TRAVEL * stride] = AT(tally->travel) + larger(fabs(value - AT(tally->last)), 0.0);
        entry[ABSOLUTE * stride] = AT(tally->absolute);
    }
}
