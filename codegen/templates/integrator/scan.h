/* The search for what a step has passed over, though its error estimate is small.
 *
 * The step is halved, from left to right, until the guards resolve each panel. On those panels the dense output is put
 * into the equations, and what is left over counts as error. The step is cut short at the first jump or pole. */
#define DEFECT_WEIGHT 0.1 /* the dense output is one order less accurate than the step, and its slope two */
#define ROOT_PRECISION (1.0 / 64) /* of the guard's noise */
enum { MOST_PANELS = 4096 };      /* a step ends after so many, so that the caller keeps its turn */
enum { ROOT_ITERATIONS = 60 };

/* A point of the scan is the outputs, and then the error that its defect would make over the whole step. */
static inline sl_real *scan_point(const Solver *s, int depth) { return s->scan_points + depth * (s->rate_count + 1); }

static sl_real defect_error(Solver *s, double q, const sl_real *out) {
    sl_real *defect = s->trial;
    for (int i = 0; i < s->n; ++i) defect[i] = out[i] - slope_at(s, i, sl_splat(q)) / s->h;
    if (s->implicit) solve_step(s, defect); /* a stiff state damps what it is given */
    sl_real error = DEFECT_WEIGHT * scaled_norm(s, defect) * (s->implicit ? sl_splat(1 / RODAS_GAMMA) : s->h);
    return sl_select(sl_finite(error), error, sl_splat(0.0)); /* 0/0 at a single point does no harm */
}

/* The error that the tolerance allows in a guard, from its noise. */
static double allowed_error(const Solver *s, int lane, int jump) {
    return AT(s->noise[jump]) * larger(s->settings.tolerance / NUDGE, 1 / ROOT_PRECISION) / NOISE_MARGIN;
}

/* Whether a jump's guard has passed zero by the time that it has the value g. One that leaves its switch at a tangent,
 * as when sliding ends, may first dip the wrong way by the error of the dense output. */
static int is_crossed(const Solver *s, int lane, int jump, double g) {
    const sl_real level = crossing_level(s, jump);
    const double side = AT(s->mode[jump]), start = side * AT(s->out[s->first_guard + jump]);
    const int is_leaving = s->system->guard[jump].feeds_back && AT(s->sliding[jump]) == 0.0 && start <= AT(s->noise[jump]);
    return side * g < AT(level) - AT(s->noise[jump]) && !(is_leaving && side * g > -allowed_error(s, lane, jump));
}

/* The fraction of the step at which a jump is crossed, by the Illinois method. */
static double locate_crossing(Solver *s, int lane, int jump, const Panel *panel) {
    const int place = s->first_guard + jump;
    const sl_real level = crossing_level(s, jump);
    const double side = AT(s->mode[jump]);
    double q[2] = {panel->from, panel->to};
    double value[2] = {side * AT(panel->at[0][place]) - AT(level), side * AT(panel->at[2][place]) - AT(level)};
    if (!(value[0] > 0.0)) return q[0];
    for (int turn = 0, last = -1; turn < ROOT_ITERATIONS; ++turn) {
        const double next = q[0] + (q[1] - q[0]) * value[0] / (value[0] - value[1]);
        if (!(next > q[0] && next < q[1])) return next <= q[0] ? q[0] : q[1];
        observe(s, s->rates, sl_splat(next), s->out_stage);
        const double found = side * AT(s->out_stage[place]) - AT(level);
        if (fabs(found) <= ROOT_PRECISION * AT(s->noise[jump])) return next;
        const int end = !(found > 0.0);
        if (end == last) value[!end] *= 0.5;
        q[end] = next;
        value[end] = found;
        last = end;
    }
    return q[1];
}

static void end_scan(Solver *s, int lane, double reach) {
    AT(s->reach) = reach;
    AT(s->scanning) = 0;
}

static void finish_panel(Solver *s, int lane, const Panel *panel) {
    Lane *own = &s->lanes[lane];
    const double length = panel->to - panel->from;
    const sl_real *const *at = panel->at;
    double end = panel->to;
    for (int j = 0; j < s->system->jumps; ++j) {
        if (!is_crossed(s, lane, j, AT(at[2][s->first_guard + j]))) continue;
        const double crossing = locate_crossing(s, lane, j, panel);
        if (crossing > end) continue;
        end = crossing;
        own->crossed = j;
    }
    const int defect = s->rate_count;
    AT(s->hidden_error) += (end - panel->from) * (AT(at[0][defect]) + 4 * AT(at[1][defect]) + AT(at[2][defect])) / 6;
    if (AT(s->hidden_error) > 1.0 && !own->forced) {
        end_scan(s, lane, larger(panel->from, 0.5 * length)); /* where the next try should end */
    } else if (own->crossed >= 0) {
        end_scan(s, lane, end);
    } else if (crosses_pole(s, lane, panel)) {
        own->at_pole = 1;
        end_scan(s, lane, panel->from);
    } else if (++own->panels >= MOST_PANELS) {
        end_scan(s, lane, end);
    }
}

/* s->trial holds the states in the middle of the panel. */
static void scan_panel(Solver *s, sl_mask lanes, int depth, Panel panel, sl_mask single_in_parent) {
    const int guards = s->system->rate_guards;
    const double middle = 0.5 * (panel.from + panel.to);
    sl_mask single = NO_LANE, split = lanes;
    if (depth) {
        bound_guards(s, panel.from, panel.to);
        split &= needs_halving(examine(s, &panel, 0, guards, NULL), single_in_parent, &single);
    }
    if (sl_any(split)) {
        measure_noise(s, split, s->t + middle * s->h, s->trial, panel.at[1]);
        split &= needs_halving(examine(s, &panel, 0, guards, s->noise), single_in_parent, &single);
    }
    if (depth == DEEPEST) split = NO_LANE;
    scan_point(s, 1 + depth)[s->rate_count] = defect_error(s, middle, panel.at[1]);
    const sl_mask resolved = lanes & sl_not(split);
    EACH_LANE_IN(resolved) finish_panel(s, lane, &panel);
    for (int half = 0; half < 2 && sl_any(split &= s->scanning); ++half) {
        sl_real *point = scan_point(s, 2 + depth);
        const Panel part = {half ? middle : panel.from, half ? panel.to : middle, {panel.at[half], point, panel.at[half + 1]}};
        observe(s, s->rates, sl_splat(0.5 * (part.from + part.to)), point);
        scan_panel(s, split, depth + 1, part, single);
    }
}

/* Sets s->hidden_error, and s->reach to the share of the step that can be kept, or if the error is over 1 be tried. */
static void scan_step(Solver *s, sl_mask lanes) {
    const Panel whole = {0.0, 1.0, {s->out, s->out_middle, s->out_new}};
    sl_mask single;
    if (!s->implicit) observe(s, s->rates, sl_splat(0.5), s->out_middle);
    bound_guards(s, 0.0, 1.0);
    s->scanned = s->scanning = lanes & needs_halving(examine(s, &whole, 0, s->system->rate_guards, NULL), NO_LANE, &single);
    if (!sl_any(s->scanning)) return;

    sl_real *const points[3] = {scan_point(s, 0), scan_point(s, 1), scan_point(s, DEEPEST + 2)};
    for (int p = 0; p < 3; ++p) memcpy(points[p], whole.at[p], s->rate_count * sizeof(sl_real));
    for (int i = 0; i < s->n; ++i) s->trial[i] = state_at(s, i, sl_splat(0.5));
    EACH_LANE_IN(s->scanning) s->lanes[lane].panels = 0;
    scan_panel(s, s->scanning, 0, (Panel){0.0, 1.0, {points[0], points[1], points[2]}}, NO_LANE);
}

/* Ends the step at the fraction s->reach, with the same dense output. */
static void cut_step(Solver *s, sl_mask lanes) {
    const sl_real q = s->reach, q2 = q * q;
    for (int i = 0; i < s->n; ++i) {
        sl_real *d = s->dense + 3 * i;
        const sl_real end = state_at(s, i, q), quartic = d[2] * q2 * q2;
        const sl_real cubic = quartic - (d[2] - d[1]) * q2 * q, cut[3] = {cubic - (d[1] - d[0]) * q2, cubic, quartic};
        merge(lanes, cut, d, 3);
        s->x_new[i] = sl_select(lanes, lesser(s->upper[i], greater(s->lower[i], end)), s->x_new[i]);
    }
    s->h = sl_select(lanes, q * s->h, s->h);
    renew(s, lanes, s->t + s->h, s->x_new, s->out_new);
    observe(s, s->rates, sl_splat(0.5), s->out_stage);
    merge(lanes, s->out_stage, s->out_middle, s->rate_count);
}
