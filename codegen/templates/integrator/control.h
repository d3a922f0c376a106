/* Step control: accept or refuse, the next size, the choice of method, and the ways in which a run can be stuck. */
#define FIRST_STEP 1e-4      /* any will do, since each step may be a multiple or a fraction of the last */
#define SHORTEST_AT_ZERO 1e-40
#define SHORTEST_STEP (16 * DBL_EPSILON) /* of the time */
#define STRETCH 1.1          /* a step may be so much longer than planned, to reach a stop */
#define SAFETY 0.9           /* of the step that would just meet the tolerance; squared after a refusal */
#define MOST_GROWTH 6.0
#define MOST_SHRINKAGE 0.2
#define ERROR_RANGE 1e10     /* errors beyond this, either way, propose the same step */
#define CORNER_PENALTY 10.0  /* the error estimate assumes a smooth step, and runs low at a corner */
#define NEGLIGIBLE 1e-6      /* of a state's size: a jump may miss the tolerance by this, and a pole misses by more */
#define DRIVEN 0.3           /* of the allowed error: less than where step control would settle */
#define TINY_STEP 1e-9       /* of the time: too short to move a slow state by one bit */
#define HEALTHY_STEP 1e-7    /* of the time: the run is no longer stuck */
#define FAR_SHORTER 30.0     /* an explicit step so much shorter than the last implicit one is no gain */
#define SPEEDING_UP 0.5      /* of the time, gained within the last budget */
enum { MOST_TINY_STEPS = 500, MOST_TINY_REJECTIONS = 50 };
enum { STIFF_VOTES = 16, PATIENCE = 100 }; /* evidence for the implicit method; its steps before the other is tried */
enum { DEFECT_VOTES = 4 };                 /* more than the steps between two such refusals take back */
enum { CALM_STEPS = 16 };                  /* so many without a crossing end the chattering */
enum { BUDGET = 1 << 20, MOST_BUDGETS = 1000 };

static inline double shortest_step(const Solver *s, int lane) { return SHORTEST_STEP * AT(s->t) + SHORTEST_AT_ZERO; }

static void choose_step(Solver *s) {
    sl_real h = lesser(s->proposal, s->longest), left = s->stop - s->t;
    sl_real reach = lesser(STRETCH * h, s->longest + SAME_TIME * s->stop);
    s->h = sl_select(left <= reach, left, lesser(h, 0.5 * left));
}

/* Puts the new states back within their bounds, and counts that as error. A state that is driven through one fails. */
static sl_real bound_error(Solver *s) {
    const sl_real *inside = within_bounds(s, s->x_new);
    sl_real worst = sl_splat(0.0);
    for (int i = 0; i < s->n; ++i) {
        sl_real beyond = s->x_new[i] - inside[i], error = sl_abs(beyond) * s->precision[i];
        sl_mask driven = s->active & (error > DRIVEN) & (s->x[i] == inside[i]) & (beyond * s->out[i] > 0.0);
        EACH_LANE_IN(driven) {
            keep_failure(s, lane, AT(s->t), s->x_new);
            end_run(s, lane, UNDEFINED);
        }
        worst = greater(error, worst);
    }
    memcpy(s->x_new, inside, s->n * sizeof(sl_real));
    return worst;
}

/* The lanes in which the step has crossed a corner or a free jump. */
static sl_mask crosses_corner(const Solver *s) {
    sl_mask crosses = NO_LANE;
    for (int j = 0; j < s->first_pole; ++j) {
        const sl_real a = s->out[s->first_guard + j], b = s->out_new[s->first_guard + j];
        if (s->system->guard[j].is_corner) crosses |= (a < 0.0) ^ (b < 0.0);
        if (j < s->system->jumps) crosses |= (s->mode[j] == 0.0) & (a * b <= 0.0) & (a != b);
    }
    return crosses;
}

static int negligible_error(const Solver *s, int lane) {
    for (int i = 0; i < s->n; ++i)
        if (!(fabs(AT(s->error[i])) < NEGLIGIBLE * larger(AT(s->peak[i]), 1.0))) return 0;
    return 1;
}

static void use_method(Solver *s, int lane, int implicit) {
    Lane *own = &s->lanes[lane];
    if (s->settings.method != AUTO || s->implicit == implicit) return;
    if (SL_LANES > 1) { /* lanes share a method, so the run starts again among stiff ones */
        end_run(s, lane, STIFF);
        return;
    }
    if (implicit) own->patience = own->steps - own->method_since > PATIENCE ? PATIENCE : 2 * own->patience;
    else own->implicit_step = AT(s->h);
    own->method_since = own->steps;
    own->stiff_votes = 0;
    s->implicit = implicit;
    if (implicit) renew(s, s->active, s->t, s->x, s->out);
}

/* The explicit method gives way when stability limits its step, and is tried again at growing intervals. */
static void review_method(Solver *s, int lane) {
    Lane *own = &s->lanes[lane];
    if (s->implicit) {
        if (SL_LANES == 1 && !own->chattering && own->steps - own->method_since > own->patience) use_method(s, lane, 0);
        return;
    }
    const double worthwhile = 2.5; /* an implicit step costs about so many explicit ones */
    const int unhindered = AT(s->t) < AT(s->stop) && worthwhile * AT(s->h) < AT(s->longest) && !own->chattering;
    const int is_worse = FAR_SHORTER * AT(s->h) < own->implicit_step;
    if (unhindered && (AT(s->stiffness) > 1.0 || is_worse)) own->stiff_votes += 2;
    else if (own->stiff_votes) --own->stiff_votes;
    if (own->stiff_votes >= STIFF_VOTES) use_method(s, lane, 1);
}

/* A run that cannot go on while it slides has a switch whose two sides hardly differ, and may yet chatter along it. */
static void give_up(Solver *s, int lane, int status) {
    if (!s->lanes[lane].sliding) {
        end_run(s, lane, status);
        return;
    }
    start_chattering(s, lane);
    AT(s->switching) = ON;
}

/* Gives up where the last BUDGET of work would be needed over MOST_BUDGETS times more. Steps that grow with the time
 * are given a chance. */
static void review_budget(Solver *s, int lane) {
    Lane *own = &s->lanes[lane];
    own->work += 1 + own->panels;
    own->panels = 0;
    if (own->work - own->budget_work < BUDGET) return;
    const double gain = AT(s->t) - own->budget_time;
    if (MOST_BUDGETS * gain < s->settings.until - AT(s->t) && gain < SPEEDING_UP * AT(s->t)) give_up(s, lane, TOO_SLOW);
    own->budget_work = own->work;
    own->budget_time = AT(s->t);
}

static inline double least_step(const Solver *s, int lane) {
    const double shortest = shortest_step(s, lane);
    return s->lanes[lane].chattering ? smaller(CHATTER_STEP * larger(AT(s->t), CHATTER_FROM), AT(s->longest)) : shortest;
}

/* Whether a step that has missed the tolerance is taken all the same, since no shorter one would get further. */
static int must_accept(Solver *s, int lane, double error) {
    Lane *own = &s->lanes[lane];
    const double h = AT(s->h);
    /* Steps that stop short of a jump may be too small to move a slow state by one bit, and then never reach it. */
    const int is_stuck = h < TINY_STEP * AT(s->t) && ++own->tiny_rejections > MOST_TINY_REJECTIONS;
    if (!(h <= STRETCH * least_step(s, lane) || is_stuck) || error == INFINITY) return 0;
    if (!own->chattering && !negligible_error(s, lane)) return 0;
    for (int i = 0; i < 3 * s->n; ++i) AT(s->dense[i]) = 0.0; /* a straight line is safest across a jump */
    if (!own->chattering) concede_floors(s, lane);
    own->tiny_rejections = 0;
    return 1;
}

/* Decides on one lane's step and proposes the next. `growth` is the factor that would just meet the tolerance. */
static int accepts(Solver *s, int lane, double error, double growth) {
    Lane *own = &s->lanes[lane];
    const double h = AT(s->h), shortest = shortest_step(s, lane), least = least_step(s, lane);
    const int undefined = AT(s->undefined) != 0, hides_error = AT(s->hidden_error) > 1.0 && !own->forced;

    if (h > HEALTHY_STEP * AT(s->t)) own->tiny_steps = own->tiny_rejections = 0;
    else if ((h <= shortest || (undefined && h < TINY_STEP * AT(s->t))) && ++own->tiny_steps > MOST_TINY_STEPS) {
        give_up(s, lane, undefined ? UNDEFINED : STALLED);
        own->crossed = -1;
        return 0;
    }
    if (own->forced && error > 1.0) {
        AT(s->proposal) = least;
        return 1;
    }
    if (error <= 1.0 && !hides_error) {
        const double next = h * smaller(SAFETY * growth, own->rejected ? 1.0 : MOST_GROWTH);
        const int cut_short = h < AT(s->proposal) && SAFETY * growth > 1.0;
        AT(s->proposal) = larger(cut_short ? larger(next, AT(s->proposal)) : next, least);
        if (own->after_event) own->step_after_event = AT(s->proposal);
        own->rejected = own->after_event = 0;
        return 1;
    }
    if (h <= STRETCH * shortest) give_up(s, lane, undefined ? UNDEFINED : STALLED);
    const double shrinkage = hides_error ? smaller(AT(s->reach), SAFETY * SAFETY) : larger(SAFETY * SAFETY * growth, MOST_SHRINKAGE);
    AT(s->proposal) = larger(h * shrinkage, error < INFINITY ? least : shortest);
    /* Stages that swing across a stiff corner can cancel, which hides the stiffness but leaves a defect all along. */
    if (hides_error && AT(s->reach) >= 0.5 && !s->implicit) own->stiff_votes += DEFECT_VOTES;
    own->rejected = 1;
    own->crossed = -1;
    return 0;
}

/* The error of a step of s->h, where 1 is the tolerance. */
static sl_real try_step(Solver *s) {
    s->watched = s->active;
    s->undefined = NO_LANE;
    sl_real error = s->implicit ? rosenbrock_step(s) : explicit_step(s);
    s->watched = NO_LANE;
    s->switched = crosses_corner(s);
    error = sl_select(s->switched, CORNER_PENALTY * error, error);
    if (s->implicit) error = greater(lost_growth_error(s), error);
    if (s->bounded) error = greater(bound_error(s), error);
    return sl_select(s->undefined | keep_signs(s), sl_splat(INFINITY), error);
}

/* Returns the lanes whose step is accepted. Their dense output can be read until the step is committed. */
static sl_mask attempt_step(Solver *s) {
    choose_step(s);
    const sl_real error = try_step(s);

    sl_mask candidates = NO_LANE;
    EACH_LANE_IN(s->active) {
        Lane *own = &s->lanes[lane];
        const int passes = AT(error) <= 1.0, is_calm = passes && !AT(s->switched);
        own->forced = passes ? AT(s->h) <= STRETCH * least_step(s, lane) : must_accept(s, lane, AT(error));
        own->calm_steps = is_calm ? own->calm_steps + 1 : 0;
        if (own->chattering ? is_calm : passes || own->forced) AT(candidates) = ON;
    }
    s->reach = sl_splat(1.0);
    s->hidden_error = sl_splat(0.0);
    s->scanned = NO_LANE;
    if (s->system->rate_guards && sl_any(candidates)) scan_step(s, candidates);
    else if (s->system->rate_guards && !s->implicit) EACH_LANE_IN(s->active) if (s->lanes[lane].chattering) {
        observe(s, s->rates, sl_splat(0.5), s->out_middle);
        break;
    }

    const sl_real growth = sl_pow(lesser(greater(error, sl_splat(1 / ERROR_RANGE)), sl_splat(ERROR_RANGE)), sl_splat(-1.0 / ORDER));
    sl_mask accepted = NO_LANE;
    EACH_LANE_IN(s->active) {
        if (accepts(s, lane, AT(error), AT(growth))) AT(accepted) = ON;
        if (AT(s->active)) review_budget(s, lane);
    }
    const sl_mask missed = s->active & (error > 1.0);
    if (sl_any(missed)) {
        if (!s->implicit) evaluate_jacobian(s, s->t, s->x, s->scratch);
        raise_floors(s, missed, jacobian_entries(s, s->implicit ? s->out : s->scratch));
    }
    accepted &= s->active;
    if (sl_any(accepted & (s->reach < 1.0))) cut_step(s, accepted & (s->reach < 1.0));
    if (s->system->events && sl_any(accepted)) stop_at_events(s, accepted);
    return accepted;
}

static void exchange(sl_real **a, sl_real **b) {
    sl_real *kept = *a;
    *a = *b;
    *b = kept;
}

/* Moves on to the end of the step. The lanes in s->switching then need a `restart`. */
static void commit_step(Solver *s, sl_mask lanes) {
    if (s->system->jumps) follow_jumps(s, lanes);
    exchange(&s->x, &s->x_new);
    exchange(&s->out, &s->out_new);
    const sl_mask refused = s->active & sl_not(lanes);
    if (sl_any(refused)) {
        merge(refused, s->x_new, s->x, s->n);
        merge(refused, s->out_new, s->out, s->implicit ? s->jacobian_count : s->rate_count);
    }
    s->t = sl_select(lanes, sl_select(s->h == s->stop - s->t, s->stop, s->t + s->h), s->t);
    sl_real largest = sl_splat(0.0);
    for (int i = 0; i < s->n; ++i) {
        s->peak[i] = greater(sl_abs(s->x[i]), s->peak[i]);
        largest = greater(s->peak[i], largest);
    }
    lanes &= s->active;
    follow_decay(s, lanes, s->x_new);
    const sl_mask on_pole = s->first_pole < s->end_of_poles ? rests_on_pole(s, lanes) : NO_LANE;
    EACH_LANE_IN(lanes) {
        Lane *own = &s->lanes[lane];
        ++own->steps;
        own->implicit_steps += s->implicit;
        const int has_calmed = own->chattering && own->calm_steps >= CALM_STEPS;
        if (has_calmed) own->chattering = 0;
        if (has_calmed || own->crossed >= 0) AT(s->switching) = ON;
        if (own->at_pole || SL_LANE(on_pole, lane)) end_run(s, lane, STALLED);
        else if (AT(largest) > DIVERGED_SIZE) end_run(s, lane, DIVERGED);
        else review_method(s, lane);
    }
}
