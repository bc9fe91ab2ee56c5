#include "random.h"

#include <algorithm>
#include <map>
#include <random>

std::array<tuned::RandomGenerator, 1> brian::_random_generators;

namespace tuned {

bool stock_generator = false;

namespace {

uint64_t current_seed = 0, seedings = 0;
std::mt19937 mersenne_twister;

// SplitMix64, which turns related keys into unrelated states.
uint64_t split_mix(uint64_t& state) {
    uint64_t z = state += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
}

uint64_t combine(uint64_t key, uint64_t part) {
    key = split_mix(key) ^ part;
    return split_mix(key);
}

template <typename Bits>
TUNED_INLINE Bits sfc64(Bits& a, Bits& b, Bits& c, Bits& counter) {
    const Bits result = a + b + counter;
    counter += 1;
    a = b ^ (b >> 11);
    b = c + (c << 3);
    c = ((c << 24) | (c >> 40)) + result;
    return result;
}

TUNED_INLINE simd::Real one_to_two(simd::Word word) {
    return simd::Real((word >> 12) | uint64_t(0x3ff0000000000000));
}

double to_unit(uint64_t word) { return double(word >> 11) * 0x1p-53; }

// Marsaglia and Tsang's ziggurat. Layer k is `width[k]` wide, and lies under the density out
// to `width[k + 1]`. Layer 0 also stands for the tail.
constexpr int LAYERS = 1024;

struct Ziggurat {
    double width[LAYERS + 1], height[LAYERS + 1];

    Ziggurat() {
        double low = 3, high = 5;
        for (int k = 0; k < 52; k++) (overshoots((low + high) / 2) ? low : high) = (low + high) / 2;
        overshoots(high);
        width[LAYERS] = 0, height[LAYERS] = 1;
    }

    bool overshoots(double tail) {
        width[1] = tail, height[1] = std::exp(-tail * tail / 2);
        const double area = tail * height[1] + std::sqrt(M_PI / 2) * std::erfc(tail / M_SQRT2);
        width[0] = area / height[1], height[0] = 0;
        for (int k = 1; k < LAYERS; k++) {
            height[k + 1] = height[k] + area / width[k];
            if (height[k + 1] > 1) return true;
            width[k + 1] = std::sqrt(-2 * std::log(height[k + 1]));
        }
        return false;
    }
};

const Ziggurat& ziggurat() {
    static const Ziggurat table;
    return table;
}

}  // namespace

void Stream::seed(uint64_t key) {
    for (int lane = 0; lane < 8; lane++)
        for (int part = 0; part < 4; part++)
            state[part][lane / simd::LANES][lane % simd::LANES] = part < 3 ? split_mix(key) : 1;
    for (int part = 0; part < 4; part++) spare[part] = part < 3 ? split_mix(key) : 1;
    uint64_t discarded[8 * 12];
    words(discarded, 8 * 12);
    for (int k = 0; k < 12; k++) word();
}

uint64_t Stream::word() { return sfc64(spare[0], spare[1], spare[2], spare[3]); }

double Stream::uniform() { return to_unit(word()); }

void Stream::words(void* out, int count, uint64_t mask) {
    simd::Word s[4][VECTORS];
    std::memcpy(s, state, sizeof s);
    for (int k = 0; k < count; k += 8)
        for (int v = 0; v < VECTORS; v++)
            simd::write(static_cast<uint64_t*>(out) + k + v * simd::LANES,
                        sfc64(s[0][v], s[1][v], s[2][v], s[3][v]) & mask);
    std::memcpy(state, s, sizeof s);
}

void Stream::uniform(double* out, int count) {
    simd::Word s[4][VECTORS];
    std::memcpy(s, state, sizeof s);
    for (int k = 0; k < count; k += 8)
        for (int v = 0; v < VECTORS; v++)
            simd::write(out + k + v * simd::LANES,
                        one_to_two(sfc64(s[0][v], s[1][v], s[2][v], s[3][v])) - 1);
    std::memcpy(state, s, sizeof s);
}

void Stream::normal(double* out, int count) {
    using namespace simd;
    const double* width = ziggurat().width;
    alignas(32) uint64_t drawn[BLOCK];
    words(drawn, count);
    // Failures are only noted here, by a bit in one of eight words, and are settled afterwards.
    Word failed[VECTORS] = {};
    int k = 0;
    for (; k < count; k += 8)
#pragma GCC unroll 4
        for (int v = 0; v < VECTORS; v++) {
            const int at = k + v * LANES;
            const auto layer = [&](int lane) { return width + (drawn[at + lane] & (LAYERS - 1)); };
#ifdef __AVX2__
            const Real even = _mm256_loadu2_m128d(layer(2), layer(0));
            const Real odd = _mm256_loadu2_m128d(layer(3), layer(1));
            const Real outer = _mm256_unpacklo_pd(even, odd), inner = _mm256_unpackhi_pd(even, odd);
#else
            const Real outer = {layer(0)[0], layer(1)[0]}, inner = {layer(0)[1], layer(1)[1]};
#endif
            const Real x = (one_to_two(read<Word>(drawn + at)) * 2 - 3) * outer;
            store(out + at, x);
            failed[v] += failed[v] - Word(abs(x) >= inner);
        }
    uint64_t by_lane[8];
    std::memcpy(by_lane, failed, sizeof by_lane);
    int lanes = 0;
    for (int lane = 0; lane < 8; lane++) lanes |= (by_lane[lane] != 0) << lane;
    for (; lanes; lanes &= lanes - 1)
        for (uint64_t left = by_lane[__builtin_ctz(lanes)]; left; left &= left - 1) {
            const int at = k - 8 - 8 * __builtin_ctzll(left) + __builtin_ctz(lanes);
            out[at] = finish_normal(out[at], drawn[at] & (LAYERS - 1));
        }
}

double Stream::finish_normal(double x, int layer) {
    const Ziggurat& table = ziggurat();
    while (std::fabs(x) >= table.width[layer + 1]) {
        if (layer == 0) {
            const double start = table.width[1];
            for (;;) {
                const double beyond = -std::log(1 - uniform()) / start;
                if (-2 * std::log(1 - uniform()) > beyond * beyond)
                    return std::copysign(start + beyond, x);
            }
        }
        const double rise = table.height[layer + 1] - table.height[layer];
        if (table.height[layer] + uniform() * rise < std::exp(-x * x / 2)) break;
        const uint64_t fresh = word();
        layer = fresh & (LAYERS - 1);
        x = (2 * to_unit(fresh) - 1) * table.width[layer];
    }
    return x;
}

struct Shared {
    uint64_t seeding = 0;
    std::vector<Stream> streams;
};

Stream* Streams::get(int size) {
    static std::map<int, Shared> by_object;
    if (!shared) shared = &by_object[object];
    if (shared->seeding != seedings) shared->streams.clear();
    shared->seeding = seedings;
    while (int64_t(shared->streams.size()) * BLOCK < size) {
        const uint64_t key = combine(combine(current_seed, object + 1), shared->streams.size());
        shared->streams.emplace_back().seed(key);
    }
    return shared->streams.data();
}

void RandomGenerator::seed() {
    std::random_device device;
    seed(uint64_t(device()) << 32 | device());
}

void RandomGenerator::seed(unsigned long seed) {
    mersenne_twister.seed(seed);
    stream.seed(combine(current_seed = seed, 0));
    seedings++;
    twister.left = fast_uniform.left = fast_normal.left = 0;
    has_second_normal = false;
}

void RandomGenerator::use_fast(bool fast) { uniforms = fast ? &fast_uniform : &twister; }

void RandomGenerator::refill() {
    uniforms->left = BLOCK;
    if (uniforms != &twister) return stream.uniform(uniforms->values, BLOCK);
    for (double& value : twister.values) {
        const uint64_t high = mersenne_twister() >> 5;
        value = double(int64_t(high << 26 | mersenne_twister() >> 6)) * 0x1p-53;
    }
}

double RandomGenerator::randn() {
    if (uniforms != &twister) {
        if (fast_normal.left == 0) stream.normal(fast_normal.values, fast_normal.left = BLOCK);
        return fast_normal.values[BLOCK - fast_normal.left--];
    }
    // The polar method, with its pair in the order of numpy's and Brian2's.
    has_second_normal = !has_second_normal;
    if (!has_second_normal) return second_normal;
    for (;;) {
        const double x = 2 * rand() - 1;
        const double y = 2 * rand() - 1;
        const double square = x * x + y * y;
        if (square >= 1 || square == 0) continue;
        const double stretch = std::sqrt(-2 * std::log(square) / square);
        second_normal = stretch * x;
        return stretch * y;
    }
}

}  // namespace tuned
