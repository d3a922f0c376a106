/* Whether a divisor that vanishes is a pole. It is not where something cancels or bounds it, as in sin(x)/x or
 * atan(1/x), and only the rates themselves can tell: at a pole they grow as a power of the distance. */
#define CLEAR_OF_NOISE 8.0 /* the nearest probe, in units of the divisor's noise */
#define PROBE_SPACING 2.3  /* the eight probes then span a factor of 340 */
#define LEAST_GROWTH 1.3   /* from probe to probe: more than a logarithm's 1, less than the 1.5 of an inverse root */
#define IRREGULARITY 0.2   /* rounding near a cancelled pole seldom follows a power law */
#define LEAST_SHARE 0.1    /* of the usual rate, at the nearest probe: far more than such rounding gives */
#define FEW_DIGITS 100.0   /* times its noise: a divisor that stays so small is as good as zero */
enum { NOISE_REVIEW = 32 }; /* steps, over which a divisor's noise changes little */

/* `usual` is the size of the rate at an end of the step. */
static int grows_as_a_power(const sl_real *f, int lane, double usual) {
    const double nearest = AT(f[0]) - AT(f[1]), growth = nearest / (AT(f[1]) - AT(f[2]));
    for (int probe = 1; probe + 2 < STAGES; ++probe) {
        const double next = (AT(f[probe]) - AT(f[probe + 1])) / (AT(f[probe + 1]) - AT(f[probe + 2]));
        if (!(fabs(next / growth - 1) < IRREGULARITY)) return 0;
    }
    return growth > LEAST_GROWTH && fabs(nearest) > LEAST_SHARE * larger(fabs(AT(f[STAGES - 1])), usual);
}

/* How many nudges from t and x the guard is zero, if its value there is g. */
static double nudges_to_zero(Solver *s, int lane, int guard, double g, sl_real t, const sl_real *x) {
    nudge(s, x);
    call(s, s->rates, enter_time(s, t * (1 + NUDGE)), within_bounds(s, s->work), s->out_stage);
    return g / (g - AT(s->out_stage[s->first_guard + guard]));
}

/* The rates so many nudges away take the place of a stage, which has served its step. */
static void probe_rates(Solver *s, int probe, double nudges, sl_real t, const sl_real *x) {
    for (int i = 0; i < s->n; ++i) s->trial[i] = x[i] + nudges * (s->work[i] - x[i]);
    call(s, s->rates, enter_time(s, t * (1 + nudges * NUDGE)), within_bounds(s, s->trial), s->out_stage);
    for (int i = 0; i < s->n; ++i) s->stage[STAGES * i + probe] = s->out_stage[i];
}

static int is_pole(Solver *s, int lane, int guard, double g, sl_real t, const sl_real *x) {
    const double zero = nudges_to_zero(s, lane, guard, g, t, x);
    for (int side = -1; side <= 1 && isfinite(zero); side += 2) {
        double offset = side * CLEAR_OF_NOISE * NOISE_MARGIN;
        for (int probe = 0; probe < STAGES; ++probe, offset *= PROBE_SPACING) probe_rates(s, probe, zero + offset, t, x);
        for (int i = 0; i < s->n; ++i)
            if (grows_as_a_power(s->stage + STAGES * i, lane, smaller(fabs(AT(s->out[i])), fabs(AT(s->out_new[i]))))) return 1;
    }
    return 0;
}

/* Whether the solution meets a pole on a panel that needs no halving. */
static int crosses_pole(Solver *s, int lane, const Panel *panel) {
    const sl_real end = sl_splat(panel->to);
    for (int j = s->first_pole; j < s->end_of_poles; ++j) {
        const double a = AT(panel->at[0][s->first_guard + j]), b = AT(panel->at[2][s->first_guard + j]);
        if (!(a * b <= 0.0 || fabs(b) <= AT(s->noise[j]))) continue;
        for (int i = 0; i < s->n; ++i) s->centre[i] = state_at(s, i, end);
        if (is_pole(s, lane, j, b, s->t + end * s->h, s->centre)) return 1;
    }
    return 0;
}

/* Whether some rate bends between here and where the divisor is about three times as large. */
static int feels_divisor(Solver *s, int lane, int guard) {
    const double zero = nudges_to_zero(s, lane, guard, AT(s->out[s->first_guard + guard]), s->t, s->x);
    const double away = -copysign(larger(fabs(zero), FEW_DIGITS), zero);
    for (int probe = 0; probe < 3; ++probe) probe_rates(s, probe, probe * away, s->t, s->x);
    for (const sl_real *f = s->stage; f < s->stage + STAGES * s->n; f += STAGES) {
        const double bend = fabs(AT(f[0]) - 2 * AT(f[1]) + AT(f[2]));
        if (bend > LEAST_SHARE * (fabs(AT(f[2]) - AT(f[0])) + LEAST_SHARE * fabs(AT(f[0])))) return 1;
    }
    return 0;
}

/* The lanes that have come so near a pole that rounding decides the rates. A solution can do so without crossing it, as
 * when a volume and the mass in it shrink together. */
static sl_mask rests_on_pole(Solver *s, sl_mask lanes) {
    sl_mask found = NO_LANE;
    sl_mask due = NO_LANE;
    EACH_LANE_IN(lanes) if (s->lanes[lane].steps % NOISE_REVIEW == 0) AT(due) = ON;
    if (sl_any(due)) measure_noise(s, due, s->t, s->x, s->out);
    for (int j = s->first_pole; j < s->end_of_poles; ++j) {
        const sl_real g = s->out[s->first_guard + j];
        const sl_mask is_small = lanes & (sl_abs(g) < FEW_DIGITS * s->noise[j]);
        if (sl_any(is_small)) EACH_LANE_IN(is_small) if (feels_divisor(s, lane, j)) AT(found) = ON;
    }
    return found;
}
