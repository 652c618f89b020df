#include <stdio.h>

#include "board.h"

void write_text(const char *text) {
    fputs(text, stdout);
}

void before_steps(void) {}

void after_steps(const char *label) {
    (void)label;
}

int main(void) {
    run_program();
    return 0;
}
