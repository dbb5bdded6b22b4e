// Admission control for a group of 100 trunks, with the solver that gfgen printed from erlang_b.py.
// Each line of the input asks to add so many erlangs of calls. It is admitted if blocking stays within 1%.
//
//     cc -O2 -Igenerated examples/admission.c generated/erlang_b.c -o admission -lm
//     printf '60\n30\n20\n' | ./admission

#include <stdio.h>

#include "erlang_b.h"

enum { LOAD, TRUNKS };                                       // The header lists the parameters in this order,
enum { BLOCKING, TIME_BLOCKING, MEAN_JOBS, BLOCKING_ERROR };  // and a class's results in this one.

static const double TARGET = 0.01;

int main(void) {
    double carried = 0;
    double request;
    while (scanf("%lf", &request) == 1) {
        const double parameters[ERLANG_B_PARAMETERS] = {[LOAD] = carried + request, [TRUNKS] = 100};
        double results[ERLANG_B_RESULTS];
        if (erlang_b_solve(parameters, results) != 0) {
            printf("refused %g erlangs: %s\n", request, erlang_b_reason(parameters));
        } else if (results[BLOCKING] + results[BLOCKING_ERROR] > TARGET) {
            printf("refused %g erlangs: blocking would be %.3g\n", request, results[BLOCKING]);
        } else {
            carried += request;
            printf("admitted %g erlangs: blocking is %.3g\n", request, results[BLOCKING]);
        }
    }
    return 0;
}
