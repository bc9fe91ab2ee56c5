// The spikes on their way along one pathway. Its synapses are ordered by source and then by
// delay; those that share both are a segment, and the queue holds segments instead of synapses.
// They come due in the order in which Brian2 would visit them.
#ifndef TUNED_PATHWAY_H
#define TUNED_PATHWAY_H

#include <cstdint>
#include <vector>

namespace tuned {

// Values of `bytes` each, one for every synapse.
struct Column {
    const void* data;
    int bytes;
    bool same(size_t one, size_t other) const;
};

struct Span {
    const int32_t* order;
    uint32_t begin, end;
    size_t synapse(uint32_t position) const { return order ? order[position] : position; }
};

class Pathway {
  public:
    // `delays` has one value for all synapses, or one for each. Sources are `start` to `stop`.
    void prepare(const std::vector<int32_t>& sources, int start, int stop, Column delays,
                 size_t delay_count, double dt);
    // Moves on by a step, and queues these events.
    void advance(const int32_t* events, int count);
    // Drops the spikes that are on their way.
    void forget() { queue.assign(queue.size(), {}); }
    bool idle() const { return queue[now].segments.empty() && queue[now].carried.empty(); }
    const std::vector<Span>& due();
    // Whether all synapses of a source always act in the same step.
    bool acts_by_source() const { return !carries && longest_row <= 1; }

  private:
    friend class Delivery;
    // `carried` are single synapses that were queued before the graph or the delays changed.
    struct Slot {
        std::vector<uint32_t> segments;
        std::vector<int32_t> carried;
    };
    Span span(uint32_t segment) const;
    void carry_over(double new_dt);
    template <typename Steps>
    void arrange(const std::vector<int32_t>& sources, Steps steps, bool one_delay);

    int start = 0, stop = 0;
    double dt = 0;
    uint64_t fingerprint = 0;
    std::vector<int32_t> order;  // empty if the synapses are in order as they are
    std::vector<uint32_t> first_segment, segment_begin, segment_delay;
    uint32_t longest_row = 0;
    std::vector<Slot> queue = std::vector<Slot>(1);
    size_t now = 0;
    bool carries = false, has_delay_array = false;
    bool regular = false;  // each source is one segment, and all have one delay
    std::vector<Span> spans;
};

}  // namespace tuned

#endif
