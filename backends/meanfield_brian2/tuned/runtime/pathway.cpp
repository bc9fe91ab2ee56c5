#include "pathway.h"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "arrays.h"
#include "simd.h"

namespace tuned {

bool Column::same(size_t one, size_t other) const {
    const char *a = static_cast<const char*>(data) + one * bytes,
               *b = static_cast<const char*>(data) + other * bytes;
    return bytes == 8 ? simd::read<uint64_t>(a) == simd::read<uint64_t>(b)
                      : !std::memcmp(a, b, bytes);
}

void Pathway::prepare(const std::vector<int32_t>& sources, int new_start, int new_stop,
                      Column delays, size_t delay_count, double new_dt) {
    if (!delay_count && !sources.empty()) fail("The last run of a project cannot be repeated.");
    const auto steps = [&](size_t synapse) {
        const size_t at = delay_count > 1 ? synapse : 0;
        const double delay = delays.bytes == 8 ? static_cast<const double*>(delays.data)[at]
                                               : static_cast<const float*>(delays.data)[at];
        const double rounded = delay / new_dt + 0.5;
        if (!(rounded > -1 && rounded < 1e9)) fail("A synaptic delay is negative or not finite.");
        return uint32_t(rounded);
    };
    bool one_delay = true;
    const uint32_t first_steps = sources.empty() ? 0 : steps(0);
    uint64_t print = sources.size() + 1, place = 0;
    for (size_t k = 0; k < sources.size(); k++) {
        const uint32_t own = delay_count > 1 && !delays.same(k, 0) ? steps(k) : first_steps;
        one_delay &= own == first_steps;
        uint64_t mixed =
            (uint64_t(own) << 32 | uint32_t(sources[k])) + (place += 0x9e3779b97f4a7c15);
        mixed = (mixed ^ mixed >> 32) * 0xbf58476d1ce4e5b9;
        print += mixed ^ mixed >> 29;
    }
    has_delay_array = delay_count > 1;
    if (print != fingerprint || new_dt != dt) {
        carry_over(new_dt);
        fingerprint = print, start = new_start, stop = new_stop, dt = new_dt;
        arrange(sources, steps, one_delay);
    }
    carries = std::any_of(queue.begin(), queue.end(), [](Slot& s) { return !s.carried.empty(); });
}

// A spike in flight keeps its synapses and its time of arrival.
void Pathway::carry_over(double new_dt) {
    const double stretch = dt ? dt / new_dt : 1;
    std::vector<Slot> moved(size_t(queue.size() * stretch + 0.5) + 1);
    for (size_t ahead = 1; ahead < queue.size(); ahead++) {
        now = (now + 1) % queue.size();
        std::vector<int32_t>& carried =
            moved[std::max<size_t>(1, ahead * stretch + 0.5) % moved.size()].carried;
        for (const Span& each : due())
            for (uint32_t k = each.begin; k < each.end; k++) carried.push_back(each.synapse(k));
    }
    queue = std::move(moved), now = 0;
}

template <typename Steps>
void Pathway::arrange(const std::vector<int32_t>& sources, Steps steps, bool one_delay) {
    const int rows = stop - start;
    std::vector<uint32_t> row_begin(rows + 1);
    order = std::vector<int32_t>();
    if (std::is_sorted(sources.begin(), sources.end())) {
        for (int row = 0; row < rows; row++)
            row_begin[row + 1] =
                std::upper_bound(sources.begin(), sources.end(), start + row) - sources.begin();
    } else {
        for (const int32_t source : sources) row_begin[source - start + 1]++;
        std::partial_sum(row_begin.begin(), row_begin.end(), row_begin.begin());
        order.resize(sources.size());
        std::vector<uint32_t> next(row_begin);
        for (size_t k = 0; k < sources.size(); k++) order[next[sources[k] - start]++] = k;
    }

    first_segment.assign(1, 0), segment_begin.clear(), segment_delay.clear();
    longest_row = 0;
    std::vector<uint64_t> keys, sorted;
    std::vector<uint32_t> tally;
    for (int row = 0; row < rows; row++) {
        const uint32_t begin = row_begin[row], end = row_begin[row + 1];
        keys.clear();
        for (uint32_t k = begin; k < (one_delay ? std::min(end, begin + 1) : end); k++) {
            const uint32_t synapse = order.empty() ? k : order[k];
            keys.push_back(uint64_t(steps(synapse)) << 32 | synapse);
        }
        if (!std::is_sorted(keys.begin(), keys.end())) {
            const uint64_t delays = (*std::max_element(keys.begin(), keys.end()) >> 32) + 1;
            if (delays > 4 * keys.size()) {
                std::sort(keys.begin(), keys.end());
            } else {
                tally.assign(delays + 1, 0), sorted.resize(keys.size());
                for (const uint64_t key : keys) tally[(key >> 32) + 1]++;
                std::partial_sum(tally.begin(), tally.end(), tally.begin());
                for (const uint64_t key : keys) sorted[tally[key >> 32]++] = key;
                keys.swap(sorted);
            }
            if (order.empty())
                order.resize(sources.size()), std::iota(order.begin(), order.end(), 0);
            for (uint32_t k = begin; k < end; k++) order[k] = uint32_t(keys[k - begin]);
        }
        for (size_t k = 0; k < keys.size(); k++)
            if (k == 0 || keys[k] >> 32 != keys[k - 1] >> 32)
                segment_begin.push_back(begin + k), segment_delay.push_back(keys[k] >> 32);
        longest_row = std::max<uint32_t>(longest_row, segment_delay.size() - first_segment.back());
        first_segment.push_back(segment_delay.size());
    }
    segment_begin.push_back(sources.size());
    regular = one_delay && rows && segment_delay.size() == size_t(rows);
    size_t slots = queue.size();
    for (const uint32_t delay : segment_delay) slots = std::max<size_t>(slots, delay + 1);
    queue.resize(slots);
}

void Pathway::advance(const int32_t* events, int count) {
    queue[now].segments.clear(), queue[now].carried.clear();
    const size_t slots = queue.size();
    if (++now == slots) now = 0;
    if (regular) {
        const size_t slot = now + segment_delay[0];
        std::vector<uint32_t>& segments = queue[slot < slots ? slot : slot - slots].segments;
        for (int k = 0; k < count; k++)
            if (events[k] >= start && events[k] < stop) segments.push_back(events[k] - start);
        return;
    }
    for (int k = 0; k < count; k++) {
        if (events[k] < start || events[k] >= stop) continue;
        const int row = events[k] - start;
        for (uint32_t segment = first_segment[row]; segment < first_segment[row + 1]; segment++) {
            const size_t slot = now + segment_delay[segment];
            queue[slot < slots ? slot : slot - slots].segments.push_back(segment);
        }
    }
}

Span Pathway::span(uint32_t segment) const {
    return {order.empty() ? nullptr : order.data(), segment_begin[segment],
            segment_begin[segment + 1]};
}

const std::vector<Span>& Pathway::due() {
    const Slot& slot = queue[now];
    spans.clear();
    if (!slot.carried.empty())
        spans.push_back({slot.carried.data(), 0, uint32_t(slot.carried.size())});
    for (const uint32_t segment : slot.segments) spans.push_back(span(segment));
    return spans;
}

}  // namespace tuned
