/* Delay lines: the recent past of a signal as polynomial pieces. Only one delay's worth is kept. */
enum { PIECES_PER_STEP = 6, FIRST_CAPACITY = 64 };

/* A new last piece, or null if memory is out. Pieces that end before `oldest` make room for it. */
static Piece *append_piece(History *history, double oldest) {
    if (history->count == history->capacity) {
        int64_t stale = 0;
        while (stale + 1 < history->count && history->pieces[stale + 1].start < oldest) ++stale;
        if (2 * stale > history->count) {
            history->count -= stale;
            memmove(history->pieces, history->pieces + stale, history->count * sizeof(Piece));
            history->cursor = history->cursor > stale ? history->cursor - stale : 0;
            history->next_break = history->next_break > stale ? history->next_break - stale : 0;
        } else {
            Piece *grown = realloc(history->pieces, (2 * history->capacity + FIRST_CAPACITY) * sizeof(Piece));
            if (!grown) return NULL;
            history->pieces = grown;
            history->capacity = 2 * history->capacity + FIRST_CAPACITY;
        }
    }
    return &history->pieces[history->count++];
}

static void remember(Simulation *sim, int lane, int line, Piece piece) {
    Solver *s = &sim->solver;
    double oldest = AT(s->t) * (1 - 4 * SAME_TIME) - AT(delay_slots(s, line)[DELAY_LENGTH]);
    Piece *place = append_piece(&sim->runs[lane].history[line], oldest);
    if (place) *place = piece;
    else end_run(s, lane, NO_MEMORY);
}

static Piece constant_piece(double time, double value, int trips) {
    return (Piece){time, time, {value, value, value, value, value}, trips};
}

/* The piece that holds at a time. */
static inline int64_t seek(History *history, double time) {
    int64_t at = history->cursor;
    while (at > 0 && history->pieces[at].start > time) --at;
    while (at + 1 < history->count && history->pieces[at + 1].start <= time) ++at;
    return history->cursor = at;
}

/* Puts the delayed value at time t, and its slope, into z. */
static void recall(Simulation *sim, int lane, int line, double t) {
    Solver *s = &sim->solver;
    History *history = &sim->runs[lane].history[line];
    sl_real *slots = delay_slots(s, line);
    double then = t - AT(slots[DELAY_LENGTH]);
    const Piece *piece = &history->pieces[seek(history, then)];
    const double *v = piece->value;
    if (!(piece->end > piece->start)) {
        AT(slots[DELAY_VALUE]) = v[4];
        AT(slots[DELAY_SLOPE]) = 0.0;
        return;
    }
    double scale = 4 / (piece->end - piece->start), q = smaller((then - piece->start) * scale, 4) - 2;
    double odd1 = v[3] - v[1], odd2 = v[4] - v[0];
    double even1 = (v[3] - v[2]) + (v[1] - v[2]), even2 = (v[4] - v[2]) + (v[0] - v[2]);
    double c1 = (8 * odd1 - odd2) * (1.0 / 12), c2 = (16 * even1 - even2) * (1.0 / 24);
    double c3 = (odd2 - 2 * odd1) * (1.0 / 12), c4 = (even2 - 4 * even1) * (1.0 / 24);
    AT(slots[DELAY_VALUE]) = v[2] + q * (c1 + q * (c2 + q * (c3 + q * c4)));
    AT(slots[DELAY_SLOPE]) = scale * (c1 + q * (2 * c2 + q * (3 * c3 + q * 4 * c4)));
}

/* Notes a signal's value just after an event. A jump or a kink comes out of the line later, as an event of its own. */
static void remember_event(Simulation *sim, int lane, int line, double value) {
    Solver *s = &sim->solver;
    const Run *run = &sim->runs[lane];
    const History *history = &run->history[line];
    double before = history->pieces[history->count - 1].value[4];
    if (s->system->delay[line].stepwise && value == before) return;
    int jumped = !(fabs(value - before) <= DELAYED_JUMP * fabs(before)) || s->system->delay[line].stepwise;
    int trips = jumped ? 0 : run->trips < BREAK_TRIPS ? run->trips : -1;
    remember(sim, lane, line, constant_piece(AT(s->t), value, trips));
}

/* The first break that has not come out of the line by `now`, or null. */
static const Piece *coming_break(Simulation *sim, int lane, int line, double now) {
    Solver *s = &sim->solver;
    History *history = &sim->runs[lane].history[line];
    double length = AT(delay_slots(s, line)[DELAY_LENGTH]);
    for (; history->next_break < history->count; ++history->next_break) {
        const Piece *piece = &history->pieces[history->next_break];
        if (piece->trips >= 0 && piece->start + length > now) return piece;
    }
    return NULL;
}

static void read_delays(Solver *s, sl_real t) {
    for (int line = 0; line < s->system->delays; ++line)
        if (s->system->delay[line].continuous) EACH_LANE_IN(s->active) recall((Simulation *)s, lane, line, AT(t));
}

static void start_delays(Simulation *sim, int lane) {
    Solver *s = &sim->solver;
    for (int line = 0; line < s->system->delays; ++line) {
        const sl_real *slots = delay_slots(s, line);
        History *history = &sim->runs[lane].history[line];
        history->count = history->cursor = history->next_break = 0;
        remember(sim, lane, line, constant_piece(-INFINITY, AT(slots[DELAY_VALUE]), -1));
    }
}

/* A step must not need a past that it has yet to compute. Nor may it pass over a narrow feature of that past, which no
 * guard shows, but which has left many short pieces. */
static void limit_step_by_delays(Simulation *sim) {
    Solver *s = &sim->solver;
    s->longest = sl_splat(s->settings.max_step);
    for (int line = 0; line < s->system->delays; ++line) {
        if (!s->system->delay[line].continuous || s->system->delay[line].stepwise) continue;
        EACH_LANE_IN(s->active) {
            History *history = &sim->runs[lane].history[line];
            const double length = AT(delay_slots(s, line)[DELAY_LENGTH]), then = AT(s->t) - length;
            const int64_t last = seek(history, then + SAME_TIME * AT(s->t)) + PIECES_PER_STEP;
            AT(s->longest) = smaller(last < history->count ? history->pieces[last].start - then : length, AT(s->longest));
        }
    }
}

/* The first samples have changed the signals at time zero, and so the past of some lines. One may feed the next. */
static void fill_delays(Simulation *sim, sl_mask lanes) {
    Solver *s = &sim->solver;
    for (int turn = 0; turn < s->system->delays && sl_any(lanes); ++turn) {
        s->system->sources(s->k, &s->t, s->x, s->z, s->scratch);
        for (int line = 0; line < s->system->delays; ++line) {
            if (!s->system->delay[line].from_start) continue;
            merge(lanes, s->scratch + line, delay_slots(s, line) + DELAY_VALUE, 1);
            EACH_LANE_IN(lanes & s->active) sim->runs[lane].history[line].pieces[0] = constant_piece(-INFINITY, AT(s->scratch[line]), -1);
        }
    }
}
