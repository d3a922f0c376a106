/* Filippov's solution on a switch that the equations push towards from both sides, as dry friction does at rest.
 *
 * The rates are the mixture of the two sides that keeps the switch's guard constant, and the signals are mixed alike.
 * Several switches share one linear system, which is exact if their jumps add up. A sliding jump has mode 1, and in
 * place of its guard the outputs hold a margin, which turns negative when one side takes over. */
enum { MOST_SLIDING = 128 }; /* any further switch is left to chatter */
enum { REFINEMENTS = 4 };    /* each gains the digits that REDUNDANCY costs */
#define REDUNDANCY 1e-8      /* added to the diagonal, so that switches with the same effect share the load */
#define MARGIN_SLACK 1e-10   /* sliding ends only when the other side's share is out of range by more than rounding */

typedef struct { int count, jump[MOST_SLIDING]; } Switches;

static void list_sliding(const Solver *s, int lane, Switches *sliding) {
    sliding->count = 0;
    for (int j = 0; j < s->system->jumps && sliding->count < MOST_SLIDING; ++j)
        if (AT(s->sliding[j]) != 0.0) sliding->jump[sliding->count++] = j;
}

/* The derivative of a jump's guard along v. */
static double along(const Solver *s, int lane, const sl_real *normals, int jump, const sl_real *v) {
    const Pattern *pattern = &s->system->normal;
    double sum = 0.0;
    for (int e = pattern->row_start[jump]; e < pattern->row_start[jump + 1]; ++e)
        sum += AT(normals[s->system->jumps + e]) * AT(v[pattern->column[e]]);
    return sum;
}

static inline sl_real *direction(const Solver *s, const Projection *onto, int a) {
    return onto->directions + (size_t)a * s->jacobian_count;
}

/* LU of the effect of each direction on each guard. A switch that does not attract gets an infinite pivot, and so no
 * share in any correction. */
static void factor_projection(const Solver *s, int lane, const Switches *sliding, const Projection *onto) {
    const int k = sliding->count;
    sl_real *m = onto->lu;
    for (int a = 0; a < k; ++a)
        for (int b = 0; b < k; ++b)
            AT(m[a * k + b]) = along(s, lane, onto->normals, sliding->jump[a], direction(s, onto, b)) * (1 + REDUNDANCY * (a == b));
    for (int a = 0; a < k; ++a) {
        if (!(AT(m[a * k + a]) > 0.0)) AT(m[a * k + a]) = INFINITY;
        for (int b = a + 1; b < k; ++b) {
            const double multiplier = AT(m[b * k + a]) /= AT(m[a * k + a]);
            for (int c = a + 1; multiplier != 0.0 && c < k; ++c) AT(m[b * k + c]) -= multiplier * AT(m[a * k + c]);
        }
    }
}

/* Adds multiples of the directions to the first `length` entries of v, until each guard's derivative along v is its
 * `target`. The multiples are added to `shares`, unless that is null. */
static void project(const Solver *s, int lane, const Switches *sliding, const Projection *onto, const double *target,
                    sl_real *v, int length, double *shares) {
    const int k = sliding->count;
    double change[MOST_SLIDING];
    for (int pass = 0; pass < REFINEMENTS; ++pass) {
        for (int a = 0; a < k; ++a) {
            change[a] = target[a] - along(s, lane, onto->normals, sliding->jump[a], v);
            for (int b = 0; b < a; ++b) change[a] -= AT(onto->lu[a * k + b]) * change[b];
        }
        for (int a = k - 1; a >= 0; --a) {
            for (int b = a + 1; b < k; ++b) change[a] -= AT(onto->lu[a * k + b]) * change[b];
            change[a] /= AT(onto->lu[a * k + a]);
            if (shares) shares[a] += change[a];
            for (int i = 0; change[a] != 0.0 && i < length; ++i) AT(v[i]) += change[a] * AT(direction(s, onto, a)[i]);
        }
    }
    for (int a = 0; a < k; ++a) { /* a guard on one state, such as a speed, can be met exactly */
        const int *entry = s->system->normal.row_start + sliding->jump[a];
        if (entry[1] - entry[0] == 1 && isfinite(AT(onto->lu[a * k + a])))
            AT(v[s->system->normal.column[*entry]]) = target[a] / AT(onto->normals[s->system->jumps + *entry]) + 0.0;
    }
}

/* Turns `out`, which holds the upper side of each sliding jump, into the mixture. Leaves the jumps of the outputs as the
 * directions of s->mixing, and for each sliding jump its guard in s->offset and the lower side's share in s->share. */
static void slide(Solver *s, int lane, Equations *equations, sl_real t, const sl_real *x, sl_real *out) {
    const int length = output_count(s, equations);
    double target[MOST_SLIDING], shares[MOST_SLIDING];
    Switches sliding;
    list_sliding(s, lane, &sliding);
    s->system->normals(s->k, &t, x, s->z, s->other_side);
    for (int e = 0; e < s->normal_count; ++e) AT(s->mixing.normals[e]) = AT(s->other_side[e]);
    for (int a = 0; a < sliding.count; ++a) {
        const int j = sliding.jump[a];
        AT(s->mode[j]) = -1.0;
        equations(s->k, &t, x, s->z, s->other_side);
        AT(s->mode[j]) = 1.0;
        for (int i = 0; i < length; ++i) {
            const double other = AT(s->other_side[i]);
            const int is_guard = i >= s->first_guard && i < s->rate_count; /* which may be NaN on one side */
            if (is_guard && isnan(AT(out[i]))) AT(out[i]) = other;
            AT(direction(s, &s->mixing, a)[i]) = is_guard && isnan(other) ? 0.0 : other - AT(out[i]);
        }
        AT(s->offset[j]) = AT(out[s->first_guard + j]);
        target[a] = -AT(s->mixing.normals[j]);
    }
    for (int a = 0; a < sliding.count; ++a) {
        shares[a] = 0.5;
        for (int i = 0; i < length; ++i) AT(out[i]) += 0.5 * AT(direction(s, &s->mixing, a)[i]);
    }
    factor_projection(s, lane, &sliding, &s->mixing);
    project(s, lane, &sliding, &s->mixing, target, out, length, shares);
    for (int a = 0; a < sliding.count; ++a) {
        const int j = sliding.jump[a], attracts = isfinite(AT(s->mixing.lu[a * sliding.count + a]));
        AT(s->share[j]) = shares[a];
        AT(out[s->first_guard + j]) = attracts ? shares[a] * (1 - shares[a]) + MARGIN_SLACK : -1.0;
    }
}
