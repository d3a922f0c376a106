/* The driver's data. Each lane carries one run, with its own time, step size and events; arithmetic is on all lanes at
 * once, under masks, so that no run depends on which others share its vector. With one lane this is plain C. */
#include <float.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define EACH_LANE for (int lane = 0; lane < SL_LANES; ++lane)
#define EACH_LANE_IN(mask) EACH_LANE if (SL_LANE(mask, lane))
#define AT(v) SL_LANE(v, lane)
#define NO_LANE (sl_splat(0.0) > 0.0)
#define ON (SL_LANES > 1 ? -1 : 1)
#define SAME_TIME 1e-13 /* events closer than this, relatively, are one */

/* These three, Schedule and Job are mirrored in driver.py. */
enum { FINISHED, UNDEFINED, DIVERGED, STALLED, TOO_SLOW, NO_MEMORY, STIFF };
enum { AUTOMATIC, ROSENBROCK, EXPLICIT };
enum { FINAL, MINIMUM, MAXIMUM, MEAN, VARIANCE, TRAVEL, ABSOLUTE };

typedef struct {
    const double *stops; /* ascending, ended by infinity */
    const double *knot_times, *knot_values;
    const int64_t *table_start;
} Schedule;

typedef struct {
    double until, measure_from, tolerance, chatter_step;
    int64_t method, statistics;
    int64_t runs, varied, queued, time_count;
    const double *parameters, *varied_values; /* [varied][runs] */
    const int64_t *varied_index, *queue, *schedule_index;
    const uint64_t *seeds;
    const Schedule *schedules;
    const double *times; /* where to record; for a single run */
    double *recording;   /* [signal][time] */
    double *summary;     /* [statistic][signal][run] */
    double *failure;     /* [run][t | x | z] */
    double *end_time, *chatter_time;
    int64_t *status, *steps, *implicit_steps;
    int64_t next, recorded;
    double reached; /* for a single run */
} Job;

typedef struct {
    double start, end, value[5]; /* a quartic through equally spaced values */
    int generation;              /* how many delays ago the break at `start` arose; negative if there is none */
} Piece;

typedef struct {
    Piece *pieces;
    int64_t count, capacity, cursor, next_break;
} History;

typedef struct {
    int64_t run, next_stop, *knot, *tick;
    const Schedule *schedule;
    History *history;
    int generation, measuring, opening;
    int64_t attempts, steps, implicit_steps, patience, method_since;
    int rejected, stiff_steps, creeping, balked, chattering, review_switches, calm_steps;
    int64_t last_fine_attempt; /* in a run that is repeated with lower floors */
    double review_start, budget_start, usual_floor;
    double opening_step; /* what suited just after the last event */
} Lane;

typedef struct { sl_real low, high, origin, last, duration, sum, squares, absolute, travel; } Tally;

typedef struct {
    const System *system;
    Job *job;
    Equations *rates, *jacobian; /* the system's own, or its idle ones */
    int n, width, point_length, rate_count, jacobian_count, slots; /* width: states and signals together */
    int delay_base, clock_base, noise_base, held_base;
    int implicit, walled, monitored, queue_empty;
    double resolution;
    Lane lanes[SL_LANES];

    sl_mask active;    /* lanes that carry a run */
    sl_mask repeated;  /* lanes whose run is to begin again */
    sl_mask watched;   /* lanes whose evaluations count just now */
    sl_mask undefined; /* lanes that met a value that is not finite */
    sl_mask switched;  /* lanes whose step crossed a kink or a jump */
    sl_real t, stop, earliest, latest, proposal, longest, h, stiffness;

    sl_real *p, *k, *z, *x, *x_new, *out, *out_new, *out_middle, *out_stage, *fresh;
    sl_real *stage, *trial, *inside, *error, *dense, *lu, *work;
    sl_real *peak, *floor, *newborn, *precision, *lower, *upper, *points, *early, *late;
    Tally *tally;
    int64_t *cursors;
    History *histories;
} Solver;

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

/* Unlike sl_max and sl_min these pass over a NaN in `a`, and are one instruction. */
static inline sl_real greater(sl_real a, sl_real b) { return sl_select(a > b, a, b); }
static inline sl_real lesser(sl_real a, sl_real b) { return sl_select(a < b, a, b); }

static void merge(sl_mask lanes, const sl_real *from, sl_real *to, int count) {
    for (int i = 0; i < count; ++i) to[i] = sl_select(lanes, from[i], to[i]);
}

static inline sl_mask all_finite(const sl_real *values, int count) {
    sl_real sum = sl_splat(0.0);
    for (int i = 0; i < count; ++i) sum += values[i];
    return sum - sum == 0.0;
}

/* Keep the point at which a run fails, so that the definition at fault can be named. */
static void keep_point(Solver *s, int lane, double t, const sl_real *x) {
    double *point = s->job->failure + s->lanes[lane].run * (1 + s->n + s->slots);
    *point++ = t;
    for (int i = 0; i < s->n; ++i) *point++ = AT(x[i]);
    for (int i = 0; i < s->slots; ++i) *point++ = AT(s->z[i]);
}

static void write_summary(Solver *s, int lane);

static void end_run(Solver *s, int lane, int status) {
    const Lane *own = &s->lanes[lane];
    write_summary(s, lane);
    s->job->status[own->run] = status;
    s->job->end_time[own->run] = AT(s->t);
    s->job->steps[own->run] = own->steps;
    s->job->implicit_steps[own->run] = own->implicit_steps;
    if (status != FINISHED && status != UNDEFINED) keep_point(s, lane, AT(s->t), s->x);
    AT(s->active) = 0;
}
