/* Errors are measured against each state's own size, so that states of 1e-9 and of 1e9 get the same digits.
 *
 * Near zero the size is a thousandth of the largest value so far, and never less than a floor. A state that starts at
 * zero has no size to go by, and gets a very low floor. If it ends without having come near even that, the run is
 * repeated with a floor to suit it. */

/* A floor that has risen far marks a state as rounding noise, which has no digits to lose. */
static inline int lies_under_floor(const Solver *s, int lane, int i) {
    const double usual = s->lanes[lane].usual_floor, floor = AT(s->floor[i]), peak = AT(s->peak[i]);
    return floor < 300 * usual && peak < 0.1 * floor && peak > 1e-50 * usual;
}

static inline int needs_repeating(const Solver *s, int lane) {
    for (int i = 0; i < s->n && !s->lanes[lane].last_fine_attempt; ++i)
        if (lies_under_floor(s, lane, i)) return 1;
    return 0;
}

static void start_scales(Solver *s, int lane) {
    double least = 1.0;
    for (int i = 0; i < s->n; ++i)
        if (AT(s->x[i]) != 0.0) least = smaller(fabs(AT(s->x[i])), least);
    const double floor = s->lanes[lane].usual_floor = larger(1e-12 * least, 1e-200);
    for (int i = 0; i < s->n; ++i) {
        int lowered = AT(s->repeated) && lies_under_floor(s, lane, i);
        AT(s->floor[i]) = AT(s->least_floor[i]) = lowered ? 1e-3 * AT(s->peak[i]) : floor;
        AT(s->peak[i]) = fabs(AT(s->x[i]));
        AT(s->lower[i]) = -INFINITY;
        AT(s->upper[i]) = INFINITY;
    }
}

/* A repeated run that takes far longer than the first is chasing rounding errors. */
static void restore_floors(Solver *s, int lane) {
    for (int i = 0; i < s->n; ++i) {
        AT(s->least_floor[i]) = larger(AT(s->least_floor[i]), s->lanes[lane].usual_floor);
        AT(s->floor[i]) = larger(AT(s->floor[i]), AT(s->least_floor[i]));
    }
}

/* A rate that is a difference of large terms is known only to their rounding, and no step can do better. */
static void raise_floors(Solver *s, sl_mask lanes, const sl_real *entries) {
    const Pattern *pattern = &s->system->pattern;
    for (int i = 0; i < s->n; ++i) {
        sl_real terms = sl_splat(0.0), damping = sl_splat(1.0);
        for (int e = pattern->row_start[i]; e < pattern->row_start[i + 1]; ++e) {
            if (e == pattern->diagonal[i]) damping += s->h * sl_abs(entries[e]);
            else terms += sl_abs(entries[e] * s->x[pattern->column[e]]);
        }
        sl_real rounding = 20 * DBL_EPSILON / s->settings.tolerance * s->h * terms / damping;
        /* The Jacobian misses terms that cancel exactly. Their mark is a state that keeps failing narrowly, and yet
         * never grows clear of its tolerance. So does a fast state that makes the explicit method unstable. */
        sl_real miss = sl_abs(s->error[i]) * s->precision[i];
        sl_mask noise = lanes & (miss > 1.0) & (miss < 30.0) & (s->peak[i] * s->precision[i] < 1e4);
        if (!s->implicit) noise &= damping < 3.0;
        s->least_floor[i] = sl_select(noise & (s->peak[i] < s->least_floor[i]), 2.0 * s->least_floor[i], s->least_floor[i]);
        s->floor[i] = sl_select(lanes, greater(rounding, s->least_floor[i]), s->floor[i]);
    }
}

/* Even the shortest step has missed the tolerance, so a state near zero was held to more than can be had. */
static void concede_floors(Solver *s, int lane) {
    for (int i = 0; i < s->n; ++i)
        AT(s->least_floor[i]) = larger(smaller(10 * fabs(AT(s->error[i])) / s->settings.tolerance, 1e-3), AT(s->least_floor[i]));
}

/* The reciprocal of the error allowed in each state over the step just tried. */
static void set_precision(Solver *s) {
    for (int i = 0; i < s->n; ++i) {
        sl_real size = greater(greater(sl_abs(s->x_new[i]), sl_abs(s->x[i])), greater(PEAK_SHARE * s->peak[i], s->floor[i]));
        s->precision[i] = 1.0 / (s->settings.tolerance * size);
    }
}

static inline sl_real scaled_norm(const Solver *s, const sl_real *v) {
    sl_real norm = sl_splat(0.0);
    for (int i = 0; i < s->n; ++i) norm = greater(sl_abs(v[i]) * s->precision[i], norm);
    return sl_select(all_finite(v, s->n), norm, sl_splat(INFINITY));
}
