/* Tsitouras's explicit Runge-Kutta pair of orders 5 and 4, with dense output of order 4. */
static const double PAIR_TIME[7] = {0, 0.161, 0.327, 0.9, 0.9800255409045097, 1, 1};
static const double PAIR_A[7][6] = {
    {0},
    {0.161},
    {-0.008480655492356989, 0.335480655492357},
    {2.8971530571054935, -6.359448489975075, 4.3622954328695815},
    {5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525},
    {5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383},
    {0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774},
};
static const double PAIR_ERROR[7] = {
    -0.001780011052225777, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629, 0.5823571654525552,
    -0.45808210592918697, 1.0 / 66,
};
static const double PAIR_DENSE[7] = { /* of the fourth power; the rest follows from the values and slopes at the ends */
    -1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928, -34.87065786149661, 2.5,
};

/* The weighted sum of the first `count` stages of state i. */
static inline sl_real combine(const Solver *s, int i, const double *weights, int count) {
    const sl_real *stages = s->stage + STAGES * i;
    sl_real sum = weights[0] * stages[0];
    UNROLLED for (int j = 1; j < count; ++j) sum += weights[j] * stages[j];
    return sum;
}

/* Try a step of s->h and return its error, where 1 is the tolerance. s->stiffness is h times the fastest rate met. */
static sl_real explicit_step(Solver *s) {
    const int n = s->n;
    const sl_real h = s->h, *rates = s->out;
    UNROLLED for (int j = 1; j < 7; ++j) {
        sl_real *x = j < 6 ? s->trial : s->x_new, *out = j < 6 ? s->out_stage : s->out_new;
        for (int i = 0; i < n; ++i) {
            s->stage[STAGES * i + j - 1] = rates[i];
            x[i] = s->x[i] + h * combine(s, i, PAIR_A[j], j);
        }
        evaluate(s, s->rates, s->t + PAIR_TIME[j] * h, x, out);
        rates = out;
    }
    set_precision(s);
    const double least_gap = 1e-6; /* of the allowed error: closer points differ by rounding alone */
    sl_real rate_gap = sl_splat(0.0), state_gap = sl_splat(least_gap);
    for (int i = 0; i < n; ++i) {
        s->stage[STAGES * i + 6] = rates[i];
        s->error[i] = h * combine(s, i, PAIR_ERROR, 7);
        sl_real change = s->x_new[i] - s->x[i], *d = s->dense + 3 * i;
        d[0] = h * s->out[i] - change;
        d[2] = -h * combine(s, i, PAIR_DENSE, 7);
        d[1] = change - h * rates[i] - d[0] - d[2];
        rate_gap = greater(sl_abs(rates[i] - s->out_stage[i]) * s->precision[i], rate_gap);
        state_gap = greater(sl_abs(s->x_new[i] - s->trial[i]) * s->precision[i], state_gap);
    }
    s->stiffness = h * rate_gap / state_gap;
    return scaled_norm(s, s->error);
}
