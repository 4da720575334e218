/* Fading state ends in denormal numbers, which cost a hundred times as much on some processors. */
#ifndef REGIONSEP_DENORMALS_H
#define REGIONSEP_DENORMALS_H

#if defined(__SSE__)
#include <xmmintrin.h>
static const unsigned long FLUSH_DENORMALS = 0x8040;
static inline unsigned long float_mode(void) { return _mm_getcsr(); }
static inline void set_float_mode(unsigned long mode) { _mm_setcsr((unsigned)mode); }
#elif defined(__aarch64__)
static const unsigned long FLUSH_DENORMALS = 1ul << 24;
static inline unsigned long float_mode(void) {
    unsigned long mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    return mode;
}
static inline void set_float_mode(unsigned long mode) {
    __asm__ volatile("msr fpcr, %0" : : "r"(mode) : "memory");
}
#else
static const unsigned long FLUSH_DENORMALS = 0;
static inline unsigned long float_mode(void) { return 0; }
static inline void set_float_mode(unsigned long mode) { (void)mode; }
#endif

#endif
