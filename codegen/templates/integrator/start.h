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
    s->first_guard = s->n + system->signals;
    s->rate_count = s->first_guard + system->guards;
    s->jacobian_count = s->rate_count + s->n + system->pattern.row_start[s->n];
    s->normal_count = system->jumps + system->normal.row_start[system->jumps];
    for (int j = 0; j < system->rate_guards; ++j) {
        s->first_pole += system->guard[j].kind < POLE;
        s->end_of_poles += system->guard[j].kind <= POLE;
    }
    const size_t n = s->n, jumps = system->jumps, outputs = s->jacobian_count, normals = s->normal_count;
    const size_t sliding = jumps < MOST_SLIDING ? jumps : MOST_SLIDING;
    const Allotment parts[] = {
        {&s->p, system->parameters}, {&s->k, system->constants}, {&s->z, system->slots}, {&s->mode, jumps},
        {&s->x, n}, {&s->x_new, n}, {&s->trial, n}, {&s->inside, n}, {&s->error, n}, {&s->work, n},
        {&s->out, outputs}, {&s->out_new, outputs}, {&s->out_middle, s->rate_count}, {&s->out_stage, s->rate_count},
        {&s->scratch, outputs + system->slots}, {&s->stage, STAGES * n}, {&s->dense, 3 * n},
        {&s->lu, system->filled.row_start[n]}, {&s->failure, 1 + n + system->slots},
        {&s->peak, n}, {&s->peak_share, n}, {&s->floor, n}, {&s->least_floor, n}, {&s->precision, n},
        {&s->lower, n}, {&s->upper, n}, {&s->lost, n}, {&s->regrowth_time, n},
        {&s->box, 2 * n}, {&s->centre, n}, {&s->ranges, 2 * system->bounded_guards}, {&s->noise, system->guards},
        {&s->locked_mode, jumps}, {&s->status, jumps}, {&s->sliding, jumps}, {&s->share, jumps}, {&s->offset, jumps},
        {&s->excursion, jumps}, {&s->crossing_time, jumps}, {&s->quick_crossings, jumps},
        {&s->step_normals, normals}, {&s->spare, outputs + normals}, {&s->other_side, outputs + normals},
        {&s->jumped, n + system->event_memory + system->events},
        {&s->scan_points, (DEEPEST + 3) * (s->rate_count + 1)},
        {&s->mixing.normals, normals}, {&s->mixing.directions, sliding * outputs}, {&s->mixing.lu, sliding * sliding},
        {&s->stage_mixing.normals, normals}, {&s->stage_mixing.directions, sliding * outputs},
        {&s->stage_mixing.lu, sliding * sliding},
    };
    return allocate(parts, sizeof parts / sizeof *parts); /* the modes come right after z, as its end */
}

/* Starts a run at time zero, from the parameters in s->p. */
static void start_run(Solver *s, int lane) {
    s->lanes[lane] = (Lane){.patience = PATIENCE, .crossed = -1, .chatter_time = INFINITY};
    for (int i = 0; i < s->n; ++i) AT(s->x[i]) = AT(s->p[s->system->initial[i]]);
    for (int j = 0; j < s->system->jumps; ++j)
        AT(s->mode[j]) = AT(s->sliding[j]) = AT(s->excursion[j]) = AT(s->crossing_time[j]) = AT(s->quick_crossings[j]) = 0.0;
    start_scales(s, lane);
    AT(s->t) = AT(s->stop) = AT(s->latest) = 0.0;
    AT(s->proposal) = FIRST_STEP;
    AT(s->longest) = s->settings.max_step;
    AT(s->active) = ON;
    AT(s->slides) = AT(s->switching) = 0;
    if (SL_LANES == 1 || s->settings.method == ROSENBROCK) s->implicit = s->settings.method == ROSENBROCK;
}

static void choose_equations(Solver *s) {
    const System *system = s->system;
    system->is_idle(s->k, &s->earliest, s->x, s->z, s->scratch);
    const int idle = sl_all(s->scratch[0] > 0.0);
    s->rates = idle ? system->idle_rates : system->rates;
    s->jacobian = idle ? system->idle_jacobian : system->jacobian;
}

/* Applies any resets, chooses the modes and evaluates the equations, just after an event. */
static void restart(Solver *s, sl_mask lanes) {
    if (s->system->events) apply_resets(s, lanes);
    lanes &= s->active;
    if (s->system->is_idle) choose_equations(s);
    sl_mask doubtful = lanes & s->switching;
    s->undefined = NO_LANE;
    if (sl_any(lanes & sl_not(doubtful))) {
        renew(s, lanes & sl_not(doubtful), s->t, s->x, s->out);
        doubtful |= lanes & modes_in_doubt(s);
    }
    if (sl_any(doubtful)) {
        EACH_LANE_IN(doubtful) choose_modes(s, lane);
        s->undefined &= sl_not(doubtful);
        renew(s, doubtful, s->t, s->x, s->out);
    }
    s->switching &= sl_not(lanes);
    EACH_LANE_IN(s->undefined) end_run(s, lane, UNDEFINED);
}
