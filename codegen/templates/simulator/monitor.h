/* Extremes and integrals of every signal, taken from the dense output, so that they owe nothing to the recorded grid.
 *
 * A step is cut into panels on which each signal is close to a parabola. Integrals are Simpson's. An extreme is
 * always a value that the signal really takes: the parabola only says where to look.
 *
 * A point is [states | signals | guards]. */
#define FINEST_PANEL 1e-7 /* of the time: a corner is then found to about the tolerance */
#define FLAT 1e-13        /* a bend below this share of the value is rounding */
#define NO_BEND 1e-15     /* and so is one below this, in a signal that has been zero so far */
#define FAR_BEND 8.0      /* halving a panel divides a smooth bend by four */
enum { BEND_HALVINGS = 16 }; /* beyond what the guards ask for; a signal that still bends then is noise */
enum { POINTS = DEEPEST + 3 };

static inline sl_real *point(const Simulation *sim, int index) { return sim->points + index * sim->solver.rate_count; }

static void *set_up_monitor(Simulation *sim) {
    const Solver *s = &sim->solver;
    const System *system = s->system;
    const double finest = 1e-4, coarsest = 0.03, bend_at_tolerance_one = 30.0; /* Simpson's error goes as the bend squared */
    sim->width = s->n + system->signals;
    sim->resolution = smaller(larger(bend_at_tolerance_one * sqrt(s->settings.tolerance), finest), coarsest);
    for (int i = 0; i < s->n; ++i) sim->follows_ranges |= isfinite(system->minimum[i]) || isfinite(system->maximum[i]);
    sim->follows_ranges &= !sim->job->statistics || sim->job->measure_from > 0.0; /* else the statistics have them */
    sl_real *statistics = NULL;
    const Allotment parts[] = {
        {&sim->points, POINTS * s->rate_count}, {&sim->early, system->delays}, {&sim->late, system->delays},
        {&sim->lowest, s->n}, {&sim->highest, s->n}, {&statistics, sim->width * (sizeof(Statistics) / sizeof(sl_real))},
    };
    void *memory = allocate(parts, sizeof parts / sizeof *parts);
    sim->statistics = (Statistics *)statistics;
    return memory;
}

static void gather(Simulation *sim, const sl_real *x, const sl_real *out, sl_real *values) {
    Solver *s = &sim->solver;
    x = within_bounds(s, x);
    for (int i = 0; i < s->n; ++i) values[i] = x[i];
    const int needs_guards = s->system->guards > s->system->rate_guards || sl_any(s->scanned);
    for (int i = s->n, end = needs_guards ? s->rate_count : sim->width; i < end; ++i) values[i] = out[i];
}

static void point_inside_step(Simulation *sim, sl_real q, sl_real *values) {
    Solver *s = &sim->solver;
    observe(s, s->rates, q, s->out_stage);
    gather(sim, s->trial, s->out_stage, values);
}

/* Leaves the states in s->trial. */
static const sl_real *signals_inside_step(Solver *s, sl_real q) {
    if (!s->system->show || s->rates != s->system->rates) { /* idle rates are shorter still */
        observe(s, s->rates, q, s->out_stage);
        return s->out_stage + s->n;
    }
    observe(s, s->system->show, q, s->out_stage);
    if (sl_any(s->slides)) { /* the rates decide how the sides are mixed */
        observe(s, s->rates, q, s->spare);
        merge(s->slides, s->spare + s->n, s->out_stage, s->system->signals);
    }
    return s->out_stage;
}

static sl_real signal_inside_step(Solver *s, int i, sl_real q) {
    if (i < s->n) return lesser(s->upper[i], greater(s->lower[i], state_at(s, i, q)));
    return signals_inside_step(s, q)[i - s->n];
}

static void sources_inside_step(Solver *s, double q, sl_real *sources) {
    observe(s, s->system->sources, sl_splat(q), sources);
    for (int line = 0; line < s->system->delays && sl_any(s->slides); ++line)
        sources[line] = sl_select(s->slides, signal_inside_step(s, s->system->delay[line].source, sl_splat(q)), sources[line]);
}

/* Keeps the range of each state from time zero on, to compare with its min and max. */
static void follow_ranges(Simulation *sim, sl_mask lanes) {
    const Solver *s = &sim->solver;
    for (int i = 0; i < s->n; ++i) {
        const sl_real first = slope_at(s, i, sl_splat(0.0)), last = slope_at(s, i, sl_splat(1.0));
        sl_real inner = s->x_new[i];
        if (sl_any(first * last < 0.0))
            inner = sl_select(first * last < 0.0, lesser(s->upper[i], greater(s->lower[i], state_at(s, i, first / (first - last)))), inner);
        sim->lowest[i] = sl_select(lanes, lesser(lesser(inner, s->x_new[i]), sim->lowest[i]), sim->lowest[i]);
        sim->highest[i] = sl_select(lanes, greater(greater(inner, s->x_new[i]), sim->highest[i]), sim->highest[i]);
    }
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
        sl_mask turns = lanes & (slope * (slope + 2.0 * curve) < 0.0) & (sl_abs(curve) > FLAT * sl_abs(m));
        if (sl_any(turns)) {
            sl_real vertex = sl_select(turns, -0.5 * slope / curve, sl_splat(0.5));
            sl_real value = a + 0.5 * slope * vertex, doubt = 0.25 * sl_abs(curve);
            /* Evaluate the signal where the extreme is at stake, or where a corner may only seem to be a turn. */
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
            sources_inside_step(s, 0.75 * from + 0.25 * to, sim->early);
            sources_inside_step(s, 0.25 * from + 0.75 * to, sim->late);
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
    return sim->resolution * (sim->statistics[i].high - sim->statistics[i].low) + sim->solver.settings.tolerance * sl_abs(value) + NO_BEND;
}

/* The lanes in which some signal bends too much for its range so far. In `far` it does so by more than one halving can
 * mend, even if a half looks straight for having an inflection in its middle. */
static sl_mask bends(Simulation *sim, sl_mask lanes, const sl_real *const at[3], sl_mask *far) {
    sl_mask coarse = *far = NO_LANE;
    for (int i = 0; i < sim->width; ++i) {
        widen(&sim->statistics[i], lanes, at[1][i]);
        widen(&sim->statistics[i], lanes, at[2][i]);
        if (i >= sim->width - sim->solver.system->errors) continue;
        const sl_real bend = sl_abs(at[1][i] - 0.5 * (at[0][i] + at[2][i])), allowed = allowed_bend(sim, i, at[1][i]);
        coarse |= bend > allowed;
        *far |= bend > FAR_BEND * allowed;
    }
    return lanes & coarse;
}

/* The lanes whose guards leave room for more than the panel's points show. Where the scan found those of the rates to be
 * in range, they need no second look. A corner of a signal alone has not shortened the step, and is closed in on. */
static sl_mask hides_features(Solver *s, sl_mask lanes, const Panel *panel, sl_mask is_long, sl_mask single_in_parent, sl_mask *single) {
    const System *system = s->system;
    const int of_rates = system->rate_guards;
    sl_mask hides = *single = NO_LANE;
    if (system->guards == of_rates && !sl_any(lanes & s->scanned)) return hides;
    bound_guards(s, panel->from, panel->to);
    for (const sl_real *noise = NULL;; noise = s->noise) {
        const Verdict own = examine(s, panel, of_rates, system->guards, noise);
        hides = own.unresolved | ((own.crossings > 0.0) & is_long);
        if (sl_any(s->scanned)) hides |= s->scanned & needs_halving(examine(s, panel, 0, of_rates, noise), single_in_parent, single);
        if (noise || !sl_any(lanes &= hides)) return lanes & hides;
        measure_noise(s, lanes, s->t + 0.5 * (panel->from + panel->to) * s->h, panel->at[1], panel->at[1]);
    }
}

/* What the halves of a panel take from it. */
typedef struct {
    sl_real halvings; /* how often each lane may still halve for a bend */
    sl_mask single_crossing, far_bend;
} Parent;

static void monitor_panel(Simulation *sim, sl_mask lanes, int depth, Panel panel, Parent parent) {
    Solver *s = &sim->solver;
    const double from = panel.from, to = panel.to, middle = 0.5 * (from + to);
    const sl_mask is_long = (to - from) * s->h > FINEST_PANEL * (s->t + s->h);
    const sl_mask affordable = (sim->panels += sl_select(lanes, sl_splat(1.0), sl_splat(0.0))) < (double)BUDGET;
    Parent own;
    const sl_mask hides = hides_features(s, lanes, &panel, is_long, parent.single_crossing, &own.single_crossing);
    const sl_mask bent = lanes & (bends(sim, lanes, panel.at, &own.far_bend) | parent.far_bend) & (parent.halvings > 0.0);
    own.halvings = sl_select(hides, parent.halvings, parent.halvings - 1.0);
    const sl_mask split = depth < DEEPEST ? affordable & (hides | (bent & (is_long | s->scanned))) : NO_LANE, whole = lanes & sl_not(split);
    if (sl_any(whole)) {
        add_panel(sim, whole, from, to, panel.at);
        remember_panel(sim, whole, from, to, panel.at);
    }
    for (int half = 0; half < 2 && sl_any(split); ++half) {
        sl_real *inner = point(sim, 3 + depth);
        const Panel part = {half ? middle : from, half ? to : middle, {panel.at[half], inner, panel.at[half + 1]}};
        point_inside_step(sim, sl_splat(0.5 * (part.from + part.to)), inner);
        monitor_panel(sim, split, depth + 1, part, own);
    }
}

static void monitor_step(Simulation *sim, sl_mask lanes) {
    Solver *s = &sim->solver;
    gather(sim, s->x, s->out, point(sim, 0));
    gather(sim, s->x_new, s->out_new, point(sim, 2));
    if (s->implicit || s->system->rate_guards) /* the step has evaluated its middle already */
        for (int i = 0; i < s->n; ++i) s->trial[i] = state_at(s, i, sl_splat(0.5));
    else observe(s, s->rates, sl_splat(0.5), s->out_middle);
    gather(sim, s->trial, s->out_middle, point(sim, 1));
    const Panel whole = {0.0, 1.0, {point(sim, 0), point(sim, 1), point(sim, 2)}};
    sim->panels = sl_splat(0.0);
    monitor_panel(sim, lanes, 0, whole, (Parent){sl_splat(BEND_HALVINGS), NO_LANE, NO_LANE});
    /* Signals that move far faster than the states keep the steps from growing, so that the caller keeps its turn. */
    const sl_mask busy = sim->panels > (double)MOST_PANELS;
    if (sl_any(busy)) EACH_LANE_IN(busy) {
        s->lanes[lane].work += (int64_t)AT(sim->panels);
        AT(s->proposal) = smaller(AT(s->h), AT(s->proposal));
    }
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
        double value = i < s->n ? AT(s->x[i]) : AT(s->out[i]);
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
