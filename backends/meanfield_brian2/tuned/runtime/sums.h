// A summed variable whose terms are a fixed weight times a value of the source: a matrix times
// a vector. A target whose row is nearly another's takes that one's sum, and adds the difference.
#ifndef TUNED_SUMS_H
#define TUNED_SUMS_H

#include <vector>

#include "delivery.h"

namespace tuned {

class Sum {
  public:
    // Gives up if the matrix would take much more than `spare_bytes`.
    void prepare(const char* name, const std::vector<int32_t>& sources,
                 const std::vector<int32_t>& targets, int target_start, int target_count,
                 size_t spare_bytes, Evaluate weights);
    // Writes each target's sum. Returns false if the synapses have to be visited after all.
    bool compute(double* out, Evaluate values);
    bool has_synapses(int target) const { return row_of[target] >= 0; }
    void clear();

  private:
    struct Entry {
        uint16_t source;
        double weight;
    };
    bool add_target(const std::vector<Entry>& row);
    bool differences(int reference, const std::vector<Entry>& row);

    bool usable = false, one_weight = true;
    double common_weight = 0;
    std::vector<int32_t> examples, row_of;
    std::vector<size_t> row_begin, difference_begin;
    std::vector<uint16_t> row_sources;
    std::vector<double> row_weights, source_values, row_sums;
    std::vector<Entry> difference;
};

}  // namespace tuned

#endif
