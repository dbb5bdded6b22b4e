// Times the generated solver of the benchmarks' link against a recursion that is written by hand for it.
// It prints the best seconds of each for one solve.

#include <math.h>
#include <stdio.h>
#include <time.h>

#include "link.h"

enum { CAPACITY = 100, CLASSES = 4, LONGEST = 10, CALLS = 2000, TURNS = 200 };

static const int NEEDS[CLASSES] = {1, 2, 5, 10};

// Each class offers a quarter of `load` times the capacity. It has no checks, no rescaling and no error.
static void by_hand(double load, double *blocking) {
    const double offered = load * CAPACITY / 4;
    double padded[LONGEST + CAPACITY + 1] = {0};
    double *weights = padded + LONGEST;
    double total = weights[0] = 1;
    for (int used = 1; used <= CAPACITY; used++) {
        weights[used] = offered / used * (weights[used - 10] + weights[used - 5] + weights[used - 2] + weights[used - 1]);
        total += weights[used];
    }
    for (int index = 0; index < CLASSES; index++) {
        blocking[index] = 0;
        for (int free_units = 0; free_units < NEEDS[index]; free_units++) {
            blocking[index] += weights[CAPACITY - free_units] / total;
        }
    }
}

static void generated(double load, double *blocking) {
    const double parameters[LINK_PARAMETERS] = {CAPACITY, load};
    double results[LINK_RESULTS];
    link_solve(parameters, results);
    for (int index = 0; index < CLASSES; index++) {
        blocking[index] = results[4 * index];
    }
}

// The pointer is volatile, so that no call is optimised away.
static double seconds_for(void (*volatile solve)(double, double *), double *blocking) {
    const clock_t start = clock();
    for (int call = 0; call < CALLS; call++) {
        solve(1 + 1e-12 * call, blocking);
    }
    return (double)(clock() - start) / CLOCKS_PER_SEC / CALLS;
}

int main(void) {
    double ours[CLASSES], theirs[CLASSES];
    double our_best = INFINITY, their_best = INFINITY;
    for (int turn = 0; turn < TURNS; turn++) {
        our_best = fmin(our_best, seconds_for(generated, ours));
        their_best = fmin(their_best, seconds_for(by_hand, theirs));
    }
    printf("%g %g\n", our_best, their_best);
    return fabs(ours[CLASSES - 1] / theirs[CLASSES - 1] - 1) < 1e-12 ? 0 : 1;
}
