/* The solver's memory, and the start of a run or of the interval after an event. */
typedef struct { sl_real **array; size_t length; } Allotment;

/* Gives each array its part of one zeroed block, which it returns for `free`. Null if memory is out. */
static void *allocate(const Allotment *parts, size_t count) {
    const size_t cache_line = 64; /* no vector straddles two */
    size_t length = 0;
    for (size_t i = 0; i < count; ++i) length += parts[i].length;
    char *block = calloc(length * sizeof(sl_real) + cache_line, 1);
    if (!block) return NULL;
    sl_real *next = (sl_real *)(block + (cache_line - (uintptr_t)block % cache_line));
    for (size_t i = 0; i < count; next += parts[i++].length) *parts[i].array = next;
    return block;
}

/* Sets up a zeroed Solver, and returns its memory as `allocate` does. */
static void *set_up_solver(Solver *s, const System *system) {
    s->system = system;
    s->rates = system->rates;
    s->jacobian = system->jacobian;
    s->n = system->states;
    s->rate_count = s->n + 2 + system->signals + system->signal_edges + system->edges;
    s->jacobian_count = s->rate_count + s->n + system->pattern.row_start[s->n];
    const size_t n = s->n, outputs = s->jacobian_count;
    const Allotment parts[] = {
        {&s->p, system->parameters}, {&s->k, system->constants}, {&s->z, system->slots},
        {&s->x, n}, {&s->x_new, n}, {&s->trial, n}, {&s->inside, n}, {&s->error, n}, {&s->work, n},
        {&s->out, outputs}, {&s->out_new, outputs}, {&s->out_middle, s->rate_count}, {&s->out_stage, s->rate_count},
        {&s->scratch, outputs + system->slots}, {&s->stage, 8 * n}, {&s->dense, 3 * n},
        {&s->lu, system->filled.row_start[n]}, {&s->failure, 1 + n + system->slots},
        {&s->peak, n}, {&s->floor, n}, {&s->least_floor, n}, {&s->precision, n}, {&s->lower, n}, {&s->upper, n},
    };
    return allocate(parts, sizeof parts / sizeof *parts);
}

/* Starts a run at time zero, from the parameters in s->p. */
static void start_run(Solver *s, int lane) {
    s->lanes[lane] = (Lane){.patience = PATIENCE, .chatter_time = INFINITY};
    for (int i = 0; i < s->n; ++i) AT(s->x[i]) = AT(s->p[s->system->initial[i]]);
    start_scales(s, lane);
    AT(s->t) = AT(s->stop) = AT(s->latest) = 0.0;
    AT(s->proposal) = s->settings.until * (s->n ? 1e-4 : 1.0);
    AT(s->longest) = s->settings.until / 50; /* so that a solution at rest cannot stride over all that happens later */
    AT(s->active) = ON;
    if (SL_LANES == 1 || s->settings.method == ROSENBROCK) s->implicit = s->settings.method == ROSENBROCK;
}

static void choose_equations(Solver *s) {
    const System *system = s->system;
    sl_real t = greater(s->earliest, sl_splat(2e-18 * s->settings.until)); /* a switch before this has no event */
    system->is_idle(s->k, &t, s->x, s->z, s->scratch);
    const int idle = sl_all(s->scratch[0] > 0.0);
    s->rates = idle ? system->idle_rates : system->rates;
    s->jacobian = idle ? system->idle_jacobian : system->jacobian;
}

/* Evaluates the equations just after an event. */
static void restart(Solver *s, sl_mask lanes) {
    s->watched = lanes;
    s->undefined = NO_LANE;
    if (s->system->is_idle) choose_equations(s);
    if (s->implicit) evaluate_jacobian(s, s->t, s->x, s->out_new);
    else evaluate(s, s->rates, s->t, s->x, s->out_new);
    merge(lanes, s->out_new, s->out, s->implicit ? s->jacobian_count : s->rate_count);
    EACH_LANE_IN(s->undefined) end_run(s, lane, UNDEFINED);
}
