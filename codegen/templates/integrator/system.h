/* What a compiled loop offers the driver. The driver is compiled once, and a loop's own library holds only its equations.
 *
 * k holds the constants, x the continuous states, and z everything that the driver or a sample changes:
 *     z = [3 for each table | 3 for each delay | 2 for each clock | 1 for each noise | held values]
 */
enum { TABLE_START, TABLE_VALUE, TABLE_SLOPE, TABLE_SLOTS };
enum { DELAY_VALUE, DELAY_SLOPE, DELAY_LENGTH, DELAY_SLOTS };
enum { CLOCK_DUE, CLOCK_FIRST, CLOCK_SLOTS };
enum { POLE_WEIGHT = 1 << 30 }; /* the regime changes by about this or more where a divisor changes its sign */

typedef void Equations(const sl_real *k, const sl_real *t, const sl_real *x, const sl_real *z, sl_real *out);

typedef struct {
    int source;     /* the signal that is delayed */
    int stepwise;   /* it changes only at events */
    int continuous; /* it is read between events too */
    int from_start; /* before time zero it had the value that it has at zero */
} Delay;

typedef struct { double numerator, denominator; } Period; /* a ratio, so that the third tick of 0.3 is 0.9 */
typedef struct { int clock; unsigned stream; } Noise;
typedef struct { const int *row_start, *column, *diagonal; } Pattern; /* compressed rows; diagonal is -1 where absent */

typedef struct {
    int parameters, constants, states, tables, delays, clocks, noises, slots;
    int held, finite_held;                /* the first finite_held values must stay finite */
    int signals, finite_signals, errors;  /* beside the states; the last `errors` are tracking errors */
    int edges, signal_edges;              /* functions whose signs pick the branches of the dynamics; of the signals */
    int switches_in_time;

    void (*prepare)(const sl_real *p, sl_real *k);
    Equations *start;    /* out = z at time zero */
    Equations *rates;    /* out = [dx/dt | regime of the dynamics | regime of the signals | signals | their edges | edges] */
    Equations *jacobian; /* out = [as rates | df/dt | entries of df/dx] */
    Equations *show;     /* out = the signals; null if there are none */
    Equations *sources;  /* out = the signal that goes into each delay */
    Equations *latch;    /* out = held values, from just before an event; may be null */
    Equations *sample;   /* out = held values, after the clocks that are due; may be null */

    /* Shorter equations, for the times between events at which is_idle gives 1. All three may be null. */
    Equations *is_idle, *idle_rates, *idle_jacobian;

    /* LU of shift I - J: straight-line code for a small system, else null and the driver follows `filled`. */
    void (*factor)(const sl_real *shift, const sl_real *entries, sl_real *lu);
    void (*solve)(const sl_real *lu, sl_real *b);
    Pattern pattern, filled;
    const int *order, *position; /* the state eliminated at each turn; the place in `filled` of each Jacobian entry */

    const int *initial; /* the parameter that holds each state's first value */
    const double *minimum, *maximum;
    const Delay *delay;
    const Period *period;
    const Noise *noise;
} System;
