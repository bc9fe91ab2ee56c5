// Binomial and Poisson numbers.
#include <algorithm>
#include <numeric>

#include "arrays.h"
#include "random.h"

namespace tuned {

namespace {

constexpr int CELLS = 4096;
// A cell that holds a step is this plus its first outcome.
constexpr uint16_t UNDECIDED = 0x8000;
constexpr uint64_t EACH_OF_FOUR = 0x0001000100010001;
constexpr double LARGEST_TABULATED_MEAN = 1e4, LARGEST_SEARCHED_MEAN = 30;

// Hörmann's (1993) transformed rejection, for means of 10 and more.
double large_poisson(double mean, uint64_t key) {
    const double b = 0.931 + 2.53 * std::sqrt(mean), a = 0.02483 * b - 0.059;
    for (;;) {
        const double u = to_unit(split_mix(key)) - 0.5, v = to_unit(split_mix(key));
        const double margin = 0.5 - std::fabs(u);
        const double count = std::floor((2 * a / margin + b) * u + mean + 0.43);
        if (margin >= 0.07 && v <= 0.9277 - 3.6224 / (b - 2)) return count;
        if (count < 0 || (margin < 0.013 && v > margin)) continue;
        const double hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b);
        int sign;
        if (std::log(v * hat) <= count * std::log(mean) - mean - lgamma_r(count + 1, &sign))
            return count;
    }
}

// Weights relative to that of `mode`, from the ratio of each count's to the one before, out to
// where they no longer change a sum. Returns the first count.
template <typename Ratio>
double spread_from(double mode, double last, Ratio ratio, std::vector<double>& weights) {
    double first = mode, weight = 1;
    for (; first > 0 && weight > 1e-20; first--) weights.push_back(weight /= ratio(first));
    std::reverse(weights.begin(), weights.end());
    weights.push_back(weight = 1);
    for (double count = mode + 1; count <= last && weight > 1e-20; count++)
        weights.push_back(weight *= ratio(count));
    return first;
}

}  // namespace

simd::Real simd::poisson(Real mean, Real uniform) {
    const Mask large = mean > all(LARGEST_SEARCHED_MEAN);
    const Real small = where(~large & (mean > all(0)), mean);
    Real term = exp(-small), rest = uniform - term, count = all(0);
    // The terms may sum to a little less than the largest uniform number.
    for (int k = 1; k < 120 && bits(rest >= all(0)); k++) {
        count += number(rest >= all(0));
        term *= small * (1.0 / k);
        rest -= term;
    }
    if (bits(large))
        for (int lane = 0; lane < LANES; lane++)
            if (large[lane])
                count[lane] = std::isinf(mean[lane])
                                  ? mean[lane]
                                  : large_poisson(mean[lane], Word(uniform)[lane]);
    return count;
}

void Counts::gaussian(double mean, double deviation) {
    form = GAUSSIAN, offset = mean, scale = deviation;
}

void Counts::binomial(double trials, double probability) {
    if (form == TABLE && trials == parameters[0] && probability == parameters[1]) return;
    parameters[0] = trials, parameters[1] = probability;
    if (!(probability >= 0 && probability <= 1 && trials >= 0))
        fail("A binomial input needs a rate between 0 and 1/dt, and no negative count.");
    // Brian2 counts the rarer outcome, which matters only for the stock generator's numbers.
    const double rare = std::min(probability, 1 - probability), whole = std::floor(trials);
    const auto ratio = [&](double k) { return (whole - k + 1) / k * rare / (1 - rare); };
    std::vector<double> weights;
    const double first = spread_from(std::floor(whole * rare), whole, ratio, weights);
    tabulate(first, weights);
    if (probability > 0.5) offset = whole - first, scale = -1;
}

void Counts::poisson(double mean) {
    if (form != NOTHING && mean == parameters[0]) return;
    parameters[0] = mean;
    if (mean > LARGEST_TABULATED_MEAN) {
        form = LARGE_POISSON;
        return;
    }
    if (!(mean > 0)) mean = 0;
    std::vector<double> weights;
    const auto ratio = [&](double k) { return mean / k; };
    const double first = spread_from(std::floor(mean), INFINITY, ratio, weights);
    tabulate(first, weights);
}

void Counts::tabulate(double first, std::vector<double> weights) {
    form = TABLE, offset = first, scale = 1;
    std::partial_sum(weights.begin(), weights.end(), weights.begin());
    const double total = weights.back();
    for (double& sum : weights) sum /= total;
    cumulative = std::move(weights);
    if (cumulative.size() > UNDECIDED) fail("A binomial input has too many sources to tabulate.");
    cells.resize(CELLS);
    for (size_t cell = 0, k = 0; cell < CELLS; cell++) {
        while (cumulative[k] * CELLS <= cell) k++;
        cells[cell] = k + (cumulative[k] * CELLS < cell + 1 ? UNDECIDED : 0);
    }
}

int Counts::outcome(double uniform) const {
    int k = cells[std::min(int(uniform * CELLS), CELLS - 1)];
    if (k < UNDECIDED) return k;
    for (k -= UNDECIDED; cumulative[k] <= uniform && cumulative[k] < 1;) k++;
    return k;
}

double Counts::draw() const {
    RandomGenerator& generator = brian::_random_generators[0];
    if (form == GAUSSIAN) return float(offset + scale * generator.randn());  // as Brian2 rounds it
    if (form == LARGE_POISSON) return large_poisson(parameters[0], generator.rand() * 0x1p53);
    return offset + scale * outcome(generator.rand());
}

void Counts::fill(Stream& stream, double* out, int count) const {
    using namespace simd;
    if (form == LARGE_POISSON) {
        stream.uniform(out, count);
        for (int k = 0; k < count; k += LANES)
            store(out + k, simd::poisson(all(parameters[0]), load(out + k)));
        return;
    }
    const Real shift = all(offset), factor = all(scale);
    if (form == GAUSSIAN) {
        stream.normal(out, count);
        for (int k = 0; k < count; k += LANES) store(out + k, shift + factor * load(out + k));
        return;
    }
    // Sixteen bits for each. Looking up, checking and converting are loops of their own, since
    // together they would wait for one another.
    alignas(32) uint16_t cell[BLOCK], found[BLOCK];
    const uint16_t* const table = cells.data();
    const int padded = (count + 31) & -32;
    stream.words(cell, padded / 4, (CELLS - 1) * EACH_OF_FOUR);
    // Volatile keeps the compiler from assembling vectors out of single values, which is slower.
    volatile uint16_t* const one_by_one = found;
    for (int k = 0; k < padded; k += 16)
#pragma GCC unroll 16
        for (int n = 0; n < 16; n++) one_by_one[k + n] = table[cell[k + n]];
    for (int k = 0; k < padded; k += 32) {
        Word any = {};
        for (int n = k; n < k + 32; n += 4 * LANES) any |= read<Word>(found + n);
        if (__builtin_expect(!has_any(any, UNDECIDED * EACH_OF_FOUR), 1)) continue;
        uint32_t open = 0;
        for (int n = 0; n < 32; n += 4) {
            const uint64_t top_bits = read<uint64_t>(found + k + n) >> 15 & EACH_OF_FOUR;
            open |= (top_bits * 0x0001000200040008 >> 48) << n;  // side by side
        }
        for (; open; open &= open - 1) {
            const int at = k + __builtin_ctz(open);
            found[at] = outcome((cell[at] + stream.uniform()) / CELLS);
        }
    }
    for (int k = 0; k < count; k += LANES) store(out + k, shift + factor * load(found + k));
}

}  // namespace tuned
