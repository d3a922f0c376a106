/* Events with resets: the first time in a step at which one is pending, and the jumps that it then makes.
 *
 * Interval bounds on the dense output clear the step piece by piece, so no window in a condition is too short to be seen.
 * Where terms cancel, the bounds may clear nothing. The conditions are then looked at in even points. */
#define FINEST_PIECE 1e-9    /* of the step; a graze that is shorter is as deep as rounding */
#define FIRST_INSTANT 1e-13  /* of the step, at time zero, where the time itself gives no scale */
enum { MOST_PIECES = 512, EVEN_POINTS = 256 };

static sl_mask is_pending_at(Solver *s, double q) {
    for (int i = 0; i < s->n; ++i) s->trial[i] = state_at(s, i, sl_splat(q));
    const sl_real t = greater(enter_time(s, s->t + q * s->h), s->earliest);
    s->system->pending(s->k, &t, within_bounds(s, s->trial), s->z, s->jumped);
    return s->jumped[0] > 0.0;
}

static sl_mask may_be_pending(Solver *s, double from, double to) {
    const sl_real t[2] = {greater(s->t + from * s->h, s->earliest), greater(s->t + to * s->h, s->earliest)};
    for (int i = 0; i < s->n; ++i) bound_state(s, i, from, to);
    s->system->may_be_pending(s->k, t, s->box, s->z, s->jumped);
    return s->jumped[0] > 0.0;
}

/* By bisection, and then a little further, so that events which only rounding sets apart are taken together. */
static double locate_event(Solver *s, int lane, double clear, double pending) {
    const double start = AT(s->t) / AT(s->h), least = start > 0.0 ? 0.0 : FIRST_INSTANT;
    while (pending - clear > 0.25 * SAME_TIME * (start + pending) + least) {
        const double middle = 0.5 * (clear + pending);
        const sl_mask is_pending = is_pending_at(s, middle);
        *(AT(is_pending) ? &pending : &clear) = middle;
    }
    const double further = smaller(pending + SAME_TIME * (start + pending), 1.0);
    const sl_mask still = is_pending_at(s, further);
    return AT(still) ? further : pending;
}

/* The share of the step that can be kept: up to the first event, or as far as it was cleared with the effort allowed. */
static double search_step(Solver *s, int lane) {
    double from = 0.0, width = 0.5;
    for (int pieces = 0; from < 1.0; ++pieces) {
        if (pieces == MOST_PIECES && from * EVEN_POINTS >= 1.0) return from;
        const int is_even = pieces >= MOST_PIECES;
        const double to = smaller(from + (is_even ? 1.0 / EVEN_POINTS : width), 1.0);
        const sl_mask is_open = is_even ? sl_not(NO_LANE) : may_be_pending(s, from, to);
        ++s->lanes[lane].work;
        if (AT(is_open) && !is_even && width > FINEST_PIECE) {
            width *= 0.5;
            continue;
        }
        const sl_mask is_pending = AT(is_open) ? is_pending_at(s, to) : NO_LANE;
        if (AT(is_pending)) return locate_event(s, lane, from, to);
        from = to;
        width *= 2.0;
    }
    return 1.0;
}

/* Ends each step at its first event, and asks for a restart there. */
static void stop_at_events(Solver *s, sl_mask lanes) {
    const sl_mask at_end = lanes & is_pending_at(s, 1.0), open = lanes & may_be_pending(s, 0.0, 1.0);
    s->switching |= at_end & sl_not(open);
    s->reach = sl_splat(1.0);
    EACH_LANE_IN(open) {
        AT(s->reach) = search_step(s, lane);
        const sl_mask is_pending = is_pending_at(s, AT(s->reach));
        if (AT(is_pending)) AT(s->switching) = ON;
        if (AT(s->reach) == 1.0) continue;
        AT(s->proposal) = smaller(AT(s->proposal), larger(AT(s->h), AT(s->t))); /* or it would grow with each event */
        s->lanes[lane].crossed = -1;
        s->lanes[lane].at_pole = 0;
    }
    if (sl_any(s->reach < 1.0)) cut_step(s, s->reach < 1.0);
}

/* Counts a jump in which events fire, and ends a run in which such jumps will not end or have no result. */
static void review_jump(Solver *s, int lane) {
    const System *system = s->system;
    const sl_real *fired = s->jumped + s->n + system->event_memory;
    const sl_mask is_defined = all_finite(s->jumped, s->n);
    Lane *own = &s->lanes[lane];
    int any = 0;
    for (int e = 0; e < system->events; ++e) any |= AT(fired[e]) != 0.0;
    if (!any) return;
    own->burst = AT(s->t) - own->fired_time <= BURST_SHARE * AT(s->t) + BURST_AT_ZERO ? own->burst + 1 : 0;
    own->fired_time = AT(s->t);
    for (int e = 0; e < system->events; ++e)
        if (AT(fired[e]) != 0.0) event_fired(s, lane, e, (int)AT(fired[e]));
    if (!AT(is_defined)) end_run(s, lane, UNDEFINED_RESET);
    else if (own->burst > LONGEST_BURST + 2 * system->events) end_run(s, lane, ENDLESS_EVENTS);
}

/* Jumps until nothing is pending. The memory of the events is the last of the slots. */
static void apply_resets(Solver *s, sl_mask lanes) {
    const System *system = s->system;
    const sl_real t = greater(s->t, s->earliest);
    for (;;) {
        system->pending(s->k, &t, s->x, s->z, s->jumped);
        if (!sl_any(lanes &= s->active & (s->jumped[0] > 0.0))) return;
        system->jump(s->k, &t, s->x, s->z, s->jumped);
        EACH_LANE_IN(lanes) review_jump(s, lane);
        lanes &= s->active;
        for (int i = 0; i < s->n; ++i) s->lost[i] = sl_select(lanes & (s->jumped[i] != s->x[i]), sl_splat(0.0), s->lost[i]);
        merge(lanes, s->jumped, s->x, s->n);
        merge(lanes, s->jumped + s->n, s->z + system->slots - system->event_memory, system->event_memory);
        s->switching |= lanes;
    }
}
