/* What a test program and the board that it runs on provide for each other. */
#ifndef PYLSQ_TESTS_BOARD_H
#define PYLSQ_TESTS_BOARD_H

#include <stddef.h>
#include <stdint.h>

void run_program(void);

void write_text(const char *text);

/* The pair around some steps lets the firmware measure their stack. */
void before_steps(void);
void after_steps(const char *label);

/* The emulated board alone has this: ticks of a 25 MHz clock. */
uint32_t ticks(void);

typedef union {
    uint32_t bits;
    float value;
} word;

/* One line: the label, then each value's bits in hexadecimal. */
static inline void report(const char *label, const float *values, size_t count) {
    write_text(label);
    for (size_t i = 0; i < count; i++) {
        char text[10] = " ";
        for (unsigned digit = 0; digit < 8; digit++)
            text[1 + digit] =
                "0123456789abcdef"[((word){.value = values[i]}.bits >> (28 - 4 * digit)) % 16];
        write_text(text);
    }
    write_text("\n");
}

/* Uniform on [-1, 1). */
static inline float noise(void) {
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return (float)(state >> 8) * 0x1p-23f - 1;
}

#endif
