// Arithmetic on several neurons at once: four with AVX2, and two on any other processor.
// Integers are held as reals, which is exact for the 32 bits that they have in Brian2.
#ifndef TUNED_SIMD_H
#define TUNED_SIMD_H

#include <cmath>
#include <cstdint>
#include <cstring>
#include <initializer_list>
#ifdef __AVX2__
#include <immintrin.h>
#endif

#define TUNED_INLINE inline __attribute__((always_inline))

namespace tuned::simd {

#ifdef __AVX2__
constexpr int LANES = 4;
#else
constexpr int LANES = 2;
#endif

typedef double Real __attribute__((vector_size(8 * LANES)));
typedef uint64_t Word __attribute__((vector_size(8 * LANES)));
typedef int32_t Integer __attribute__((vector_size(4 * LANES)));
typedef decltype(Real{} < Real{}) Mask;

template <typename Vector>
TUNED_INLINE Vector read(const void* from) {
    Vector value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

template <typename Vector>
TUNED_INLINE void write(void* to, Vector value) {
    std::memcpy(to, &value, sizeof value);
}

template <typename Function, typename... Reals>
TUNED_INLINE Real each(Function function, Reals... arguments) {
    Real result{};
    for (int lane = 0; lane < LANES; lane++) result[lane] = function(arguments[lane]...);
    return result;
}

#ifdef __AVX2__
TUNED_INLINE Real all(double x) { return _mm256_set1_pd(x); }
TUNED_INLINE int bits(Mask mask) { return _mm256_movemask_pd(Real(mask)); }
TUNED_INLINE Real select(Mask mask, Real yes, Real no) {
    return _mm256_blendv_pd(no, yes, Real(mask));
}
TUNED_INLINE Real load(const int32_t* from) { return _mm256_cvtepi32_pd(read<__m128i>(from)); }
TUNED_INLINE Real load(const uint8_t* from) {
    return _mm256_cvtepi32_pd(_mm_cvtepu8_epi32(_mm_cvtsi32_si128(read<int32_t>(from))));
}
TUNED_INLINE Real load(const uint16_t* from) {
    return _mm256_cvtepi32_pd(_mm_cvtepu16_epi32(_mm_cvtsi64_si128(read<int64_t>(from))));
}
TUNED_INLINE Mask load(const char* from) {
    return Mask(_mm256_cvtepu8_epi64(_mm_cvtsi32_si128(read<int32_t>(from)))) > 0;
}
TUNED_INLINE void store(char* to, Mask mask) {
    write(to, uint32_t(bits(mask)) * 0x00204081u & 0x01010101u);  // one bit to each byte
}
TUNED_INLINE bool has_any(Word word, uint64_t mask) {
    return !_mm256_testz_si256(__m256i(word), _mm256_set1_epi64x(mask));
}
TUNED_INLINE Real sqrt(Real x) { return _mm256_sqrt_pd(x); }
TUNED_INLINE Real floor(Real x) { return _mm256_floor_pd(x); }
TUNED_INLINE Real ceil(Real x) { return _mm256_ceil_pd(x); }
TUNED_INLINE Real trunc(Real x) {
    return _mm256_round_pd(x, _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC);
}
#else
TUNED_INLINE Real all(double x) { return Real{x, x}; }
TUNED_INLINE int bits(Mask mask) { return int(mask[0] & 1) | int(mask[1] & 2); }
TUNED_INLINE Real select(Mask mask, Real yes, Real no) {
    return Real((Mask(yes) & mask) | (Mask(no) & ~mask));
}
template <typename Whole>
TUNED_INLINE Real load(const Whole* from) {
    return Real{double(from[0]), double(from[1])};
}
TUNED_INLINE Mask load(const char* from) { return Mask{-(from[0] != 0), -(from[1] != 0)}; }
TUNED_INLINE void store(char* to, Mask mask) { to[0] = mask[0] & 1, to[1] = mask[1] & 1; }
TUNED_INLINE bool has_any(Word word, uint64_t mask) { return (word[0] | word[1]) & mask; }
TUNED_INLINE Real sqrt(Real x) { return Real{std::sqrt(x[0]), std::sqrt(x[1])}; }
TUNED_INLINE Real floor(Real x) { return Real{std::floor(x[0]), std::floor(x[1])}; }
TUNED_INLINE Real ceil(Real x) { return Real{std::ceil(x[0]), std::ceil(x[1])}; }
TUNED_INLINE Real trunc(Real x) { return Real{std::trunc(x[0]), std::trunc(x[1])}; }
#endif

TUNED_INLINE Real load(const double* from) { return read<Real>(from); }
TUNED_INLINE void store(double* to, Real x) { write(to, x); }
TUNED_INLINE void store(int32_t* to, Real x) { write(to, __builtin_convertvector(x, Integer)); }
TUNED_INLINE Mask select(Mask mask, Mask yes, Mask no) { return (yes & mask) | (no & ~mask); }
TUNED_INLINE Real where(Mask mask, Real x) { return Real(mask & Mask(x)); }
TUNED_INLINE Real number(Mask mask) { return where(mask, all(1)); }
TUNED_INLINE Mask truth(Real x) { return x != all(0); }
TUNED_INLINE Real abs(Real x) { return Real(Word(x) & (~uint64_t(0) >> 1)); }
TUNED_INLINE Real sign(Real x) { return number(x > all(0)) - number(x < all(0)); }
TUNED_INLINE Real clip(Real x, Real low, Real high) {
    return select(x < low, low, select(x > high, high, x));
}

TUNED_INLINE Real modulo(Real x, Real y) { return x - y * floor(x / y); }
TUNED_INLINE Real timestep(Real t, Real dt) { return trunc((t + 1e-3 * dt) * (1 / dt)); }

// glibc has these functions for four lanes, to within 4 units in the last place.
#define TUNED_BY_LANE(name) \
    inline Real name(Real x) { return each([](double y) { return std::name(y); }, x); }
#define TUNED_BY_GLIBC(name)                                        \
    extern "C" Real _ZGVdN4v_##name(Real) __attribute__((const)); \
    TUNED_INLINE Real name(Real x) { return _ZGVdN4v_##name(x); }

#if defined(__AVX2__) && defined(__GLIBC__) && __GLIBC_MINOR__ >= 22
#define TUNED_COMMON TUNED_BY_GLIBC
#else
#define TUNED_COMMON TUNED_BY_LANE
#endif
#if defined(__AVX2__) && defined(__GLIBC__) && __GLIBC_MINOR__ >= 35
#define TUNED_RARE TUNED_BY_GLIBC
#else
#define TUNED_RARE TUNED_BY_LANE
#endif

#if defined(__AVX2__) && defined(__FMA__)
// A call in a kernel costs more than this does. Good to 2 units in the last place; below 1e-307
// it gives 0.
TUNED_INLINE Real exp(Real x) {
    x = _mm256_min_pd(all(710.3), _mm256_max_pd(all(-708.4), x));
    const Real doublings = _mm256_round_pd(x * M_LOG2E, _MM_FROUND_NO_EXC);
    const Real nearly = _mm256_fnmadd_pd(doublings, all(M_LN2), x);
    const Real rest = _mm256_fnmadd_pd(doublings, all(2.3190468138462996e-17), nearly);
    const Real square = rest * rest;
    // Twice the Taylor series, so that the power of two below stays in range.
    Real even = all(2.0 / 479001600), odd = all(2.0 / 39916800);
    for (const double factorial : {3628800.0, 40320.0, 720.0, 24.0, 2.0})
        even = _mm256_fmadd_pd(even, square, all(2 / factorial));
    for (const double factorial : {362880.0, 5040.0, 120.0, 6.0, 1.0})
        odd = _mm256_fmadd_pd(odd, square, all(2 / factorial));
    const Real series = _mm256_fmadd_pd(_mm256_fmadd_pd(even, rest, odd), rest, all(2));
    Real result = series * Real(Word(doublings + (0x1p52 + 1022)) << 52);
    asm("" : "+x"(result));  // its two factors must not be regrouped with those around it
    return result;
}
#else
TUNED_COMMON(exp)
#endif
TUNED_COMMON(log)
TUNED_COMMON(sin)
TUNED_COMMON(cos)
TUNED_RARE(expm1)
TUNED_RARE(log1p)
TUNED_RARE(log10)
TUNED_RARE(tan)
TUNED_RARE(sinh)
TUNED_RARE(cosh)
TUNED_RARE(tanh)
TUNED_RARE(asin)
TUNED_RARE(acos)
TUNED_RARE(atan)

TUNED_INLINE Real exprel(Real x) {
    const Real ratio = select(abs(x) < all(1e-16), all(1), expm1(x) / x);
    return select(x > all(717), all(INFINITY), ratio);
}

template <typename Number>
TUNED_INLINE Number whole_power(Number x, int exponent) {
    Number result = exponent & 1 ? x : Number{} + 1;
    if (exponent & 2) result *= x * x;
    if (exponent & 4) result *= (x * x) * (x * x);
    return result;
}

// Exponents are data, so the compiler cannot turn the small whole ones into products.
TUNED_INLINE bool is_small_and_whole(double exponent) {
    return exponent >= 0 && exponent < 8 && exponent == int(exponent);
}

#if defined(__AVX2__) && defined(__GLIBC__) && __GLIBC_MINOR__ >= 22
extern "C" Real _ZGVdN4vv_pow(Real, Real) __attribute__((const));
TUNED_INLINE Real power(Real x, Real exponent) { return _ZGVdN4vv_pow(x, exponent); }
#else
inline Real power(Real x, Real exponent) {
    return each([](double a, double b) { return std::pow(a, b); }, x, exponent);
}
#endif

TUNED_INLINE Real power(Real x, double exponent) {
    if (is_small_and_whole(exponent)) return whole_power(x, int(exponent));
    if (is_small_and_whole(-exponent)) return 1 / whole_power(x, int(-exponent));
    return exponent == 0.5 ? sqrt(x) : power(x, all(exponent));
}

template <typename Base, typename Exponent>
TUNED_INLINE auto scalar_power(Base x, Exponent exponent) -> decltype(std::pow(x, exponent)) {
    using Result = decltype(std::pow(x, exponent));
    if (is_small_and_whole(exponent)) return whole_power(Result(x), int(exponent));
    return std::pow(x, exponent);
}

// Poisson counts of these means, each made from one uniform number.
Real poisson(Real mean, Real uniform);

}  // namespace tuned::simd

#endif
