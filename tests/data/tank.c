/* A tank as a co-simulation FMU, for FMI 2 and 3. tests/fmus.py describes it, and builds it.
   Like many an exported model, it takes one step of Euler's method for each call. */
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { PUMP, LEVEL, LAG, GAIN, OUTFLOW, OPEN, HIGH, PUMPS, STEPS, COUNT };
typedef void (*Logger2)(void *, const char *, int, const char *, const char *, ...);
typedef void (*Logger3)(void *, int, const char *, const char *);

/* The state is global, so two instances in one process would disturb each other. */
static double v[COUNT] = {[PUMP] = 30, [LEVEL] = 1.5, [LAG] = 60, [GAIN] = 0.05, [OPEN] = 1,
                          [PUMPS] = 1};
static double now, first_step;
static char trouble[16];
static Logger2 log2_;
static Logger3 log3_;

static bool in(const char *kind) { return strcmp(trouble, kind) == 0; }

static double get(unsigned reference) {
    v[OUTFLOW] = v[LEVEL] / 100;
    v[HIGH] = v[LEVEL] > 4;
    return v[reference];
}

static int start(void) {
    if (in("stillborn")) abort();
    return 0;
}

/* The trouble comes once the pump is above 90 %. */
static int step(double time, double size) {
    if (!first_step) first_step = size;
    if (fabs(time - now) > 1e-6 || (in("uneven") && size != first_step)) return 3;
    printf("step at %g\n", time);
    if (v[PUMP] > 90) {
        if (in("crash")) fputs("the tank burst\n", stderr), abort();
        if (in("exit")) exit(7);
        while (in("hang")) sleep(1);
        if (in("nan")) v[LEVEL] = NAN;
        if (in("error")) {
            if (log2_) log2_(NULL, "tank", 3, "error", "the pump at %g cavitates", v[PUMP]);
            if (log3_) log3_(NULL, 3, "error", "the pump at 95 cavitates");
            return 3;
        }
    }
    v[LEVEL] += size * (v[GAIN] * v[PUMP] * v[OPEN] * v[PUMPS] - v[LEVEL]) / v[LAG];
    v[STEPS] += 1;
    now += size;
    return 0;
}

/* FMI 3 adds a last argument to each of these, which can go unread. */
#define ACCESS(prefix, name, type) \
    int prefix##Get##name(void *c, const unsigned *r, size_t n, type *x) { \
        for (size_t i = 0; i < n; i++) x[i] = (type)get(r[i]); \
        return 0; \
    } \
    int prefix##Set##name(void *c, const unsigned *r, size_t n, const type *x) { \
        for (size_t i = 0; i < n; i++) v[r[i]] = x[i]; \
        return 0; \
    }
ACCESS(fmi2, Real, double)
ACCESS(fmi2, Integer, int)
ACCESS(fmi2, Boolean, int)
ACCESS(fmi3, Float64, double)
ACCESS(fmi3, Int32, int)
ACCESS(fmi3, Boolean, bool)

int fmi2SetString(void *c, const unsigned *r, size_t n, const char **x) {
    snprintf(trouble, sizeof trouble, "%s", x[0]);
    return 0;
}
int fmi3SetString(void *c, const unsigned *r, size_t n, const char **x) {
    return fmi2SetString(c, r, n, x);
}

void *fmi2Instantiate(char *name, int kind, char *guid, char *resources, Logger2 *callbacks) {
    log2_ = callbacks[0];
    return v;
}
void *fmi3InstantiateCoSimulation(char *name, char *token, char *resources, bool visible,
                                  bool logging, bool events, bool early, unsigned *required,
                                  size_t n, void *environment, Logger3 logger) {
    log3_ = logger;
    return v;
}

int fmi2ExitInitializationMode(void *c) { return start(); }
int fmi3ExitInitializationMode(void *c) { return start(); }
int fmi2DoStep(void *c, double time, double size) { return step(time, size); }
int fmi3DoStep(void *c, double time, double size) { return step(time, size); }
