/* A speed controller that tunes itself, as it would run in firmware.
 *
 * The motor obeys v(k+1) = a v(k) + b u(k). A Kalman filter finds v from a noisy encoder, RLS
 * learns a and b, and the controller inverts that model. Halfway through, the load doubles.
 *
 *     cc -O2 -Icsrc/include examples/control_loop.c csrc/realtime/float.c -lm */
#include <stdio.h>

#include <pylsq/kalman.h>
#include <pylsq/rls.h>

static float rls_memory[PYLSQ_RLS_SIZE(2)], filter_memory[PYLSQ_KALMAN_SIZE(1, 1, 1)];
static pylsqf_rls motor; /* coef is a, b */
static pylsqf_kalman speed;

static bool start_controller(void) {
    static const float guess[] = {0.5f, 1}, one = 1, zero = 0, disturbance = 1e-4f, noise = 3e-5f;
    const pylsqf_rls_options options = {
        .forgetting = 0.98f, .min_excitation = 0.02f, .p0 = 100, .coef0 = guess};
    const pylsqf_kalman_model model = {.states = 1,
                                       .sensors = 1,
                                       .inputs = 1,
                                       .A = &guess[0],
                                       .B = &guess[1],
                                       .C = &one,
                                       .Q = &disturbance,
                                       .R = &noise,
                                       .x0 = &zero,
                                       .P0 = &one};
    return pylsqf_rls_init(&motor, 2, &options, rls_memory, PYLSQ_RLS_SIZE(2)) == PYLSQ_OK &&
           pylsqf_kalman_init(&speed, &model, filter_memory, PYLSQ_KALMAN_SIZE(1, 1, 1)) ==
               PYLSQ_OK;
}

/* One tick: the encoder's reading in, the next drive out. */
static float control(float measured, float target) {
    static float last[2]; /* speed and drive */
    /* A refused sample changes nothing, so the loop just carries on from its last state. */
    if (pylsqf_rls_update(&motor, last, measured, 1, NULL) == PYLSQ_OK) {
        pylsqf_kalman_set(&speed, PYLSQ_KALMAN_A, &motor.coef[0]);
        pylsqf_kalman_set(&speed, PYLSQ_KALMAN_B, &motor.coef[1]);
    }
    pylsqf_kalman_step(&speed, &measured, &last[1]);

    const float v = speed.x[0], a = motor.coef[0],
                b = motor.coef[1] > 0.05f ? motor.coef[1] : 0.05f;
    const float drive = (v + 0.5f * (target - v) - a * v) / b;
    last[0] = v;
    return last[1] = drive > 10 ? 10 : drive < -10 ? -10 : drive;
}

/* The rest stands in for the hardware. */
int main(void) {
    if (!start_controller())
        return 1;
    unsigned long random = 1;
    float v = 0, b = 0.4f;
    for (int k = 1; k <= 2000; k++) {
        random = (random * 1664525 + 1013904223) & 0xffffffff;
        const float target = k / 25 % 2 ? 1.0f : 2.0f, noise = (float)random * 0x1p-32f - 0.5f;
        b = k > 1000 ? 0.2f : 0.4f;
        v = 0.9f * v + b * control(v + 0.02f * noise, target);
        if (k % 250 == 249)
            printf("tick %4d: speed %.3f for a target of %.0f; a = %.3f, b = %.3f\n", k, (double)v,
                   (double)target, (double)motor.coef[0], (double)motor.coef[1]);
    }
    return motor.coef[1] > 0.95f * b && motor.coef[1] < 1.05f * b ? 0 : 1;
}
