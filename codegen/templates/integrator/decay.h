/* States that decay deeply. One that is a factor of its own rate keeps its sign.
 *
 * Any state is lost once it is hardly larger than its allowed error, which s->lost then holds. That is harmless
 * until it grows back by itself, and magnifies that error. The time at which that shows is kept, for a warning. */
#define MOST_LOST_GROWTH 2.0 /* h times a lost state's own rate. A longer implicit step would damp what should grow. */

/* Returns the lanes whose step must be refused for a change of sign that no error estimate has seen. */
static sl_mask keep_signs(Solver *s) {
    sl_mask flipped = NO_LANE;
    for (int i = 0; i < s->n; ++i) {
        if (!s->system->proportional[i]) continue;
        const sl_real side = sl_sign(s->x[i]);
        const sl_mask sunk = (side != 0.0) & (side * s->x_new[i] < SMALLEST_STATE);
        flipped |= sunk & (sl_abs(s->x[i]) > s->floor[i]);
        s->x_new[i] = sl_select(sunk, SMALLEST_STATE * side, s->x_new[i]);
    }
    return flipped;
}

static sl_real lost_growth_error(const Solver *s) {
    sl_real fastest = sl_splat(0.0);
    for (int i = 0; i < s->n; ++i) {
        const int e = s->system->pattern.diagonal[i];
        if (e < 0) continue;
        const sl_mask lost = (s->lost[i] != 0.0) & (s->x_new[i] != 0.0);
        fastest = sl_select(lost, greater(jacobian_entries(s, s->out_new)[e], fastest), fastest);
    }
    const sl_real excess = fastest * s->h * (1 / MOST_LOST_GROWTH), square = excess * excess;
    return square * square * excess; /* as an error of order five, so that the step settles at the limit */
}

/* Whether the lost states owe their rates to each other, and not to the rest of the system. */
static sl_mask is_unforced(Solver *s) {
    sl_real whole = sl_splat(0.0), forced = sl_splat(0.0);
    for (int i = 0; i < s->n; ++i) s->trial[i] = sl_select(s->lost[i] != 0.0, sl_splat(0.0), s->x[i]);
    call(s, s->rates, enter_time(s, s->t), within_bounds(s, s->trial), s->out_stage);
    for (int i = 0; i < s->n; ++i) {
        const sl_real weight = sl_select(s->lost[i] != 0.0, 1.0 / s->lost[i], sl_splat(0.0));
        whole = greater(sl_abs(s->out[i]) * weight, whole);
        forced = greater(sl_abs(s->out_stage[i]) * weight, forced);
    }
    return forced < FORCED_SHARE * whole;
}

static inline sl_mask has_returned(const Solver *s, int i) {
    return (s->lost[i] != 0.0) & (sl_abs(s->x[i]) > REGROWN_ABOVE * s->lost[i]);
}

/* For the step that has just been committed. `before` holds the states at its start. */
static void follow_decay(Solver *s, sl_mask lanes, const sl_real *before) {
    sl_mask returning = NO_LANE;
    for (int i = 0; i < s->n; ++i) {
        const sl_real allowed = s->settings.tolerance * least_size(s, i), size = sl_abs(s->x[i]);
        s->lost[i] = sl_select(lanes & (size + sl_abs(before[i]) < LOST_BELOW * allowed), allowed, s->lost[i]);
        returning |= has_returned(s, i);
    }
    if (!sl_any(returning &= lanes)) return;
    const sl_mask unforced = is_unforced(s);
    for (int i = 0; i < s->n; ++i) {
        const sl_mask back = returning & has_returned(s, i);
        s->regrowth_time[i] = sl_select(back & unforced, lesser(s->t, s->regrowth_time[i]), s->regrowth_time[i]);
        s->lost[i] = sl_select(back, sl_splat(0.0), s->lost[i]);
    }
}
