/* Which side of each jump holds after an event, or whether the solution slides along it.
 *
 * A jump stays locked during a step, so that the step is smooth, and the crossing is then located on the dense output.
 * Crossings that come ever faster without sliding, as under a relay on a position, cannot all be followed. The jumps are
 * then freed, and that stretch is crossed in short steps without error control. */
enum { OFF_SWITCH, ON_SWITCH, TRIED_SLIDING };
enum { QUICK_CROSSINGS = 32 };  /* so many in a row are chattering */
enum { PIVOTS_PER_JUMP = 6 };   /* a change of mode may undo an earlier one, but not for ever */
#define SMALL_EXCURSION 10.0    /* times the error allowed in the guard */
#define SHORT_STAY 1e-9         /* of the time: too short for the solution to have moved */

static inline double side_of(double value) { return (value > 0.0) - (value < 0.0); }

static void set_mode(Solver *s, int lane, int jump, double mode, int slides) {
    AT(s->mode[jump]) = mode;
    s->lanes[lane].sliding += slides - (AT(s->sliding[jump]) != 0.0);
    AT(s->sliding[jump]) = slides;
    AT(s->slides) = s->lanes[lane].sliding ? ON : 0;
}

static void free_jumps(Solver *s, int lane) {
    for (int j = 0; j < s->system->jumps; ++j) set_mode(s, lane, j, 0.0, 0);
}

static void start_chattering(Solver *s, int lane) {
    Lane *own = &s->lanes[lane];
    own->chattering = 1;
    own->calm_steps = own->tiny_steps = 0;
    own->chatter_time = smaller(own->chatter_time, AT(s->t));
}

static void count_crossing(Solver *s, int lane, double band) {
    Lane *own = &s->lanes[lane];
    const int j = own->crossed, was_sliding = AT(s->sliding[j]) != 0.0;
    const int is_quick = AT(s->t) - AT(s->crossing_time[j]) <= SHORT_STAY * AT(s->t)
        || (!was_sliding && AT(s->excursion[j]) <= SMALL_EXCURSION * band);
    AT(s->quick_crossings[j]) = is_quick ? AT(s->quick_crossings[j]) + 1 : 0;
    AT(s->crossing_time[j]) = AT(s->t);
    AT(s->excursion[j]) = 0.0;
    if (AT(s->quick_crossings[j]) >= QUICK_CROSSINGS) start_chattering(s, lane);
}

/* Gives each jump the side that its guard is on, and marks those whose guard is too near zero to tell. */
static int take_sides(Solver *s, int lane, sl_mask only) {
    Lane *own = &s->lanes[lane];
    const sl_real *x = within_bounds(s, s->x), *guards = s->out_stage + s->first_guard;
    const sl_mask slides = s->slides;
    int undecided = 0;
    s->slides = NO_LANE;
    call(s, s->rates, enter_time(s, s->t), x, s->out_stage);
    measure_noise(s, only, s->t, s->x, s->out_stage);
    s->slides = slides;
    if (own->crossed >= 0 && s->system->guard[own->crossed].feeds_back)
        count_crossing(s, lane, allowed_error(s, lane, own->crossed));
    for (int j = 0; j < s->system->jumps; ++j) {
        const int was_sliding = AT(s->sliding[j]) != 0.0, crossed = j == own->crossed;
        const double g = AT(guards[j]), mode = AT(s->mode[j]);
        const int on_switch = fabs(g) <= (was_sliding || crossed ? allowed_error(s, lane, j) : AT(s->noise[j]));
        AT(s->status[j]) = on_switch ? ON_SWITCH : OFF_SWITCH;
        undecided += on_switch;
        if (!on_switch) set_mode(s, lane, j, side_of(g), 0);
        else if (crossed && !was_sliding) set_mode(s, lane, j, -mode, 0);
    }
    return undecided;
}

/* A guard that has another jump in it changes with the mode of that one. Returns whether any had to follow. */
static int correct_nested_modes(Solver *s, int lane, const sl_real *guards) {
    int changed = 0;
    for (int j = 0; j < s->system->jumps; ++j) {
        if (AT(s->sliding[j]) != 0.0) continue;
        if (!(fabs(AT(guards[j])) <= allowed_error(s, lane, j))) AT(s->status[j]) = OFF_SWITCH;
        if (AT(s->status[j]) != OFF_SWITCH || AT(s->mode[j]) == side_of(AT(guards[j]))) continue;
        set_mode(s, lane, j, side_of(AT(guards[j])), 0);
        changed = 1;
    }
    return changed;
}

/* Changes the first mode that the motion contradicts, and returns whether there was one. This is Murty's method for the
 * complementarity problem of the switches. */
static int correct_a_mode(Solver *s, int lane) {
    const sl_real t = enter_time(s, s->t), *x = within_bounds(s, s->x), *out = s->out_stage;
    call(s, s->rates, t, x, s->out_stage);
    if (correct_nested_modes(s, lane, out + s->first_guard)) return 1;
    s->system->normals(s->k, &t, x, s->z, s->spare);
    for (int j = 0; j < s->system->jumps; ++j) {
        if (AT(s->status[j]) == OFF_SWITCH) continue;
        const double speed = AT(s->spare[j]) + along(s, lane, s->spare, j, out), mode = AT(s->mode[j]);
        if (AT(s->sliding[j]) != 0.0) {
            const double margin = AT(out[s->first_guard + j]), share = AT(s->share[j]);
            if (margin > 0.5 * MARGIN_SLACK) continue;
            set_mode(s, lane, j, side_of(share == 0.5 ? speed : 0.5 - share), 0);
            AT(s->status[j]) = TRIED_SLIDING;
        } else if (s->system->guard[j].feeds_back && s->lanes[lane].sliding < MOST_SLIDING) {
            if (!(mode * speed < 0.0 || (mode == 0.0 && AT(s->status[j]) == ON_SWITCH))) continue;
            set_mode(s, lane, j, 1.0, 1);
        } else {
            if (mode != 0.0 || side_of(speed) == 0.0) continue;
            set_mode(s, lane, j, side_of(speed), 0);
        }
        return 1;
    }
    return 0;
}

/* Moves the states, by no more than their error, to where the guards of the sliding jumps are zero. */
static void settle_on_switches(Solver *s, int lane) {
    double target[MOST_SLIDING];
    Switches sliding;
    list_sliding(s, lane, &sliding);
    call(s, s->rates, enter_time(s, s->t), within_bounds(s, s->x), s->out_stage);
    for (int a = 0; a < sliding.count; ++a)
        target[a] = along(s, lane, s->mixing.normals, sliding.jump[a], s->x) - AT(s->offset[sliding.jump[a]]);
    sl_real *x = s->trial;
    memcpy(x, s->x, s->n * sizeof *x);
    project(s, lane, &sliding, &s->mixing, target, x, s->n, NULL);
    const sl_mask is_finite = all_finite(x, s->n);
    for (int i = 0; AT(is_finite) && i < s->n; ++i) AT(s->x[i]) = AT(x[i]);
}

static void choose_modes(Solver *s, int lane) {
    Lane *own = &s->lanes[lane];
    sl_mask only = NO_LANE;
    AT(only) = ON;
    int pivots = PIVOTS_PER_JUMP * take_sides(s, lane, only) + s->system->jumps;
    own->crossed = -1;
    if (own->chattering) {
        free_jumps(s, lane);
        return;
    }
    while (pivots-- && correct_a_mode(s, lane)) continue;
    if (own->sliding) settle_on_switches(s, lane);
}

/* The lanes in which s->out shows a mode to be in doubt. */
static sl_mask modes_in_doubt(const Solver *s) {
    sl_mask doubt = s->slides;
    for (int j = 0; j < s->system->jumps; ++j) {
        const sl_real g = s->out[s->first_guard + j];
        doubt |= sl_not((s->mode[j] * g > 0.0) | ((s->mode[j] == 0.0) & sl_not(sl_finite(g))));
    }
    return doubt;
}

/* At the end of a step: a free jump that has left its switch is locked, and a locked one asks for a new choice if its
 * guard has become zero or NaN, which no crossing shows. */
static void follow_jumps(Solver *s, sl_mask lanes) {
    EACH_LANE_IN(lanes) if (s->lanes[lane].chattering) AT(lanes) = 0;
    for (int j = 0; j < s->system->jumps; ++j) {
        const int place = s->first_guard + j;
        const sl_real g = s->out_new[place], size = sl_abs(g);
        s->excursion[j] = sl_select(lanes, greater(size, greater(sl_abs(s->out_middle[place]), s->excursion[j])), s->excursion[j]);
        s->switching |= lanes & (s->mode[j] != 0.0) & sl_not(size > 0.0) & (sl_abs(s->out[place]) > 0.0);
        s->mode[j] = sl_select(lanes & (s->mode[j] == 0.0) & (size > 0.0), sl_sign(g), s->mode[j]);
    }
}
