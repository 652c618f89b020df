/* A straight line with errors, from C:
 *     cc line.c $(pkg-config --cflags --libs pylsq) */
#include <stdio.h>

#include <pylsq/fit.h>

int main(void) {
    const double x[] = {0, 1, 2, 3, 4}, y[] = {1, 3, 2, 5, 4};
    const pylsq_rows rows = {
        .x = pylsq_row_major(x, 5, 1), .y = pylsq_row_major(y, 5, 1), .intercept = true};
    pylsq_fit *fit;
    const pylsq_status status = pylsq_fit_rows(&rows, NULL, NULL, &fit);
    if (status != PYLSQ_OK) {
        fprintf(stderr, "%s\n", pylsq_status_message(status));
        return 1;
    }
    printf("slope %.3f +- %.3f\n", fit->coef[1], fit->std_error[1]);
    pylsq_fit_free(fit);
    return 0;
}
