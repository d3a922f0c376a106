/* Events: the knots of tables, the ticks of clocks, switches in time, and breaks that come out of a delay. */

/* SplitMix64's finaliser. A draw depends only on its seed, stream and index, never on the order of the work. */
static uint64_t scramble(uint64_t bits) {
    bits += UINT64_C(0x9e3779b97f4a7c15);
    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return bits ^ bits >> 31;
}

static double normal_draw(uint64_t seed, uint64_t stream, uint64_t index) {
    uint64_t first = scramble(scramble(scramble(seed) + stream) + index), second = scramble(first);
    return sqrt(-2 * log(((first >> 11) + 1) * 0x1p-53)) * cos(6.283185307179586 * ((second >> 11) * 0x1p-53));
}

static inline sl_real *clock_slots(const Solver *s, int clock) { return s->z + s->clock_base + CLOCK_SLOTS * clock; }

static inline double next_tick(const Solver *s, int lane, int clock) {
    const Period *period = &s->system->period[clock];
    return s->lanes[lane].tick[clock] * period->numerator / period->denominator;
}

static void start_clocks(Solver *s, int lane) {
    for (int clock = 0; clock < s->system->clocks; ++clock) {
        const Period *period = &s->system->period[clock];
        double ticks = AT(clock_slots(s, clock)[CLOCK_FIRST]) * period->denominator / period->numerator;
        s->lanes[lane].tick[clock] = (int64_t)ceil(smaller(larger(ticks * (1 - SAME_TIME), 0.0), 1e18));
    }
}

static void advance_clocks(Solver *s, int lane, double now) {
    Lane *own = &s->lanes[lane];
    for (int clock = 0; clock < s->system->clocks; ++clock) {
        double time = next_tick(s, lane, clock);
        if (time > now) continue;
        if (AT(s->t) < s->job->until) AT(s->t) = smaller(time, s->job->until);
        AT(clock_slots(s, clock)[CLOCK_DUE]) = 1.0;
        for (int i = 0; i < s->system->noises; ++i) {
            const Noise *noise = &s->system->noise[i];
            if (noise->clock != clock) continue;
            AT(s->z[s->noise_base + i]) = normal_draw(s->job->seeds[own->run], noise->stream, own->tick[clock]);
        }
        ++own->tick[clock];
    }
}

/* Put the piece of each table that holds from `now` on into z. */
static void advance_tables(Solver *s, int lane, double now) {
    Lane *own = &s->lanes[lane];
    const double *times = own->schedule->knot_times, *values = own->schedule->knot_values;
    for (int table = 0; table < s->system->tables; ++table) {
        int64_t first = own->schedule->table_start[table], end = own->schedule->table_start[table + 1];
        int64_t next = own->knot[table];
        while (next < end && times[next] <= now) ++next;
        own->knot[table] = next;
        int64_t last = next > first ? next - 1 : first;
        int between = next > first && next < end;
        sl_real *slots = s->z + TABLE_SLOTS * table;
        AT(slots[TABLE_START]) = times[last];
        AT(slots[TABLE_VALUE]) = values[last];
        AT(slots[TABLE_SLOPE]) = between ? (values[next] - values[last]) / (times[next] - times[last]) : 0.0;
    }
}

static void plan_next_stop(Solver *s, int lane) {
    const System *system = s->system;
    Lane *own = &s->lanes[lane];
    const Schedule *schedule = own->schedule;
    const double now = AT(s->t) * (1 + SAME_TIME);
    while (schedule->stops[own->next_stop] <= now) ++own->next_stop;
    double stop = smaller(schedule->stops[own->next_stop], s->job->until);
    for (int clock = 0; clock < system->clocks; ++clock) stop = smaller(next_tick(s, lane, clock), stop);
    for (int table = 0; table < system->tables; ++table)
        if (own->knot[table] < schedule->table_start[table + 1]) stop = smaller(schedule->knot_times[own->knot[table]], stop);
    own->generation = 0;
    for (int line = 0; line < system->delays; ++line) {
        const Piece *piece = system->delay[line].continuous ? coming_break(s, lane, line, now) : NULL;
        double time = piece ? piece->start + AT(delay_slots(s, line)[DELAY_LENGTH]) : INFINITY;
        if (time * (1 + SAME_TIME) < stop) {
            stop = time;
            own->generation = piece->generation + 1;
        }
    }
    AT(s->stop) = stop * (1 + SAME_TIME) >= s->job->until ? s->job->until : stop;
    AT(s->latest) = stop * (1 - 2 * SAME_TIME);
}

/* Renew the held values. Those of a discrete plant must be finite, unless the run ends before they are used. */
static void hold(Solver *s, sl_mask lanes, Equations *equations, sl_real t) {
    equations(s->k, &t, s->x, s->z, s->fresh);
    sl_mask lost = lanes & sl_not(all_finite(s->fresh, s->system->finite_held)) & (s->t < s->job->until);
    EACH_LANE_IN(lost) {
        keep_point(s, lane, AT(t), s->x);
        end_run(s, lane, UNDEFINED);
    }
    merge(lanes, s->fresh, s->z + s->held_base, s->system->held);
}

static void recall_all(Solver *s, sl_mask lanes, sl_real t) {
    for (int line = 0; line < s->system->delays; ++line) EACH_LANE_IN(lanes) recall(s, lane, line, AT(t));
}

static void apply_events(Solver *s, sl_mask lanes) {
    const System *system = s->system;
    if (system->latch) {
        recall_all(s, lanes, s->latest);
        hold(s, lanes & (s->t > 0.0), system->latch, s->latest);
    }
    EACH_LANE_IN(lanes) {
        double now = AT(s->t) * (1 + SAME_TIME);
        advance_tables(s, lane, now);
        advance_clocks(s, lane, now);
        AT(s->earliest) = AT(s->t) * (1 + 2 * SAME_TIME) + 1e-100;
        AT(s->latest) = AT(s->earliest);
    }
    recall_all(s, lanes, s->earliest);
    if (system->sample) hold(s, lanes, system->sample, s->t);
    for (int clock = 0; clock < system->clocks; ++clock) clock_slots(s, clock)[CLOCK_DUE] = sl_splat(0.0);
}

static void choose_equations(Solver *s) {
    const System *system = s->system;
    sl_real t = greater(s->earliest, sl_splat(2e-18 * s->job->until)); /* a switch before this has no event */
    system->is_idle(s->k, &t, s->x, s->z, s->fresh);
    const int idle = sl_all(s->fresh[0] > 0.0);
    s->rates = idle ? system->idle_rates : system->rates;
    s->jacobian = idle ? system->idle_jacobian : system->jacobian;
}

/* Evaluate the equations just after an event. */
static void restart(Solver *s, sl_mask lanes) {
    s->watched = lanes;
    s->undefined = NO_LANE;
    if (s->system->is_idle) choose_equations(s);
    if (s->implicit) evaluate_jacobian(s, s->t, s->x, s->out_new);
    else evaluate(s, s->rates, s->t, s->x, s->out_new);
    merge(lanes, s->out_new, s->out, s->implicit ? s->jacobian_count : s->rate_count);
    EACH_LANE_IN(s->undefined) end_run(s, lane, UNDEFINED);
}

static void finish_run(Solver *s, int lane, const sl_real *values) {
    if (needs_repeating(s, lane)) {
        AT(s->repeated) = ON;
        AT(s->active) = 0;
        return;
    }
    while (s->job->recorded < s->job->time_count) record(s, values, values + s->n);
    end_run(s, lane, FINISHED);
}

static void handle_events(Solver *s, sl_mask lanes) {
    Job *job = s->job;
    apply_events(s, lanes);
    restart(s, lanes & s->active);
    sl_real *values = point(s, 0);
    gather(s, s->x, s->out, values);
    lanes &= s->active;
    EACH_LANE_IN(lanes) {
        Lane *own = &s->lanes[lane];
        int measuring = 1 + (AT(s->t) * (1 + SAME_TIME) >= job->measure_from);
        if (measuring > own->measuring) reset_tallies(s, lane, values);
        own->measuring = measuring;
        if (AT(s->t) >= job->until) {
            finish_run(s, lane, values);
            continue;
        }
        for (int line = 0; line < s->system->delays; ++line)
            remember_event(s, lane, line, AT(values[s->system->delay[line].source]));
        plan_next_stop(s, lane);
        /* Each sample stirs up much the same transient as the one before. */
        if (s->system->clocks && own->opening_step > 0.0) AT(s->proposal) = own->opening_step;
        own->opening = 1;
    }
}
