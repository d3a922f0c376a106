/* Whether a panel, which is a part of a step, is short enough for three points to show all that the equations do on it.
 *
 * That is so if every guard stays within its range there; see Guard. The range of a guard that has only time or one
 * state in it, and that once, comes from interval arithmetic on the dense output. Intervals would lose the cancellation
 * in any other, such as a pressure difference. Its range is that of its three points, widened by their bend, which is
 * enough because all that it is made of has guards of its own. */
#define STRAIGHT 0.125    /* a bend below this share of the change leaves a guard monotonic, by a factor of two */
#define HULL_EXCESS 1.25  /* the bounds of a monotonic guard are hardly wider than its change */
#define NUDGE 1e-14       /* some fifty roundings: the relative change in time and the states that shows a guard's noise */
#define NOISE_MARGIN 8.0
#define GOLDEN_RATIO 0.6180339887498949
enum { DEEPEST = 48 }; /* halvings of a step, which is about what a double can tell apart */

typedef struct {
    double from, to;      /* fractions of the step */
    const sl_real *at[3]; /* the outputs at its start, middle and end */
} Panel;

typedef struct {
    sl_mask unresolved; /* a guard leaves its range, other than by one straight pass through zero */
    sl_mask close;      /* a guard might, if a corner lay in the panel */
    sl_real crossings;  /* the straight passes through zero */
} Verdict;

/* Puts a state's range on a part of the step into s->box. A quartic lies within the hull of its Bernstein coefficients. */
static inline void bound_state(Solver *s, int i, double from, double to) {
    const sl_real *d = s->dense + 3 * i;
    sl_real first = s->x[i], last = s->x_new[i], second, third, fourth;
    if (to - from == 1.0) {
        second = first + 0.25 * (last - first + d[0]);
        third = 0.5 * (first + last) + (2.0 * d[0] + d[1]) * (1.0 / 6);
        fourth = last - 0.25 * (last - first - d[0] - d[1] - d[2]);
    } else {
        const sl_real start = sl_splat(from), end = sl_splat(to), middle = state_at(s, i, 0.5 * (start + end));
        first = state_at(s, i, start);
        last = state_at(s, i, end);
        second = first + 0.25 * (to - from) * slope_at(s, i, start);
        fourth = last - 0.25 * (to - from) * slope_at(s, i, end);
        third = middle + ((middle - first) + (middle - last) + 4.0 * ((middle - second) + (middle - fourth))) * (1.0 / 6);
    }
    s->box[i] = greater(lesser(lesser(lesser(first, last), lesser(second, fourth)), third), s->lower[i]);
    s->box[s->n + i] = lesser(greater(greater(greater(first, last), greater(second, fourth)), third), s->upper[i]);
}

/* The interval bounds of the guards. */
static inline void bound_guards(Solver *s, double from, double to) {
    const System *system = s->system;
    if (!system->bounds) return;
    const sl_real t[2] = {s->t + from * s->h, s->t + to * s->h};
    for (int e = 0; e < system->bounded_states; ++e) bound_state(s, system->bounded_state[e], from, to);
    system->bounds(s->k, t, s->box, s->z, s->ranges);
}

/* Leaves the states, each changed by some roundings, in s->work. */
static void nudge(Solver *s, const sl_real *x) {
    double weight = 0.0; /* unequal, so that no difference of states is blind to them */
    for (int i = 0; i < s->n; ++i) {
        weight += weight < 1 - GOLDEN_RATIO ? GOLDEN_RATIO : GOLDEN_RATIO - 1;
        s->work[i] = x[i] + (i % 2 ? -NUDGE : NUDGE) * (1 + weight) * greater(sl_abs(x[i]), least_size(s, i));
    }
}

/* How much rounding alone can move each guard from its value in `out`, which holds the outputs at t and x. */
static void measure_noise(Solver *s, sl_mask lanes, sl_real t, const sl_real *x, const sl_real *out) {
    nudge(s, x);
    call(s, s->rates, enter_time(s, t * (1 + NUDGE)), within_bounds(s, s->work), s->spare);
    for (int j = 0; j < s->system->guards; ++j) {
        sl_real change = sl_abs(s->spare[s->first_guard + j] - out[s->first_guard + j]);
        s->noise[j] = sl_select(lanes, sl_select(sl_finite(change), NOISE_MARGIN * change, sl_splat(0.0)), s->noise[j]);
    }
}

/* A locked jump is crossed where its guard times its mode falls below this. Only rounding starts it below zero. */
static inline sl_real crossing_level(const Solver *s, int jump) {
    return lesser(s->mode[jump] * s->out[s->first_guard + jump], sl_splat(0.0));
}

/* A quick test that most guards pass. With its margin, a guard stays within three times `spread` of its middle. */
static inline sl_mask is_well_in_range(const Solver *s, const Panel *panel, int j) {
    const Guard *guard = &s->system->guard[j];
    const int place = s->first_guard + j;
    const sl_real m = panel->at[1][place];
    sl_real spread = sl_abs(panel->at[0][place] - m) + sl_abs(panel->at[2][place] - m);
    if (guard->bounds >= 0) spread += s->ranges[2 * guard->bounds + 1] - s->ranges[2 * guard->bounds];
    const sl_real distance = (guard->kind == JUMP ? s->mode[j] * m : sl_abs(m)) - 3.0 * spread;
    return guard->kind >= POLE ? 6.0 * spread < guard->width + guard->share * distance : distance > 0.0;
}

/* Looks at the guards from `first` to before `end`, once they are bounded. With `noise`, it passes over those that
 * change by no more than that. */
static inline Verdict examine(const Solver *s, const Panel *panel, int first, int end, const sl_real *noise) {
    const sl_real zero = sl_splat(0.0);
    Verdict verdict = {NO_LANE, NO_LANE, zero};
    for (int j = first; j < end; ++j) {
        if (sl_all(is_well_in_range(s, panel, j))) continue;
        const Guard *guard = &s->system->guard[j];
        const sl_real a = panel->at[0][s->first_guard + j], m = panel->at[1][s->first_guard + j];
        const sl_real b = panel->at[2][s->first_guard + j], change = sl_abs(b - a), bend = sl_abs(m - 0.5 * a - 0.5 * b);
        sl_real low = lesser(lesser(a, b), m), high = greater(greater(a, b), m), margin = BEND_MARGIN * bend;
        if (guard->bounds >= 0) {
            const sl_real *range = s->ranges + 2 * guard->bounds;
            const sl_mask holds = j < s->system->jumps ? s->sliding[j] == 0.0 : sl_not(NO_LANE);
            low = sl_select(holds, lesser(range[0], low), low);
            high = sl_select(holds, greater(range[1], high), high);
            margin = sl_select(holds, zero, margin);
        }
        sl_real distance = greater(low, -high); /* from zero; negative if the range spans it */
        sl_mask open, close;
        if (guard->kind >= POLE) {
            close = high - low + 2.0 * margin > guard->width + guard->share * greater(distance - margin, zero);
        } else {
            if (guard->kind == JUMP)
                distance = sl_select(s->mode[j] == 0.0, distance, sl_select(s->mode[j] > 0.0, low, -high) - crossing_level(s, j));
            close = (distance < margin) & ((distance != 0.0) | (m != 0.0)); /* one that is clipped rests at zero */
        }
        const sl_mask finite = sl_finite(bend);
        if (!sl_any(close | sl_not(finite))) continue;

        verdict.unresolved |= sl_not(finite) & (sl_finite(a) | sl_finite(m) | sl_finite(b));
        close &= finite;
        if (noise) close &= high - low > noise[j];
        margin = greater(margin - BEND_MARGIN * STRAIGHT * change, zero);
        if (guard->kind >= POLE) {
            open = close & (high - low + 2.0 * margin > guard->width + guard->share * greater(distance - margin, zero));
        } else {
            const sl_mask is_straight = (bend <= STRAIGHT * change) & (high - low <= HULL_EXCESS * change);
            const sl_mask crosses = close & (distance < 0.0) & is_straight;
            verdict.crossings += sl_select(crosses, sl_splat(1.0), zero);
            close &= sl_not(crosses);
            open = close & (distance < margin);
        }
        verdict.unresolved |= open;
        verdict.close |= close;
    }
    return verdict;
}

/* The lanes that need a closer look. One crossing needs none if it was the only one in the panel's parent too. */
static inline sl_mask needs_halving(Verdict verdict, sl_mask single_in_parent, sl_mask *single) {
    *single = (verdict.crossings == 1.0) & sl_not(verdict.unresolved | verdict.close);
    return verdict.unresolved | ((verdict.crossings > 0.0) & sl_not(*single & single_in_parent));
}
