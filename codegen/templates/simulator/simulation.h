/* What the simulator keeps beside the integrator: each lane's place in its events, its delay lines and its figures. */
typedef struct {
    double start, end, value[5]; /* a quartic through equally spaced values */
    int trips;                   /* how often the break at `start` has passed a delay; negative if there is none */
} Piece;

typedef struct {
    Piece *pieces;
    int64_t count, capacity, cursor, next_break;
} History;

typedef struct {
    int64_t index, next_stop, *piece, *tick; /* the piece of each table that holds; the next tick of each clock */
    const Schedule *schedule;
    History *history;
    int trips, measuring;
    int64_t fine_work; /* how much a repeat with lower floors may take; zero in a first run */
} Run;

typedef struct { sl_real low, high, origin, last, duration, sum, squares, absolute, travel; } Statistics;

typedef struct {
    Solver solver; /* first, so that the integrator's hooks can find the rest */
    Job *job;
    Run runs[SL_LANES];
    int width; /* states and signals together */
    int queue_empty, follows_ranges;
    sl_mask repeated, fine; /* lanes whose run is to begin again; those that have lower floors */
    double resolution;
    sl_real panels; /* of the present step */
    sl_real *points, *early, *late;
    sl_real *lowest, *highest; /* of each state over the whole run */
    Statistics *statistics;
    int64_t *cursors;
    History *histories;
    void *solver_memory, *memory;
} Simulation;

static inline sl_real *delay_slots(const Solver *s, int line) {
    return s->z + TABLE_SLOTS * s->system->tables + DELAY_SLOTS * line;
}

static inline sl_real *clock_slots(const Solver *s, int clock) {
    return delay_slots(s, s->system->delays) + CLOCK_SLOTS * clock;
}

static inline sl_real *noise_slots(const Solver *s) { return clock_slots(s, s->system->clocks); }
static inline sl_real *held_slots(const Solver *s) { return noise_slots(s) + s->system->noises; }
