/* Sparse LU of shift I - J, with pivots on the diagonal in an order fixed when the loop was compiled.
 *
 * Rows are never exchanged, so all lanes do the same work. The matrix tends to shift I as the step shrinks, so a pivot
 * that is too small is cured by refusing the step. The diagonal of `lu` holds the reciprocals of the pivots. */

#define PIVOT_LOSS 1e3 /* a pivot may be so much smaller than the shift, which costs three digits */

static void factor_by_pattern(Solver *s, sl_real shift, const sl_real *entries) {
    const System *system = s->system;
    const int *start = system->filled.row_start, *column = system->filled.column, *diagonal = system->filled.diagonal;
    sl_real *lu = s->lu, *row = s->work;
    memset(lu, 0, start[s->n] * sizeof(sl_real));
    for (int e = 0; e < system->pattern.row_start[s->n]; ++e) lu[system->position[e]] = -entries[e];
    for (int i = 0; i < s->n; ++i) {
        lu[diagonal[i]] += shift;
        for (int e = start[i]; e < start[i + 1]; ++e) row[column[e]] = lu[e];
        for (int e = start[i]; e < diagonal[i]; ++e) {
            int j = column[e];
            sl_real multiplier = row[j] *= lu[diagonal[j]];
            for (int u = diagonal[j] + 1; u < start[j + 1]; ++u) row[column[u]] -= multiplier * lu[u];
        }
        row[i] = 1.0 / row[i];
        for (int e = start[i]; e < start[i + 1]; ++e) lu[e] = row[column[e]];
    }
}

static void solve_by_pattern(Solver *s, sl_real *b) {
    const System *system = s->system;
    const int *start = system->filled.row_start, *column = system->filled.column, *diagonal = system->filled.diagonal;
    sl_real *y = s->work;
    for (int i = 0; i < s->n; ++i) {
        sl_real sum = b[system->order[i]];
        for (int e = start[i]; e < diagonal[i]; ++e) sum -= s->lu[e] * y[column[e]];
        y[i] = sum;
    }
    for (int i = s->n - 1; i >= 0; --i) {
        sl_real sum = y[i];
        for (int e = start[i + 1] - 1; e > diagonal[i]; --e) sum -= s->lu[e] * y[column[e]];
        b[system->order[i]] = y[i] = sum * s->lu[diagonal[i]];
    }
}

/* Returns the lanes whose pivots are all safe. */
static sl_mask factor(Solver *s, sl_real shift, const sl_real *entries) {
    if (s->system->factor) s->system->factor(&shift, entries, s->lu);
    else factor_by_pattern(s, shift, entries);
    sl_real largest = sl_splat(0.0);
    for (int i = 0; i < s->n; ++i) largest = greater(sl_abs(s->lu[s->system->filled.diagonal[i]]), largest);
    return largest * shift < PIVOT_LOSS;
}

static inline void solve(Solver *s, sl_real *b) {
    if (s->system->solve) s->system->solve(s->lu, b);
    else solve_by_pattern(s, b);
}
