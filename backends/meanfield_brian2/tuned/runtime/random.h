// Random numbers. The fast generator is SFC64, eight at a time. The stock one is the Mersenne
// Twister, used as Brian2 uses it, so that a run can be held against Brian2's own.
#ifndef TUNED_RANDOM_H
#define TUNED_RANDOM_H

#include <array>
#include <cstdint>
#include <vector>

#include "simd.h"

namespace tuned {

// Neurons come in blocks of this size. Each block of each object has a stream of its own, so
// the numbers do not depend on how many threads there are.
constexpr int BLOCK = 512;

class alignas(64) Stream {
  public:
    void seed(uint64_t key);
    // These round `count` up, to at most the next multiple of 32, and no further than BLOCK.
    void words(void* out, int count, uint64_t mask = ~uint64_t(0));
    void uniform(double* out, int count);
    void normal(double* out, int count);
    // Single numbers, for the rare second try.
    uint64_t word();
    double uniform();

  private:
    static constexpr int VECTORS = 8 / simd::LANES;
    double finish_normal(double candidate, int layer);
    simd::Word state[4][VECTORS];
    uint64_t spare[4];
};

// The streams of one object, for `size` neurons. They run on from one run to the next.
class Streams {
  public:
    explicit Streams(int object) : object(object) {}
    Stream* get(int size);

  private:
    int object;
    struct Shared* shared = nullptr;
};

// A binomial or Poisson distribution, sampled by inversion. A table of the first bits answers
// nearly every draw; where a step of the distribution falls inside a cell, more bits decide.
class Counts {
  public:
    void binomial(double trials, double probability);
    // Brian2 puts this in the place of a binomial with a large mean.
    void gaussian(double mean, double deviation);
    void poisson(double mean);
    void fill(Stream& stream, double* out, int count) const;
    double draw() const;

  private:
    void tabulate(double first, std::vector<double> weights);
    int outcome(double uniform) const;
    enum { NOTHING, TABLE, GAUSSIAN, LARGE_POISSON } form = NOTHING;
    double parameters[2] = {0, 0}, offset = 0, scale = 1;
    std::vector<double> cumulative;
    std::vector<uint16_t> cells;
};

// One number at a time, under the names that Brian2's code calls. Outside a run it is always
// the stock generator, so a seed gives the graph and the initial values that it gives in Brian2.
class RandomGenerator {
  public:
    void seed();
    void seed(unsigned long seed);
    void use_fast(bool fast);
    double rand() {
        if (__builtin_expect(uniforms->left == 0, 0)) refill();
        return uniforms->values[BLOCK - uniforms->left--];
    }
    double randn();

  private:
    struct Buffer {
        int left = 0;
        double values[BLOCK];
    };
    void refill();
    Buffer twister, fast_uniform, fast_normal;
    Buffer* uniforms = &twister;
    Stream stream;
    double second_normal = 0;
    bool has_second_normal = false;
};

extern bool stock_generator;

}  // namespace tuned

namespace brian {
extern std::array<tuned::RandomGenerator, 1> _random_generators;
}

#endif
