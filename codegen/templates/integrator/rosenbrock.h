/* Steinebach's Rodas5P: linearly implicit, L-stable, of order 5 with an estimate and dense output of order 4.
 * One Jacobian and one factorisation a step, and no iteration, so all lanes do the same work. */
static const double RODAS_GAMMA = 0.21193756319429014;
static const double RODAS_TIME[8] = {
    0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1,
};
static const double RODAS_DRIFT[8] = {
    0.21193756319429014, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069,
};
static const double RODAS_A[6][5] = { /* each later point is the one before it plus the last stage */
    {0},
    {3},
    {2.849394379747939, 0.45842242204463923},
    {-6.954028509809101, 2.489845061869568, -10.358996098473584},
    {2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641},
    {-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946},
};
static const double RODAS_C[8][7] = {
    {0},
    {-14.155112264123755},
    {-17.97296035885952, -2.859693295451294},
    {147.12150275711716, -1.41221402718213, 71.68940251302358},
    {165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306},
    {24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471},
    {30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662},
    {37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627},
};
static const double RODAS_DENSE[3][8] = {
    {25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493},
    {-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372},
    {11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722},
};

/* The two checks below are of lower order than the step. With these weights they pass what is smooth. */
#define INTERPOLATION_WEIGHT 0.2
#define FINAL_SLOPE_WEIGHT 0.1
#define STALE_RATIO 4.0  /* a Jacobian that has fallen by this factor no longer applies */
#define TIME_DIFFERENCE 1e-7 /* of the step: near the square root of rounding, as a forward difference needs */

/* While sliding, the Jacobian in s->out is that of a fixed mixture of the sides. But the mixture changes so as to keep
 * the solution on the switches, which borders the matrix with their normals and jumps. */
static void prepare_sliding_step(Solver *s) {
    const sl_real later = s->t + greater(TIME_DIFFERENCE * s->h, 4 * SAME_TIME * s->t);
    const sl_real *x = within_bounds(s, s->x);
    call(s, s->rates, enter_time(s, later), x, s->spare);
    call(s, s->rates, enter_time(s, s->t), x, s->out_stage);
    for (int i = 0; i < s->n; ++i) s->spare[i] = (s->spare[i] - s->out_stage[i]) / (later - s->t);
    merge(s->slides, s->spare, s->out + s->rate_count, s->n);
    for (int i = 0; i < s->n; ++i) s->trial[i] = s->x[i] + (later - s->t) * s->out[i];
    const sl_real then = enter_time(s, later);
    s->system->normals(s->k, &then, within_bounds(s, s->trial), s->z, s->spare);
    for (int e = 0; e < s->normal_count; ++e) { /* a curved switch turns its normal as the solution moves */
        s->step_normals[e] = s->mixing.normals[e];
        s->stage_mixing.normals[e] = s->step_normals[e] + RODAS_GAMMA * s->h * (s->spare[e] - s->step_normals[e]) / (later - s->t);
    }
    EACH_LANE_IN(s->slides) {
        Switches sliding;
        list_sliding(s, lane, &sliding);
        for (int a = 0; a < sliding.count; ++a) {
            memcpy(s->trial, direction(s, &s->mixing, a), s->n * sizeof(sl_real));
            solve(s, s->trial);
            for (int i = 0; i < s->n; ++i) AT(direction(s, &s->stage_mixing, a)[i]) = AT(s->trial[i]);
        }
        factor_projection(s, lane, &sliding, &s->stage_mixing);
    }
}

static void solve_sliding(Solver *s, sl_real *b) {
    memcpy(s->other_side, b, s->n * sizeof *b);
    solve(s, b);
    EACH_LANE_IN(s->slides) {
        double target[MOST_SLIDING];
        Switches sliding;
        list_sliding(s, lane, &sliding);
        for (int a = 0; a < sliding.count; ++a)
            target[a] = RODAS_GAMMA * AT(s->h) * along(s, lane, s->step_normals, sliding.jump[a], s->other_side);
        project(s, lane, &sliding, &s->stage_mixing, target, b, s->n, NULL);
    }
}

/* Solves with the matrix of the present step. */
static inline void solve_step(Solver *s, sl_real *b) {
    if (sl_any(s->slides)) solve_sliding(s, b);
    else solve(s, b);
}

/* The estimate covers only the end of a step, and a stiff state can be right there and wrong on the way. So the dense
 * output is put into the equations at the middle, and what is left over is turned into an error in the states. */
static sl_real interpolation_error(Solver *s, sl_real inverse_step) {
    sl_real *defect = s->trial;
    for (int i = 0; i < s->n; ++i) s->trial[i] = state_at(s, i, sl_splat(0.5));
    evaluate(s, s->rates, s->t + 0.5 * s->h, s->trial, s->out_middle);
    for (int i = 0; i < s->n; ++i) {
        const sl_real *d = s->dense + 3 * i;
        defect[i] = s->out_middle[i] - (s->x_new[i] - s->x[i] + 0.25 * (d[1] + d[2])) * inverse_step;
    }
    solve_step(s, defect);
    return INTERPOLATION_WEIGHT * scaled_norm(s, defect);
}

/* A state that was far stiffer at the start of the step than at its end, as under a root near zero, was held back by a
 * Jacobian that no longer applied, and so was its error estimate. Its final slope is checked directly. */
static sl_real stale_jacobian_error(Solver *s, sl_real shift) {
    const sl_real *before = jacobian_entries(s, s->out), *after = jacobian_entries(s, s->out_new);
    sl_real worst = sl_splat(0.0);
    for (int i = 0; i < s->n; ++i) {
        int e = s->system->pattern.diagonal[i];
        if (e < 0) continue;
        sl_mask stale = sl_abs(before[e]) > STALE_RATIO * (shift + sl_abs(after[e]));
        if (!sl_any(stale)) continue;
        const sl_real *d = s->dense + 3 * i;
        sl_real defect = s->h * s->out_new[i] - (s->x_new[i] - s->x[i] - d[0] - d[1] - d[2]);
        worst = sl_select(stale, greater(FINAL_SLOPE_WEIGHT * sl_abs(defect) * s->precision[i], worst), worst);
    }
    return worst;
}

/* Try a step of s->h and return its error, where 1 is the tolerance. */
static sl_real rosenbrock_step(Solver *s) {
    const int n = s->n;
    const sl_real h = s->h, inverse_step = 1.0 / h, shift = inverse_step * (1 / RODAS_GAMMA);
    const sl_real *drift = s->out + s->rate_count;
    sl_real *b = s->error, *x = s->x_new;
    sl_mask safe = factor(s, shift, jacobian_entries(s, s->out));
    if (sl_any(s->slides)) prepare_sliding_step(s);
    for (int i = 0; i < n; ++i) b[i] = s->out[i] + h * RODAS_DRIFT[0] * drift[i];
    solve_step(s, b);
    UNROLLED for (int j = 1; j < 8; ++j) {
        for (int i = 0; i < n; ++i) {
            s->stage[STAGES * i + j - 1] = b[i];
            x[i] = j < 6 ? s->x[i] + combine(s, i, RODAS_A[j], j) : x[i] + b[i];
            b[i] = inverse_step * combine(s, i, RODAS_C[j], j);
            if (j < 5) b[i] += h * RODAS_DRIFT[j] * drift[i];
        }
        evaluate(s, s->rates, s->t + RODAS_TIME[j] * h, x, s->out_stage);
        for (int i = 0; i < n; ++i) b[i] += s->out_stage[i];
        solve_step(s, b);
    }
    for (int i = 0; i < n; ++i) {
        s->stage[STAGES * i + 7] = b[i];
        x[i] += b[i];
        for (int j = 0; j < 3; ++j) s->dense[3 * i + j] = combine(s, i, RODAS_DENSE[j], STAGES);
    }
    set_precision(s);
    sl_real error = sl_select(safe, scaled_norm(s, s->error), sl_splat(INFINITY));
    evaluate_jacobian(s, s->t + h, x, s->out_new);
    return greater(greater(interpolation_error(s, inverse_step), stale_jacobian_error(s, shift)), error);
}
