/* Errors are measured against each state's own size, so that states of 1e-9 and of 1e9 get the same digits.
 *
 * Near zero the size is PEAK_SHARE of the largest value so far, and never less than a floor. A state that is a factor
 * of its own rate can grow back from any size, so it has neither. An absolute tolerance takes the place of both. */
#define USUAL_FLOOR 1e-12   /* of the smallest first value, or of 1: the size of a state that starts at zero */
#define LOWEST_FLOOR 1e-200 /* the product of an error and its precision must not overflow */
#define SMALLEST_STATE 1e-300     /* a proportional state decays no further, since from zero it could not return */
#define PROPORTIONAL_FLOOR 1e-280 /* so that holding it there is no error */
#define RATE_ROUNDINGS 20.0       /* how many roundings of its terms a rate may be off by */
#define NARROW_MISS 30.0          /* times the tolerance */
#define CLEAR_OF_TOLERANCE 1e4    /* a state this many times its allowed error is no rounding noise */
#define CONCESSION 10.0           /* a floor that is conceded leaves this much room */
#define HIGHEST_CONCEDED_FLOOR 1e-3

static inline sl_real least_size(const Solver *s, int i) { return greater(s->peak_share[i] * s->peak[i], s->floor[i]); }

static void start_scales(Solver *s, int lane) {
    double least = 1.0;
    for (int i = 0; i < s->n; ++i)
        if (AT(s->x[i]) != 0.0) least = smaller(fabs(AT(s->x[i])), least);
    const double usual = s->lanes[lane].usual_floor = larger(USUAL_FLOOR * least, LOWEST_FLOOR);
    for (int i = 0; i < s->n; ++i) {
        const double absolute = s->settings.absolute ? s->settings.absolute[i] : 0.0;
        const int is_proportional = s->system->proportional[i] && AT(s->x[i]) != 0.0;
        const double floor = absolute > 0.0 ? absolute / s->settings.tolerance : is_proportional ? PROPORTIONAL_FLOOR : usual;
        AT(s->floor[i]) = AT(s->least_floor[i]) = floor;
        AT(s->peak_share[i]) = absolute > 0.0 || is_proportional ? 0.0 : PEAK_SHARE;
        AT(s->peak[i]) = fabs(AT(s->x[i]));
        AT(s->lower[i]) = -INFINITY;
        AT(s->upper[i]) = INFINITY;
        AT(s->lost[i]) = 0.0;
        AT(s->regrowth_time[i]) = INFINITY;
    }
}

/* A rate that is a difference of large terms is known only to their rounding, and no step can do better. */
static void raise_floors(Solver *s, sl_mask lanes, const sl_real *entries) {
    const double explicit_stability = 3.0; /* the explicit method is stable up to about this h times a state's own rate */
    const Pattern *pattern = &s->system->pattern;
    for (int i = 0; i < s->n; ++i) {
        sl_real terms = sl_splat(0.0), damping = sl_splat(1.0);
        for (int e = pattern->row_start[i]; e < pattern->row_start[i + 1]; ++e) {
            if (e == pattern->diagonal[i]) damping += s->h * sl_abs(entries[e]);
            else terms += sl_abs(entries[e] * s->x[pattern->column[e]]);
        }
        sl_real rounding = RATE_ROUNDINGS * DBL_EPSILON / s->settings.tolerance * s->h * terms / damping;
        /* The Jacobian misses terms that cancel exactly. Their mark is a state that keeps failing narrowly, and yet
         * never grows clear of its tolerance. So does a fast state that makes the explicit method unstable. */
        sl_real miss = sl_abs(s->error[i]) * s->precision[i];
        sl_mask noise = lanes & (miss > 1.0) & (miss < NARROW_MISS) & (s->peak[i] * s->precision[i] < CLEAR_OF_TOLERANCE);
        if (!s->implicit) noise &= damping < explicit_stability;
        s->least_floor[i] = sl_select(noise & (s->peak[i] < s->least_floor[i]), 2.0 * s->least_floor[i], s->least_floor[i]);
        s->floor[i] = sl_select(lanes, greater(rounding, s->least_floor[i]), s->floor[i]);
    }
}

/* Even the shortest step has missed the tolerance, so a state near zero was held to more than can be had. */
static void concede_floors(Solver *s, int lane) {
    for (int i = 0; i < s->n; ++i) {
        const double needed = CONCESSION * fabs(AT(s->error[i])) / s->settings.tolerance;
        AT(s->least_floor[i]) = larger(smaller(needed, HIGHEST_CONCEDED_FLOOR), AT(s->least_floor[i]));
    }
}

/* The reciprocal of the error allowed in each state over the step just tried. */
static void set_precision(Solver *s) {
    for (int i = 0; i < s->n; ++i) {
        sl_real size = greater(greater(sl_abs(s->x_new[i]), sl_abs(s->x[i])), least_size(s, i));
        s->precision[i] = 1.0 / (s->settings.tolerance * size);
    }
}

static inline sl_real scaled_norm(const Solver *s, const sl_real *v) {
    sl_real norm = sl_splat(0.0);
    for (int i = 0; i < s->n; ++i) norm = greater(sl_abs(v[i]) * s->precision[i], norm);
    return sl_select(all_finite(v, s->n), norm, sl_splat(INFINITY));
}
