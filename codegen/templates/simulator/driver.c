/* The entry points. Each thread has its own solver for the same job, and takes runs from the queue as its lanes fall free. */
#include "prelude.h"
#include "system.h"
#include "solver.h"
#include "history.h"
#include "evaluate.h"
#include "linear.h"
#include "tolerance.h"
#include "explicit.h"
#include "rosenbrock.h"
#include "edges.h"
#include "monitor.h"
#include "control.h"
#include "events.h"

/* Give each array its part of `memory`, and return the length of them all. With no memory it only counts. */
static size_t lay_out(Solver *s, sl_real *memory) {
    const size_t n = s->n, outputs = s->jacobian_count;
    sl_real *tallies = NULL;
    const struct { sl_real **array; size_t length; } parts[] = {
        {&s->p, s->system->parameters}, {&s->k, s->system->constants}, {&s->z, s->slots},
        {&s->x, n}, {&s->x_new, n}, {&s->trial, n}, {&s->inside, n}, {&s->error, n}, {&s->work, n},
        {&s->out, outputs}, {&s->out_new, outputs}, {&s->out_middle, s->rate_count}, {&s->out_stage, s->rate_count},
        {&s->early, s->system->delays}, {&s->late, s->system->delays},
        {&s->fresh, outputs + s->slots}, {&s->stage, 8 * n}, {&s->dense, 3 * n}, {&s->lu, s->system->filled.row_start[n]},
        {&s->peak, n}, {&s->floor, n}, {&s->newborn, n}, {&s->precision, n}, {&s->lower, n}, {&s->upper, n},
        {&s->points, POINTS * s->point_length}, {&tallies, s->width * (sizeof(Tally) / sizeof(sl_real))},
    };
    size_t used = 0;
    for (size_t i = 0; i < sizeof parts / sizeof *parts; ++i) {
        if (memory) *parts[i].array = memory + used;
        used += parts[i].length;
    }
    s->tally = (Tally *)tallies;
    return used;
}

static void describe(Solver *s, const System *system, Job *job) {
    s->system = system;
    s->job = job;
    s->rates = system->rates;
    s->jacobian = system->jacobian;
    s->n = system->states;
    s->width = s->n + system->signals;
    s->point_length = s->width + system->signal_edges + 1;
    s->rate_count = s->width + 2 + system->signal_edges + system->edges;
    s->jacobian_count = s->rate_count + s->n + system->pattern.row_start[s->n];
    s->delay_base = TABLE_SLOTS * system->tables;
    s->clock_base = s->delay_base + DELAY_SLOTS * system->delays;
    s->noise_base = s->clock_base + CLOCK_SLOTS * system->clocks;
    s->held_base = s->noise_base + system->noises;
    s->slots = s->held_base + system->held;
    s->implicit = job->method == ROSENBROCK;
    s->monitored = job->statistics || system->delays;
    s->resolution = smaller(larger(30 * sqrt(job->tolerance), 1e-4), 0.03);
}

static void assign_run(Solver *s, int lane, int64_t run) {
    const Job *job = s->job;
    Lane *own = &s->lanes[lane];
    *own = (Lane){.run = run, .knot = own->knot, .tick = own->tick, .history = own->history, .patience = 100};
    own->schedule = &job->schedules[job->schedule_index[run]];
    job->chatter_time[run] = INFINITY;
    for (int i = 0; i < s->system->parameters; ++i) AT(s->p[i]) = job->parameters[i];
    for (int i = 0; i < job->varied; ++i) AT(s->p[job->varied_index[i]]) = job->varied_values[i * job->runs + run];
    for (int i = 0; i < s->n; ++i) AT(s->x[i]) = AT(s->p[s->system->initial[i]]);
    for (int i = 0; i < s->system->tables; ++i) own->knot[i] = own->schedule->table_start[i];
    advance_tables(s, lane, 0.0);
    AT(s->t) = AT(s->stop) = AT(s->latest) = 0.0;
    AT(s->proposal) = job->until * (s->n ? 1e-4 : 1.0);
    AT(s->longest) = job->until / 50; /* so that a solution at rest cannot stride over all that happens later */
    AT(s->active) = ON;
    if (SL_LANES == 1) s->implicit = job->method == ROSENBROCK;
}

static void start_delays(Solver *s, int lane) {
    for (int line = 0; line < s->system->delays; ++line) {
        const Delay *delay = &s->system->delay[line];
        const sl_real *slots = delay_slots(s, line);
        History *history = &s->lanes[lane].history[line];
        history->count = history->cursor = history->next_break = 0;
        remember(s, lane, line, constant_piece(-INFINITY, AT(slots[DELAY_VALUE]), -1));
        /* A step must not need a past that it has yet to compute. */
        if (delay->continuous && !delay->stepwise) AT(s->longest) = smaller(AT(slots[DELAY_LENGTH]), AT(s->longest));
    }
}

static void repeat_run(Solver *s, int lane) {
    const int64_t attempts = s->lanes[lane].attempts;
    assign_run(s, lane, s->lanes[lane].run);
    s->lanes[lane].last_fine_attempt = 3 * attempts + 5000;
    if (s->job->time_count) s->job->recorded = 0;
}

/* Fill the free lanes from the queue. */
static void load_runs(Solver *s) {
    sl_mask vacant = sl_not(s->active | s->repeated), loaded = s->repeated;
    EACH_LANE_IN(s->repeated) repeat_run(s, lane);
    EACH_LANE_IN(vacant) {
        int64_t next = __atomic_fetch_add(&s->job->next, 1, __ATOMIC_RELAXED);
        if ((s->queue_empty = next >= s->job->queued)) break;
        assign_run(s, lane, s->job->queue[next]);
        AT(loaded) = ON;
    }
    if (!sl_any(loaded)) return;
    s->system->prepare(s->p, s->k);
    s->system->start(s->k, &s->t, s->x, s->z, s->fresh);
    merge(loaded, s->fresh, s->z, s->slots);
    EACH_LANE_IN(loaded) {
        start_scales(s, lane);
        start_clocks(s, lane);
        start_delays(s, lane);
    }
    s->repeated = NO_LANE;
}

/* Returns 0 when no work is left, else 1 after about a twentieth of a second, so that the caller can hear Ctrl-C. */
EXPORT int symloop_work(Solver *s) {
    const clock_t began = clock();
    for (unsigned turn = 1; turn % 128 || clock() - began < CLOCKS_PER_SEC / 20; ++turn) {
        if (sl_any(s->repeated) || (!s->queue_empty && !sl_all(s->active))) load_runs(s);
        if (!sl_any(s->active)) return 0;
        sl_mask arrived = s->active & (s->t >= s->stop);
        if (sl_any(arrived)) handle_events(s, arrived);
        else attempt_step(s);
    }
    if (s->job->runs == 1) s->job->reached = SL_LANE(s->t, 0);
    return 1;
}

EXPORT void symloop_end(Solver *s) {
    for (int i = 0; s->histories && i < SL_LANES * s->system->delays; ++i) free(s->histories[i].pieces);
    free(s->histories);
    free(s->cursors);
    free(s);
}

/* A solver for one thread, or null if memory is out. */
EXPORT Solver *symloop_begin(const System *system, Job *job) {
    Solver plan = {0};
    describe(&plan, system, job);
    Solver *s = calloc(sizeof plan + 64 + lay_out(&plan, NULL) * sizeof(sl_real), 1);
    if (!s) return NULL;
    const size_t counters = system->tables + system->clocks;
    *s = plan;
    s->cursors = calloc(SL_LANES * counters + 1, sizeof *s->cursors);
    s->histories = calloc(SL_LANES * system->delays + 1, sizeof *s->histories);
    if (!s->cursors || !s->histories) {
        symloop_end(s);
        return NULL;
    }
    char *arrays = (char *)(s + 1);
    lay_out(s, (sl_real *)(arrays + (-(uintptr_t)arrays & 63))); /* no vector straddles two cache lines */
    EACH_LANE {
        s->lanes[lane].knot = s->cursors + lane * counters;
        s->lanes[lane].tick = s->lanes[lane].knot + system->tables;
        s->lanes[lane].history = s->histories + lane * system->delays;
    }
    return s;
}
