/* The integrator's data. Each lane carries one run, with its own time and step size. Arithmetic is on all lanes at
 * once, under masks, so that no run depends on which others share its vector. With one lane this is plain C99. */
#define EACH_LANE for (int lane = 0; lane < SL_LANES; ++lane)
#define EACH_LANE_IN(mask) EACH_LANE if (SL_LANE(mask, lane))
#if SL_LANES > 1
#define AT(v) SL_LANE(v, lane)
#else
#define AT(v) (*((void)lane, &(v)))
#endif
#define NO_LANE (sl_splat(0.0) > 0.0)
#define ON (SL_LANES > 1 ? -1 : 1)
#ifdef __GNUC__
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define UNROLLED
#endif

enum { ORDER = 5, STAGES = 8 }; /* of both methods; the most that either keeps */

typedef struct {
    int64_t steps, implicit_steps, patience, method_since;
    int64_t work, budget_work; /* attempts and panels; so many when the budget was last reviewed */
    double budget_time, usual_floor, implicit_step;
    int rejected, forced, stiff_votes, tiny_steps, tiny_rejections;
    int after_event;         /* no step has been accepted since the last event */
    double step_after_event; /* the size that suited then */

    int panels, at_pole;
    int crossed; /* the jump at which the step ends, or -1 */
    int sliding; /* on how many switches */
    int chattering, calm_steps;
    double chatter_time;

    int burst; /* the events that have fired in a row, at about fired_time */
    double fired_time;
} Lane;

/* Corrects a vector along one direction for each sliding jump, to give it chosen products with their normals. */
typedef struct { sl_real *normals, *directions, *lu; } Projection;

typedef struct {
    const System *system;
    Settings settings;
    Equations *rates, *jacobian; /* the system's own, or its idle ones */
    int n, first_guard, rate_count, jacobian_count, normal_count, implicit, bounded;
    int first_pole, end_of_poles; /* among the guards of the rates, which are sorted by kind */
    Lane lanes[SL_LANES];

    sl_mask active;    /* lanes that carry a run */
    sl_mask watched;   /* lanes whose evaluations count just now */
    sl_mask undefined; /* lanes that met a value that is not finite */
    sl_mask switched;  /* lanes whose step crossed a corner or a free jump */
    sl_mask switching; /* lanes whose modes must be chosen again */
    sl_mask slides;    /* lanes that slide along a switch */
    sl_mask scanned, scanning; /* lanes whose step was too long for its guards; those whose scan is not over */
    sl_real t, stop, earliest, latest, proposal, longest, h, stiffness, reach, hidden_error;

    sl_real *p, *k, *z, *x, *x_new, *out, *out_new, *out_middle, *out_stage, *scratch, *spare;
    sl_real *stage, *trial, *inside, *error, *dense, *lu, *work;
    sl_real *peak, *peak_share, *floor, *least_floor, *precision, *lower, *upper, *lost, *regrowth_time; /* by state */
    sl_real *mode, *locked_mode, *status, *sliding, *share, *offset; /* by jump */
    sl_real *excursion, *crossing_time, *quick_crossings;            /* by jump, since its last crossing */
    sl_real *box, *centre, *ranges, *noise, *scan_points, *other_side, *step_normals, *jumped;
    Projection mixing, stage_mixing;
    sl_real *failure; /* [t | x | z] where the run failed, so that the definition at fault can be named */
} Solver;

/* The program that includes the integrator defines these three. */
static void event_fired(Solver *s, int lane, int event, int kind);
static void run_ended(Solver *s, int lane, int status);
static void read_delays(Solver *s, sl_real t); /* puts the delayed signals at time t into z */

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

/* Unlike sl_max and sl_min these pass over a NaN in `a`, and are one instruction. */
static inline sl_real greater(sl_real a, sl_real b) { return sl_select(a > b, a, b); }
static inline sl_real lesser(sl_real a, sl_real b) { return sl_select(a < b, a, b); }

static inline int output_count(const Solver *s, Equations *equations) {
    return equations == s->jacobian ? s->jacobian_count : s->rate_count;
}

static void merge(sl_mask lanes, const sl_real *from, sl_real *to, int count) {
    for (int i = 0; i < count; ++i) to[i] = sl_select(lanes, from[i], to[i]);
}

static inline sl_mask all_finite(const sl_real *values, int count) {
    sl_real sum = sl_splat(0.0);
    for (int i = 0; i < count; ++i) sum += values[i];
    return sum - sum == 0.0;
}

static void keep_failure(Solver *s, int lane, double t, const sl_real *x) {
    AT(s->failure[0]) = t;
    for (int i = 0; i < s->n; ++i) AT(s->failure[1 + i]) = AT(x[i]);
    for (int i = 0; i < s->system->slots; ++i) AT(s->failure[1 + s->n + i]) = AT(s->z[i]);
}

static void end_run(Solver *s, int lane, int status) {
    if (status != FINISHED && status != UNDEFINED) keep_failure(s, lane, AT(s->t), s->x);
    AT(s->active) = AT(s->slides) = 0;
    run_ended(s, lane, status);
}
