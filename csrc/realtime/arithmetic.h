/* The compensated sums, and the checks for NaN and overflow, need each operation to be done and
 * rounded as it is written. A compiler that would do otherwise is stopped here, or set right. */
#ifndef PYLSQ_REALTIME_ARITHMETIC_H
#define PYLSQ_REALTIME_ARITHMETIC_H

#include <float.h>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) ||           \
    defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || defined(_M_FP_FAST)
#error "pylsq gives wrong results with fast, finite or unsafe math. Add -fno-fast-math."
#endif

/* 16 and 32 widen only types that are narrower than float. */
#if defined(FLT_EVAL_METHOD) && FLT_EVAL_METHOD != 0 && FLT_EVAL_METHOD != 16 &&                   \
    FLT_EVAL_METHOD != 32
#error "pylsq gives wrong results with math in excess precision. On x86, add -msse2 -mfpmath=sse."
#endif

#if !PYLSQ_SINGLE
_Static_assert(DBL_MANT_DIG == 53 && sizeof 0.1 == sizeof(double),
               "double.c needs 64-bit doubles and constants: drop -fsingle-precision-constant.");
#endif

/* Clang, and GCC before 12, define no macro for most of those flags. They show in what the
 * optimiser claims to know about a value that it has not seen. */
#ifdef __GNUC__
__attribute__((used)) static void refuse_unsafe_math(float a) {
    const union {
        float value;
        int bits;
    } step = {(a + 1) - a}, quotient = {a / 3}, product = {a * (1.0f / 3)};
    const int unordered = a != a, infinite = a == __builtin_inff();
    const int cancels = step.bits, same = quotient.bits == product.bits;
    if (__builtin_constant_p(cancels) || __builtin_constant_p(same) ||
        __builtin_constant_p(unordered) || __builtin_constant_p(infinite))
        __asm__(".error \"pylsq gives wrong results with unsafe math. Add -fno-fast-math.\"");
}
#endif

/* Fusing a b + c would give other bits than Python does. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__) && (defined(__FP_FAST_FMAF) || defined(__FP_FAST_FMA))
#pragma GCC optimize("fp-contract=off")
#if !__STDC_HOSTED__ /* -ffreestanding implies this, and the pragma would undo it */
#pragma GCC optimize("no-tree-loop-distribute-patterns")
#endif
#endif

#endif
