/* Extremes and integrals of every signal, taken from the dense output, so that they owe nothing to the recorded grid.
 *
 * A step is cut into panels on which each signal is close to a parabola. Integrals are Simpson's. An extreme is
 * always a value that the signal really takes: the parabola only says where to look.
 *
 * A point is [states | signals | their edges | their regime]. */
enum { DEEPEST = 16, POINTS = DEEPEST + 4 };

static inline sl_real *point(const Simulation *sim, int index) { return sim->points + index * sim->point_length; }

static void *set_up_monitor(Simulation *sim) {
    const System *system = sim->solver.system;
    sim->width = system->states + system->signals;
    sim->point_length = sim->width + system->signal_edges + 1;
    sim->resolution = smaller(larger(30 * sqrt(sim->solver.settings.tolerance), 1e-4), 0.03);
    sl_real *statistics = NULL;
    const Allotment parts[] = {
        {&sim->points, POINTS * sim->point_length}, {&sim->early, system->delays}, {&sim->late, system->delays},
        {&statistics, sim->width * (sizeof(Statistics) / sizeof(sl_real))},
    };
    void *memory = allocate(parts, sizeof parts / sizeof *parts);
    sim->statistics = (Statistics *)statistics;
    return memory;
}

static void gather(Simulation *sim, const sl_real *x, const sl_real *out, sl_real *values) {
    Solver *s = &sim->solver;
    x = within_bounds(s, x);
    for (int i = 0; i < s->n; ++i) values[i] = x[i];
    for (int i = s->n; i < sim->point_length - 1; ++i) values[i] = out[i + 2];
    values[sim->point_length - 1] = out[s->n + 1];
}

static void point_inside_step(Simulation *sim, sl_real q, sl_real *values) {
    Solver *s = &sim->solver;
    observe(s, s->rates, q, s->out_stage);
    gather(sim, s->trial, s->out_stage, values);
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

static void reset_statistics(Simulation *sim, int lane, const sl_real *values) {
    for (int i = 0; i < sim->width; ++i) {
        Statistics *figures = &sim->statistics[i];
        AT(figures->low) = INFINITY;
        AT(figures->high) = -INFINITY;
        AT(figures->origin) = AT(figures->last) = isfinite(AT(values[i])) ? AT(values[i]) : 0.0;
        AT(figures->duration) = AT(figures->sum) = AT(figures->squares) = AT(figures->absolute) = AT(figures->travel) = 0.0;
    }
}

static inline void widen(Statistics *figures, sl_mask lanes, sl_real value) {
    figures->low = sl_select(lanes, lesser(value, figures->low), figures->low);
    figures->high = sl_select(lanes, greater(value, figures->high), figures->high);
}

static inline void visit(Statistics *figures, sl_mask lanes, sl_real value) {
    widen(figures, lanes, value);
    figures->travel = sl_select(lanes, figures->travel + sl_abs(value - figures->last), figures->travel);
    figures->last = sl_select(lanes, value, figures->last);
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

static void add_panel(Simulation *sim, sl_mask panel, double from, double to, const sl_real *const at[3]) {
    Solver *s = &sim->solver;
    const sl_real duration = (to - from) * s->h;
    for (int i = 0; i < sim->width; ++i) {
        Statistics *figures = &sim->statistics[i];
        sl_real a = at[0][i], m = at[1][i], b = at[2][i];
        sl_real curve = 2.0 * ((a - m) + (b - m)), slope = b - a - curve;
        sl_mask lanes = panel & sl_finite(curve); /* a measurement may be missing */
        visit(figures, lanes, a);
        sl_mask turns = lanes & (slope * (slope + 2.0 * curve) < 0.0) & (sl_abs(curve) > 1e-13 * sl_abs(m));
        if (sl_any(turns)) {
            sl_real vertex = sl_select(turns, -0.5 * slope / curve, sl_splat(0.5));
            sl_real value = a + 0.5 * slope * vertex, doubt = 0.25 * sl_abs(curve);
            /* Look for real where the extreme is at stake, or where a kink may only seem to be a turn. */
            sl_mask extreme = turns & ((value + doubt > figures->high) | (value - doubt < figures->low) | s->switched);
            if (sl_any(extreme)) value = sl_select(extreme, signal_inside_step(s, i, from + (to - from) * vertex), value);
            visit(figures, turns & sl_finite(value), value);
        }
        visit(figures, lanes, b);

        sl_real u = a - figures->origin, v = m - figures->origin, w = b - figures->origin, zero = sl_splat(0.0);
        figures->duration += sl_select(lanes, duration, zero);
        figures->sum += sl_select(lanes, duration * (u + 4.0 * v + w) * (1.0 / 6), zero);
        figures->squares += sl_select(lanes, duration * (u * u + 4.0 * v * v + w * w) * (1.0 / 6), zero);
        if (i < sim->width - s->system->errors) continue;
        sl_real magnitude = sl_abs(a + 4.0 * m + b) * (1.0 / 6);
        sl_mask crosses = lanes & ((a * m < 0.0) | (m * b < 0.0));
        if (sl_any(crosses)) magnitude = sl_select(crosses, mean_magnitude(a, slope, curve), magnitude);
        figures->absolute += sl_select(lanes, duration * magnitude, zero);
    }
}

static void remember_panel(Simulation *sim, sl_mask panel, double from, double to, const sl_real *const at[3]) {
    Solver *s = &sim->solver;
    int evaluated = 0;
    for (int line = 0; line < s->system->delays; ++line) {
        if (s->system->delay[line].stepwise) continue;
        if (!evaluated++) {
            observe(s, s->system->sources, sl_splat(0.75 * from + 0.25 * to), sim->early);
            observe(s, s->system->sources, sl_splat(0.25 * from + 0.75 * to), sim->late);
        }
        int i = s->system->delay[line].source;
        EACH_LANE_IN(panel) {
            double start = AT(s->t) + from * AT(s->h), end = AT(s->t) + to * AT(s->h);
            double early = AT(sim->early[line]), late = AT(sim->late[line]);
            remember(sim, lane, line, (Piece){start, end, {AT(at[0][i]), early, AT(at[1][i]), late, AT(at[2][i])}, -1});
        }
    }
}

static inline sl_real allowed_bend(const Simulation *sim, int i, sl_real value) {
    return sim->resolution * (sim->statistics[i].high - sim->statistics[i].low) + sim->solver.settings.tolerance * sl_abs(value) + 1e-15;
}

/* The lanes in which some signal bends too much, for its range so far, or may turn a corner. */
static sl_mask unresolved(Simulation *sim, sl_mask lanes, const sl_real *const at[3]) {
    Solver *s = &sim->solver;
    const int regime = sim->point_length - 1;
    sl_mask coarse = (at[0][regime] != at[1][regime]) | (at[1][regime] != at[2][regime]);
    for (int edge = sim->width; edge < regime; ++edge) coarse |= grazes(at[0][edge], at[1][edge], at[2][edge]);
    for (int i = 0; i < sim->width; ++i) {
        Statistics *figures = &sim->statistics[i];
        widen(figures, lanes, at[1][i]);
        widen(figures, lanes, at[2][i]);
        if (i >= sim->width - s->system->errors) continue;
        sl_real bend = sl_abs(at[1][i] - 0.5 * (at[0][i] + at[2][i]));
        coarse |= bend > allowed_bend(sim, i, at[1][i]);
    }
    return lanes & coarse;
}

/* A step that accuracy did not limit may span whole periods of a signal, and three even points can then lie on a smooth
 * curve by chance. A fourth, at an irrational fraction, shows that up. */
static sl_mask aliased(Simulation *sim, sl_mask lanes, double from, double to, const sl_real *const at[3]) {
    Solver *s = &sim->solver;
    const double q = 0.3819660112501051;
    sl_mask strays = NO_LANE;
    sl_real *probe = point(sim, POINTS - 1);
    point_inside_step(sim, sl_splat(from + q * (to - from)), probe);
    for (int i = s->n; i < sim->width - s->system->errors; ++i) {
        sl_real a = at[0][i], m = at[1][i], b = at[2][i];
        strays |= sl_abs(a + q * (b - a + (q - 1) * 2.0 * ((a - m) + (b - m))) - probe[i]) > allowed_bend(sim, i, m);
    }
    return lanes & strays;
}

static void monitor_panel(Simulation *sim, sl_mask lanes, int depth, double from, double to, const sl_real *const at[3]) {
    Solver *s = &sim->solver;
    sl_mask split = unresolved(sim, lanes, at), doubtful = lanes & sl_not(split) & (s->h > 0.4 * s->longest);
    if (sl_any(doubtful)) split |= aliased(sim, doubtful, from, to, at);
    split &= (to - from) * s->h > 1e-7 * s->settings.until;
    if (depth == DEEPEST) split = NO_LANE;
    sl_mask whole = lanes & sl_not(split);
    if (sl_any(whole)) {
        add_panel(sim, whole, from, to, at);
        remember_panel(sim, whole, from, to, at);
    }
    if (!sl_any(split)) return;
    sl_real *middle = point(sim, 3 + depth);
    double ends[3] = {from, 0.5 * (from + to), to};
    for (int half = 0; half < 2; ++half) {
        point_inside_step(sim, sl_splat(0.5 * (ends[half] + ends[half + 1])), middle);
        const sl_real *const inner[3] = {at[half], middle, at[half + 1]};
        monitor_panel(sim, split, depth + 1, ends[half], ends[half + 1], inner);
    }
}

static void monitor_step(Simulation *sim, sl_mask lanes) {
    Solver *s = &sim->solver;
    gather(sim, s->x, s->out, point(sim, 0));
    gather(sim, s->x_new, s->out_new, point(sim, 2));
    if (s->implicit || s->system->edges) /* the step has evaluated its middle already */
        for (int i = 0; i < s->n; ++i) s->trial[i] = state_at(s, i, sl_splat(0.5));
    else observe(s, s->rates, sl_splat(0.5), s->out_middle);
    gather(sim, s->trial, s->out_middle, point(sim, 1));
    const sl_real *const at[3] = {point(sim, 0), point(sim, 1), point(sim, 2)};
    monitor_panel(sim, lanes, 0, 0.0, 1.0, at);
}

static void record(Simulation *sim, const sl_real *x, const sl_real *signals) {
    Solver *s = &sim->solver;
    const int64_t stride = sim->job->time_count;
    double *entry = sim->job->recording + sim->job->recorded++;
    for (int i = 0; i < s->n; ++i, entry += stride) *entry = SL_LANE(x[i], 0);
    for (int i = 0; i < s->system->signals; ++i, entry += stride) *entry = SL_LANE(signals[i], 0);
}

/* A time at the very end of the step is left to the next, so that a jump is recorded at its new value. */
static void record_step(Simulation *sim) {
    Solver *s = &sim->solver;
    Job *job = sim->job;
    double end = SL_LANE(s->t + s->h, 0) * (1 - SAME_TIME);
    while (job->recorded < job->time_count && job->times[job->recorded] < end) {
        const sl_real *signals = signals_inside_step(s, greater((job->times[job->recorded] - s->t) / s->h, sl_splat(0.0)));
        record(sim, within_bounds(s, s->trial), signals);
    }
}

static void write_summary(Simulation *sim, int lane) {
    Solver *s = &sim->solver;
    const Job *job = sim->job;
    const int64_t stride = sim->width * job->runs;
    for (int i = 0; i < sim->width; ++i) {
        const Statistics *figures = &sim->statistics[i];
        double *entry = job->summary + i * job->runs + sim->runs[lane].index;
        double value = i < s->n ? AT(s->x[i]) : AT(s->out[i + 2]);
        entry[FINAL * stride] = value;
        if (!job->statistics) continue;
        double duration = larger(AT(figures->duration), DBL_MIN), offset = AT(figures->sum) / duration;
        entry[MIN * stride] = smaller(value, AT(figures->low));
        entry[MAX * stride] = larger(value, AT(figures->high));
        entry[MEAN * stride] = AT(figures->origin) + offset;
        entry[VARIANCE * stride] = larger(AT(figures->squares) / duration - offset * offset, 0.0);
        entry[TRAVEL * stride] = AT(figures->travel) + larger(fabs(value - AT(figures->last)), 0.0);
        entry[IAE * stride] = AT(figures->absolute);
    }
}
