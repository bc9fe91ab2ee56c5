#include "sums.h"

#include <algorithm>
#include <numeric>

#include "arrays.h"

namespace tuned {

namespace {

// Rows are collected in this many passes, so that only a part of them is held at once.
constexpr int PASSES = 16, RECENT_ROWS = 8, PIECE = 4096;

template <bool WEIGHTED>
double dot(const uint16_t* sources, const double* weights, size_t count, const double* values) {
    double sums[4] = {};
    size_t k = 0;
    for (; k + 4 <= count; k += 4)
        for (int n = 0; n < 4; n++)
            sums[n] += values[sources[k + n]] * (WEIGHTED ? weights[k + n] : 1);
    for (; k < count; k++) sums[0] += values[sources[k]] * (WEIGHTED ? weights[k] : 1);
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

}  // namespace

void Sum::clear() { *this = Sum(); }

void Sum::prepare(const char* name, const std::vector<int32_t>& sources,
                  const std::vector<int32_t>& targets, int target_start, int target_count,
                  size_t spare_bytes, Evaluate weights) {
    clear();
    const auto give_up = [&] {
        clear(), note(name, "each synapse is visited, as a matrix would not pay", false);
    };
    if (sources.size() < 4 * size_t(target_count)) return give_up();
    const auto [lowest, highest] = std::minmax_element(sources.begin(), sources.end());
    if (*highest - *lowest > UINT16_MAX) return give_up();
    const int32_t first_source = *lowest;
    examples.assign(*highest - first_source + 1, 0);
    for (size_t k = 0; k < sources.size(); k++) examples[sources[k] - first_source] = k;

    std::vector<int32_t> asked;
    std::vector<double> answers(PIECE);
    for (size_t first = 0; first < sources.size() && one_weight; first += PIECE) {
        asked.resize(std::min<size_t>(PIECE, sources.size() - first));
        std::iota(asked.begin(), asked.end(), first);
        weights(asked.data(), asked.size(), answers.data());
        if (first == 0) common_weight = answers[0];
        for (size_t k = 0; k < asked.size(); k++) one_weight &= answers[k] == common_weight;
    }
    // Pages that are never written take no memory, and a vector that grows would double.
    row_sources.reserve(sources.size()), row_weights.reserve(one_weight ? 0 : sources.size());

    row_begin = difference_begin = {0};
    std::vector<Entry> row;
    for (int pass = 0; pass < PASSES; pass++) {
        const int from = target_start + share(target_count, pass, PASSES);
        std::vector<std::vector<int32_t>> incoming(
            target_start + share(target_count, pass + 1, PASSES) - from);
        for (size_t k = 0; k < targets.size(); k++)
            if (size_t(targets[k] - from) < incoming.size())
                incoming[targets[k] - from].push_back(k);
        for (const std::vector<int32_t>& synapses : incoming) {
            answers.resize(synapses.size());
            weights(synapses.data(), synapses.size(), answers.data());
            row.clear();
            for (size_t k = 0; k < synapses.size(); k++)
                row.push_back({uint16_t(sources[synapses[k]] - first_source), answers[k]});
            std::stable_sort(row.begin(), row.end(),
                             [](Entry a, Entry b) { return a.source < b.source; });
            if (!add_target(row)) return give_up();
        }
        const size_t bytes =
            2 * row_sources.size() + 8 * row_weights.size() + 16 * difference.size();
        if (bytes > spare_bytes + sources.size() / 2 + (1 << 20)) return give_up();
    }
    usable = true;
    source_values.resize(examples.size()), row_sums.resize(row_begin.size() - 1);
    note(name, 2 * row_sums.size() <= size_t(target_count)
                   ? "the sum is computed once for targets with like inputs"
                   : "the sum is a sparse matrix times a vector");
}

bool Sum::add_target(const std::vector<Entry>& row) {
    for (const Entry& entry : row)
        if (!std::isfinite(entry.weight)) return false;
    const int rows = row_begin.size() - 1;
    int reference = row.empty() ? -1 : rows;
    for (int k = rows - 1; k >= std::max(0, rows - RECENT_ROWS) && reference == rows; k--)
        if (differences(k, row)) reference = k;
    if (reference == rows) {
        for (const Entry& entry : row) {
            row_sources.push_back(entry.source);
            if (!one_weight) row_weights.push_back(entry.weight);
        }
        row_begin.push_back(row_sources.size());
    }
    row_of.push_back(reference);
    difference_begin.push_back(difference.size());
    return true;
}

// Appends what turns the reference into this row, unless that is more than a small part of it.
bool Sum::differences(int reference, const std::vector<Entry>& row) {
    const size_t before = difference.size(), end = row_begin[reference + 1];
    size_t theirs = row_begin[reference], ours = 0;
    while (theirs < end || ours < row.size()) {
        const int their_source = theirs < end ? row_sources[theirs] : INT32_MAX;
        const int our_source = ours < row.size() ? row[ours].source : INT32_MAX;
        const int source = std::min(their_source, our_source);
        double change = our_source == source ? row[ours++].weight : 0;
        if (their_source == source)
            change -= one_weight ? common_weight : row_weights[theirs], theirs++;
        if (change != 0) difference.push_back({uint16_t(source), change});
        if (difference.size() - before > row.size() / 32) {
            difference.resize(before);
            return false;
        }
    }
    return true;
}

bool Sum::compute(double* out, Evaluate values) {
    if (!usable) return false;
    values(examples.data(), examples.size(), source_values.data());
    const double* const x = source_values.data();
    // A difference could not take an infinite term away again.
    if (!std::isfinite(std::accumulate(x, x + source_values.size(), 0.0))) return false;
    const int parts = row_sources.size() > 8192 ? threads : 1, rows = row_sums.size();
    const auto sum_rows = [=](int part) {
        for (int k = share(rows, part, parts); k < share(rows, part + 1, parts); k++) {
            const size_t begin = row_begin[k], count = row_begin[k + 1] - begin;
            row_sums[k] = one_weight
                              ? common_weight * dot<false>(&row_sources[begin], nullptr, count, x)
                              : dot<true>(&row_sources[begin], &row_weights[begin], count, x);
        }
    };
    if (parts > 1) on_each_thread(sum_rows);
    else sum_rows(0);
    for (size_t target = 0; target < row_of.size(); target++) {
        double sum = row_of[target] < 0 ? 0 : row_sums[row_of[target]];
        for (size_t k = difference_begin[target]; k < difference_begin[target + 1]; k++)
            sum += difference[k].weight * x[difference[k].source];
        out[target] = sum;
    }
    return true;
}

}  // namespace tuned
