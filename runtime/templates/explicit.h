/* Dormand and Prince's explicit pair of orders 5 and 4, with dense output of order 4. */
static const double DOPRI_TIME[7] = {0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1};
static const double DOPRI_A[7][6] = {
    {0},
    {1.0 / 5},
    {3.0 / 40, 9.0 / 40},
    {44.0 / 45, -56.0 / 15, 32.0 / 9},
    {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84},
};
static const double DOPRI_ERROR[7] = {
    71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40,
};
static const double DOPRI_DENSE[7] = {
    -12715105075.0 / 11282082432, 0, 87487479700.0 / 32700410799, -10690763975.0 / 1880347072,
    701980252875.0 / 199316789632, -1453857185.0 / 822651844, 69997945.0 / 29380423,
};

/* The weighted sum of the first `count` stages of state i. */
static inline sl_real combine(const Solver *s, int i, const double *weights, int count) {
    const sl_real *stages = s->stage + 8 * i;
    sl_real sum = weights[0] * stages[0];
#pragma GCC unroll 8
    for (int j = 1; j < count; ++j) sum += weights[j] * stages[j];
    return sum;
}

/* Try a step of s->h and return its error, where 1 is the tolerance. s->stiffness is h times the fastest rate met. */
static sl_real explicit_step(Solver *s) {
    const int n = s->n;
    const sl_real h = s->h, *rates = s->out;
#pragma GCC unroll 6
    for (int j = 1; j < 7; ++j) {
        sl_real *x = j < 6 ? s->trial : s->x_new, *out = j < 6 ? s->out_stage : s->out_new;
        for (int i = 0; i < n; ++i) {
            s->stage[8 * i + j - 1] = rates[i];
            x[i] = s->x[i] + h * combine(s, i, DOPRI_A[j], j);
        }
        evaluate(s, s->system->rates, s->t + DOPRI_TIME[j] * h, x, out);
        s->switched |= out[n] != s->out[n];
        rates = out;
    }
    set_precision(s);
    sl_real rate_gap = sl_splat(0.0), state_gap = sl_splat(1e-6);
    for (int i = 0; i < n; ++i) {
        s->stage[8 * i + 6] = rates[i];
        s->error[i] = h * combine(s, i, DOPRI_ERROR, 7);
        sl_real change = s->x_new[i] - s->x[i], *d = s->dense + 3 * i;
        d[0] = h * s->out[i] - change;
        d[2] = -h * combine(s, i, DOPRI_DENSE, 7);
        d[1] = change - h * rates[i] - d[0] - d[2];
        rate_gap = greater(sl_abs(rates[i] - s->out_stage[i]) * s->precision[i], rate_gap);
        state_gap = greater(sl_abs(s->x_new[i] - s->trial[i]) * s->precision[i], state_gap);
    }
    s->stiffness = h * rate_gap / state_gap;
    return scaled_norm(s, s->error);
}
