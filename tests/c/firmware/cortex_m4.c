/* Start-up, output by semihosting, a stack gauge and a clock, for QEMU's mps2-an386 board. */
#include <stdint.h>

#include "board.h"

extern uint32_t stack_top[];

enum {
    SYS_WRITE0 = 0x04,
    SYS_EXIT = 0x18,
    EXIT_NORMALLY = 0x20026,
    EXIT_ON_ERROR = 0x20023,
    PAINTED_WORDS = 1024
};

static const uint32_t PAINT = 0xa5a5a5a5;
static volatile uint32_t *painted_from;

static void semihost(uint32_t operation, uintptr_t argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

void write_text(const char *text) {
    semihost(SYS_WRITE0, (uintptr_t)text);
}

/* A leaf with no frame, so the stack pointer is the caller's. */
void before_steps(void) {
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    painted_from = top;
    for (volatile uint32_t *at = top - PAINTED_WORDS; at < top; at++)
        *at = PAINT;
}

void after_steps(const char *label) {
    volatile uint32_t *deepest = painted_from - PAINTED_WORDS;
    while (*deepest == PAINT)
        deepest++;
    char digits[] = " 0000\n";
    for (unsigned bytes = 4 * (unsigned)(painted_from - deepest), i = 4; i; i--, bytes /= 10)
        digits[i] = (char)('0' + bytes % 10);
    write_text("stack.");
    write_text(label);
    write_text(digits);
}

static volatile struct {
    uint32_t control, value, reload;
} *const timer = (volatile void *)0x40000000;

uint32_t ticks(void) {
    return ~timer->value;
}

static void fault(void) {
    semihost(SYS_EXIT, EXIT_ON_ERROR);
}

/* QEMU loads the image straight into RAM, so there is no data to copy or clear. */
static void reset(void) {
    *(volatile uint32_t *)0xe000ed88 |= 0xfu << 20; /* CPACR: turn the FPU on */
    __asm__ volatile("dsb\n\tisb" ::: "memory");
    timer->reload = UINT32_MAX;
    timer->control = 1;
    run_program();
    semihost(SYS_EXIT, EXIT_NORMALLY);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};
