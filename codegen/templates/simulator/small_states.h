/* A state that starts at zero has no size to measure its error against, and gets a very low floor. If it ends without
 * having come near even that, the run is repeated once with a floor to suit it. */
#define RISEN_FLOOR 300.0  /* times the usual one: the state is rounding noise, which has no digits to lose */
#define NEAR_FLOOR 0.1
#define VANISHING 1e-50    /* of the usual floor: such a state is the far tail of a front or a pulse */
enum { REPEAT_FACTOR = 3, REPEAT_ALLOWANCE = 5000 }; /* the work that a repeat may take beside the first run's */

static int lies_under_floor(const Solver *s, int lane, int i) {
    const double usual = s->lanes[lane].usual_floor, floor = AT(s->floor[i]), peak = AT(s->peak[i]);
    return AT(s->peak_share[i]) > 0.0 && floor < RISEN_FLOOR * usual && peak < NEAR_FLOOR * floor && peak > VANISHING * usual;
}

static int needs_repeating(const Simulation *sim, int lane) {
    for (int i = 0; i < sim->solver.n && !sim->runs[lane].fine_work; ++i)
        if (lies_under_floor(&sim->solver, lane, i)) return 1;
    return 0;
}

/* A repeat that takes far longer than the first run is chasing rounding errors, and gets its floors back. */
static void limit_repeat(Simulation *sim, int lane) {
    Solver *s = &sim->solver;
    if (s->lanes[lane].work < sim->runs[lane].fine_work) return;
    sim->runs[lane].fine_work = INT64_MAX;
    AT(sim->fine) = 0;
    for (int i = 0; i < s->n; ++i) {
        if (AT(s->peak_share[i]) > 0.0) AT(s->least_floor[i]) = larger(AT(s->least_floor[i]), s->lanes[lane].usual_floor);
        AT(s->floor[i]) = larger(AT(s->floor[i]), AT(s->least_floor[i]));
    }
}
