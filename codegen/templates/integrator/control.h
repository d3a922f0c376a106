/* Step control: accept or refuse, the next size, the choice of method, and the ways in which a run can be stuck. */
enum { REVIEW = 64, BUDGET = 1 << 20, PATIENCE = 100 };

static inline double shortest_step(const Solver *s, int lane) { return 16 * DBL_EPSILON * AT(s->t) + 1e-40 * s->settings.until; }

static void choose_step(Solver *s) {
    sl_real h = lesser(s->proposal, s->longest), left = s->stop - s->t;
    sl_real reach = lesser(1.1 * h, s->longest * (1 + 1e-9));
    s->h = sl_select(left <= reach, left, lesser(h, 0.5 * left));
}

/* Put the new states back within their bounds, and count that as error. A state that is driven through a bound fails. */
static sl_real bound_error(Solver *s) {
    const sl_real *inside = within_bounds(s, s->x_new);
    sl_real worst = sl_splat(0.0);
    for (int i = 0; i < s->n; ++i) {
        sl_real beyond = s->x_new[i] - inside[i], error = sl_abs(beyond) * s->precision[i];
        sl_mask driven = s->active & (error > 1.0) & (s->x[i] == inside[i]) & (beyond * s->out[i] > 0.0);
        EACH_LANE_IN(driven) {
            keep_failure(s, lane, AT(s->t), s->x_new);
            end_run(s, lane, UNDEFINED);
        }
        worst = greater(error, worst);
    }
    memcpy(s->x_new, inside, s->n * sizeof(sl_real));
    return worst;
}

/* At the shortest step a jump may still miss the tolerance, by an amount that does not matter. A pole misses by more. */
static int negligible_error(const Solver *s, int lane) {
    for (int i = 0; i < s->n; ++i)
        if (!(fabs(AT(s->error[i])) < 1e-6 * larger(AT(s->peak[i]), 1.0))) return 0;
    return 1;
}

/* A state can be nearer to a pole than its tolerance, and a step across then has a small error. A divisor may change its
 * sign only in a tiny, accurate step over which no rate jumps, which shows that something cancels the pole. Even a slight
 * jump counts, since a weak pole can hide beside a large rate; a smooth change passes once the step has shrunk. */
static sl_mask crosses_pole(const Solver *s, sl_real error) {
    sl_mask crosses = sl_abs(s->out_new[s->n] - s->out[s->n]) > 0.5 * POLE_WEIGHT;
    if (!sl_any(crosses)) return crosses;
    sl_mask refused = (s->h > 1e-7 * s->settings.until) | (error > 1.0);
    for (int i = 0; i < s->n; ++i) {
        sl_real before = s->out[i], after = s->out_new[i];
        refused |= sl_abs(after - before) > 1e-4 * (sl_abs(before) + sl_abs(after)) + 1e-6 * (s->peak[i] + s->floor[i]) / s->settings.until;
    }
    return crosses & refused;
}

static void use_method(Solver *s, int lane, int implicit) {
    Lane *own = &s->lanes[lane];
    if (s->settings.method != AUTO || s->implicit == implicit) return;
    if (SL_LANES > 1) { /* lanes share a method, so the run starts again among stiff ones */
        end_run(s, lane, STIFF);
        return;
    }
    if (implicit) own->patience = own->steps - own->method_since > PATIENCE ? PATIENCE : 2 * own->patience;
    own->method_since = own->steps;
    own->stiff_steps = 0;
    s->implicit = implicit;
    if (implicit) evaluate_jacobian(s, s->t, s->x, s->out);
}

/* The explicit method gives way when stability limits its step, and is tried again at growing intervals. */
static void review_method(Solver *s, int lane) {
    Lane *own = &s->lanes[lane];
    if (s->implicit) {
        if (SL_LANES == 1 && !own->chattering && own->steps - own->method_since > own->patience) use_method(s, lane, 0);
        return;
    }
    int unhindered = AT(s->t) < AT(s->stop) && AT(s->h) < 0.4 * AT(s->longest);
    if (unhindered && AT(s->stiffness) > 1.0) own->stiff_steps += 2;
    else if (own->stiff_steps) --own->stiff_steps;
    if (own->stiff_steps >= 16) use_method(s, lane, 1);
}

/* A solution that slides along a switch would need endless steps. It is then crossed in steps of a fixed length. */
static void review_chatter(Solver *s, int lane) {
    Lane *own = &s->lanes[lane];
    own->review_switches += AT(s->switched) != 0;
    own->calm_steps = AT(s->switched) ? 0 : own->calm_steps + 1;
    if (own->calm_steps > REVIEW / 4) own->chattering = 0;
    if (own->steps % REVIEW) return;
    if (own->review_switches >= REVIEW / 8 && AT(s->t) - own->review_start < REVIEW * CHATTER_STEP * s->settings.until) {
        own->chattering = 1;
        own->chatter_time = smaller(own->chatter_time, own->review_start);
    }
    own->review_switches = 0;
    own->review_start = AT(s->t);
}

/* Give up where the pace of the last million attempts would need a thousand million more. */
static void review_budget(Solver *s, int lane) {
    Lane *own = &s->lanes[lane];
    if (++own->attempts == own->last_fine_attempt) restore_floors(s, lane);
    if (own->attempts % BUDGET) return;
    if (1e3 * (AT(s->t) - own->budget_start) < s->settings.until - AT(s->t)) end_run(s, lane, TOO_SLOW);
    own->budget_start = AT(s->t);
}

/* Decide on one lane's step and propose the next. `growth` is the factor that would just meet the tolerance. */
static int accepts(Solver *s, int lane, double error, double growth) {
    Lane *own = &s->lanes[lane];
    const double h = AT(s->h), shortest = shortest_step(s, lane);
    const int undefined = AT(s->undefined) != 0, sliding = own->chattering && AT(s->switched) && !undefined;
    const double least = sliding ? CHATTER_STEP * s->settings.until : shortest;

    if (h > 1e-7 * AT(s->t)) own->tiny_steps = own->tiny_rejections = 0;
    else if ((h <= shortest || (undefined && h < 1e-9 * AT(s->t))) && ++own->tiny_steps > 500) {
        end_run(s, lane, undefined ? UNDEFINED : STALLED);
        return 0;
    }
    if (error <= 1.0) {
        double next = h * smaller(0.9 * growth, own->rejected ? 1.0 : 6.0);
        int cut_short = h < AT(s->proposal) && growth > 1.0 / 0.9;
        AT(s->proposal) = larger(cut_short ? larger(next, AT(s->proposal)) : next, least);
        if (own->after_event) own->step_after_event = AT(s->proposal);
        own->rejected = own->after_event = 0;
        return 1;
    }
    /* Steps that stop short of a jump may be too small to move a slow state by one bit, and then never reach it. */
    const int stuck = h < 1e-9 * AT(s->t) && ++own->tiny_rejections > 50;
    if ((h <= 1.1 * least || stuck) && error < INFINITY && (sliding || negligible_error(s, lane))) {
        for (int i = 0; i < 3 * s->n; ++i) AT(s->dense[i]) = 0.0; /* a straight line is safest across a jump */
        if (!sliding) concede_floors(s, lane);
        AT(s->proposal) = least;
        own->tiny_rejections = 0;
        return 1;
    }
    if (h <= 1.1 * shortest) end_run(s, lane, undefined ? UNDEFINED : STALLED);
    AT(s->proposal) = larger(h * larger(0.8 * growth, 0.2), error < INFINITY ? least : shortest);
    own->rejected = 1;
    return 0;
}

static void exchange(sl_real **a, sl_real **b) {
    sl_real *kept = *a;
    *a = *b;
    *b = kept;
}

static void commit_step(Solver *s, sl_mask lanes) {
    if (sl_any(s->active & sl_not(lanes))) {
        merge(lanes, s->x_new, s->x, s->n);
        merge(lanes, s->out_new, s->out, s->implicit ? s->jacobian_count : s->rate_count);
    } else {
        exchange(&s->x, &s->x_new);
        exchange(&s->out, &s->out_new);
    }
    s->t = sl_select(lanes, sl_select(s->h == s->stop - s->t, s->stop, s->t + s->h), s->t);
    sl_real largest = sl_splat(0.0);
    for (int i = 0; i < s->n; ++i) {
        s->peak[i] = greater(sl_abs(s->x[i]), s->peak[i]);
        largest = greater(s->peak[i], largest);
    }
    lanes &= s->active;
    EACH_LANE_IN(lanes) {
        ++s->lanes[lane].steps;
        s->lanes[lane].implicit_steps += s->implicit;
        review_chatter(s, lane);
        if (AT(largest) > DIVERGED_SIZE) end_run(s, lane, DIVERGED);
        else review_method(s, lane);
    }
}

/* Returns the lanes whose step is accepted. Their dense output can be read until the step is committed. */
static sl_mask attempt_step(Solver *s) {
    choose_step(s);
    s->watched = s->active;
    s->undefined = s->switched = NO_LANE;
    sl_real error = s->implicit ? rosenbrock_step(s) : explicit_step(s);
    error = sl_select(s->switched, 10.0 * error, error); /* the estimate assumes a smooth step, and runs low at a kink */
    if (s->bounded) error = greater(bound_error(s), error);
    error = sl_select(s->undefined | crosses_pole(s, error), sl_splat(INFINITY), error);
    if (s->system->edges) {
        sl_real leapt = edge_error(s, s->active & (error <= 1.0));
        error = sl_select(leapt > 1.0, leapt, error);
    }

    sl_real growth = sl_pow(lesser(greater(error, sl_splat(1e-10)), sl_splat(1e10)), sl_splat(-0.2));
    sl_mask accepted = NO_LANE;
    EACH_LANE_IN(s->active) {
        if (accepts(s, lane, AT(error), AT(growth))) AT(accepted) = ON;
        review_budget(s, lane);
    }
    sl_mask missed = s->active & (error > 1.0);
    if (sl_any(missed)) {
        s->watched = NO_LANE;
        if (!s->implicit) evaluate_jacobian(s, s->t, s->x, s->scratch);
        raise_floors(s, missed, jacobian_entries(s, s->implicit ? s->out : s->scratch));
    }
    s->watched = NO_LANE;
    return accepted & s->active;
}
