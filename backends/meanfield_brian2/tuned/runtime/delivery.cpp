#include "delivery.h"

#include <algorithm>
#include <numeric>

#include "arrays.h"
#include "bits.h"
#include "random.h"

namespace tuned {

namespace {

// A tile's counts should fit the first cache, and its targets must fit 16 bits.
constexpr int BEST_TILE = 12800, LARGEST_TILE = 65536 - 2 * BLOCK;
// From this fraction of connected pairs on, a bit for each pair is faster than a list.
constexpr double DENSE = 1.0 / 24;

TUNED_INLINE void prefetch(const void* begin, const void* end) {
    const char* line = static_cast<const char*>(begin);
    for (int k = 0; k < 32 && line < end; k++, line += 64) __builtin_prefetch(line);
}

// Adding zero instead of skipping saves a branch that no processor can predict.
TUNED_INLINE double gated(double amount, const char* gate, int target) {
    const uint64_t bits = simd::read<uint64_t>(&amount) & -uint64_t(gate[target] != 0);
    return simd::read<double>(&bits);
}

template <typename Count>
void add_counts(Effect effect, int first, int size, double amount, const Count* counts) {
    using namespace simd;
    double* const x = effect.variable + first;
    const char* const gate = effect.gate ? effect.gate + first : nullptr;
    const Real each = all(amount);
    const int whole = size & -LANES;
    if (gate)
        for (int k = 0; k < whole; k += LANES)
            store(x + k, load(x + k) + each * where(load(gate + k), load(counts + k)));
    else
        for (int k = 0; k < whole; k += LANES) store(x + k, load(x + k) + each * load(counts + k));
    for (int k = whole; k < size; k++)
        if (!gate || gate[k]) x[k] = (all(x[k]) + each * all(counts[k]))[0];
}

}  // namespace

// The synapses onto the targets `first` to `first + size`, which one thread serves. In each
// segment's list, repeated targets come last, from `repeats` on.
struct alignas(64) Delivery::Tile {
    int first, size, columns;
    std::vector<uint32_t> begin, repeats;
    std::vector<uint16_t> targets;
    std::vector<double> amounts;
    std::vector<Bits> bits;

    BitCounter counter;
    std::vector<uint8_t> small_counts;
    std::vector<uint16_t> counts;
    std::vector<std::pair<uint32_t, uint32_t>> lists;

    int put_repeats_last();
    void make_bits();
    void count_bits(const uint32_t* segments, int count);
    void count_lists(int from, int to);
    template <bool BY_SYNAPSE>
    void add(Effect effect, int from, int to, const double* amount);
};

// Returns the most synapses that one segment has onto one target.
int Delivery::Tile::put_repeats_last() {
    std::vector<uint32_t> seen(size);
    std::vector<uint16_t> repeated;
    uint32_t most = 1;
    repeats.resize(begin.size() - 1);
    for (size_t segment = 0; segment + 1 < begin.size(); segment++) {
        uint32_t kept = begin[segment];
        repeated.clear();
        for (uint32_t k = begin[segment]; k < begin[segment + 1]; k++) {
            const uint16_t target = targets[k];
            if (!seen[target]++) targets[kept++] = target;
            else repeated.push_back(target), most = std::max(most, seen[target]);
        }
        for (uint32_t k = begin[segment]; k < kept; k++) seen[targets[k]] = 0;
        std::copy(repeated.begin(), repeated.end(), targets.begin() + kept);
        repeats[segment] = kept;
    }
    if (most == 1) repeats = {};
    return most;
}

void Delivery::Tile::make_bits() {
    columns = (size + Bits::TARGETS - 1) / Bits::TARGETS;
    bits.resize((begin.size() - 1) * columns);
    for (size_t segment = 0; segment + 1 < begin.size(); segment++)
        for (uint32_t k = begin[segment]; k < begin[segment + 1]; k++)
            bits[segment * columns + targets[k] / Bits::TARGETS].set(targets[k] % Bits::TARGETS);
    counter.resize(columns);
    small_counts.resize(columns * Bits::TARGETS);
}

void Delivery::Tile::count_bits(const uint32_t* segments, int count) {
    const Bits* rows[BitCounter::MOST_ROWS];
    for (int k = 0; k < count; k++) {
        rows[k] = &bits[size_t(segments[k]) * columns];
        prefetch(rows[k], rows[k] + std::min(columns, 8));
    }
    counter.count(rows, count, small_counts.data());
    for (int k = 0; k < count && !repeats.empty(); k++)
        for (uint32_t at = repeats[segments[k]]; at < begin[segments[k] + 1]; at++)
            small_counts[targets[at]]++;
}

void Delivery::Tile::count_lists(int from, int to) {
    uint16_t* const hits = counts.data();
    const uint16_t* const all = targets.data();
    std::fill(hits, hits + size, 0);
    for (int k = from; k < to; k++) {
        if (k + 4 < int(lists.size())) prefetch(all + lists[k + 4].first, all + lists[k + 4].second);
        uint32_t at = lists[k].first;
        const uint32_t end = lists[k].second;
        for (; at + 4 <= end; at += 4) {
            const uint64_t four = simd::read<uint64_t>(all + at);
            hits[uint16_t(four)]++, hits[uint32_t(four) >> 16]++;
            hits[uint16_t(four >> 32)]++, hits[four >> 48]++;
        }
        for (; at < end; at++) hits[all[at]]++;
    }
}

template <bool BY_SYNAPSE>
void Delivery::Tile::add(Effect effect, int from, int to, const double* amount) {
    double* const x = effect.variable + first;
    const char* const gate = effect.gate ? effect.gate + first : nullptr;
    const uint16_t* const all = targets.data();
    const double common = BY_SYNAPSE ? 0 : *amount;
    for (int k = from; k < to; k++) {
        if (k + 2 < int(lists.size())) {
            const auto [begin, end] = lists[k + 2];
            prefetch(all + begin, all + end);
            if (BY_SYNAPSE) prefetch(amount + begin, amount + end);
        }
        const auto [begin, end] = lists[k];
        if (gate) {
#pragma GCC unroll 4
            for (size_t at = begin; at < end; at++)
                x[all[at]] += gated(BY_SYNAPSE ? amount[at] : common, gate, all[at]);
        } else {
#pragma GCC unroll 4
            for (size_t at = begin; at < end; at++) x[all[at]] += BY_SYNAPSE ? amount[at] : common;
        }
    }
}

Delivery::~Delivery() {
    for (Tile* tile : tiles) delete tile;
}

void Delivery::prepare(const char* name, Pathway& pathway, const std::vector<int32_t>& targets,
                       const Additions& additions, Evaluate evaluate) {
    for (Tile* tile : tiles) delete tile;
    tiles.clear(), first_synapse.clear();
    effect_count = additions.effects, has_bits = countable = false, multiplicity = 1;
    const size_t segments = pathway.segment_delay.size();
    form = additions.by_source ? BY_SEGMENT : ALIKE;
    for (const Column& column : additions.columns)
        for (size_t segment = 0; segment < segments && form != BY_SYNAPSE; segment++) {
            const Span span = pathway.span(segment);
            if (!column.same(span.synapse(span.begin), 0)) form = BY_SEGMENT;
            for (uint32_t k = span.begin + 1; k < span.end && form != BY_SYNAPSE; k++)
                if (!column.same(span.synapse(k), span.synapse(span.begin))) form = BY_SYNAPSE;
        }
    // Short segments gain nothing from a copy of their own.
    if (targets.size() < 4 * segments || !segments || (form == BY_SYNAPSE && !additions.fixed))
        form = NONE;
    if (form != NONE) lay_out(pathway, targets, evaluate);
    if (form == NONE) return note(name, "spikes are queued by source, and each synapse is visited");

    for (size_t segment = 0; form == BY_SEGMENT && segment < segments; segment++)
        first_synapse.push_back(pathway.span(segment).synapse(pathway.segment_begin[segment]));
    if (additions.last && !pathway.carries) pathway.order = std::vector<int32_t>();
    if (form == BY_SYNAPSE) return note(name, "weights are added from rows, by delay");
    if (additions.countable) {
        for (Tile* tile : tiles) multiplicity = std::max(multiplicity, tile->put_repeats_last());
        countable = multiplicity <= 1024;
        has_bits = multiplicity <= 16 && targets.size() >= DENSE * segments * extent;
    }
    for (Tile* tile : tiles)
        if (has_bits) tile->make_bits();
        else if (countable) tile->counts.resize(tile->size);
    note(name, has_bits    ? "hits are counted from a bit matrix"
               : countable ? "hits are counted from rows"
                           : "one amount is added along each row");
}

void Delivery::lay_out(const Pathway& pathway, const std::vector<int32_t>& targets,
                       Evaluate evaluate) {
    const size_t segments = pathway.segment_delay.size(), mean_length = targets.size() / segments;
    const auto [lowest, highest] = std::minmax_element(targets.begin(), targets.end());
    const int first_block = *lowest / BLOCK, blocks = *highest / BLOCK + 1 - first_block;
    extent = *highest + 1 - first_block * BLOCK;
    const int needed = (extent + LARGEST_TILE - 1) / LARGEST_TILE;
    if (size_t(2 * needed) > mean_length) {
        form = NONE;
        return;
    }
    const int for_cache = std::min<size_t>((extent + BEST_TILE - 1) / BEST_TILE, mean_length / 64);
    int count = std::max(needed, for_cache);
    if (mean_length >= size_t(16 * threads)) count = (count + threads - 1) / threads * threads;
    count = std::min(count, blocks);

    std::vector<Tile*> tile_of(blocks);
    for (int k = 0; k < count; k++) {
        Tile* const tile = tiles.emplace_back(new Tile);
        const int from = share(blocks, k, count), to = share(blocks, k + 1, count);
        std::fill(tile_of.begin() + from, tile_of.begin() + to, tile);
        tile->first = (first_block + from) * BLOCK;
        tile->size = std::min(to * BLOCK, extent) - from * BLOCK;
        tile->begin.reserve(segments + 1);
    }
    std::vector<size_t> in_block(blocks);
    for (const int32_t target : targets) in_block[target / BLOCK - first_block]++;
    for (int k = 0; k < count; k++) {
        const size_t size = std::accumulate(in_block.begin() + share(blocks, k, count),
                                            in_block.begin() + share(blocks, k + 1, count), size_t(0));
        tiles[k]->targets.reserve(size);
        if (form == BY_SYNAPSE) tiles[k]->amounts.resize(size * effect_count);
    }

    for (size_t segment = 0; segment < segments; segment++) {
        for (Tile* tile : tiles) tile->begin.push_back(tile->targets.size());
        const Span span = pathway.span(segment);
        if (form == BY_SYNAPSE) {
            asked.clear();
            for (uint32_t k = span.begin; k < span.end; k++) asked.push_back(span.synapse(k));
            amounts.resize(asked.size() * effect_count);
            evaluate(asked.data(), asked.size(), amounts.data());
        }
        for (uint32_t k = span.begin; k < span.end; k++) {
            const int32_t target = targets[span.synapse(k)];
            Tile& tile = *tile_of[target / BLOCK - first_block];
            for (int effect = 0; form == BY_SYNAPSE && effect < effect_count; effect++)
                tile.amounts[effect * (tile.amounts.size() / effect_count) + tile.targets.size()] =
                    amounts[(k - span.begin) * effect_count + effect];
            tile.targets.push_back(target - tile.first);
        }
    }
    for (Tile* tile : tiles) tile->begin.push_back(tile->targets.size());
}

bool Delivery::deliver(const Pathway& pathway, const Effect* effects, Evaluate evaluate) {
    const Pathway::Slot& slot = pathway.queue[pathway.now];
    if (form == NONE || !slot.carried.empty()) return false;
    const std::vector<uint32_t>& due = slot.segments;
    const int count = due.size();
    if (form != BY_SYNAPSE) {
        asked.assign(form == ALIKE ? 1 : count, 0);
        for (int k = 0; form == BY_SEGMENT && k < count; k++) asked[k] = first_synapse[due[k]];
        amounts.resize(asked.size() * effect_count);
        evaluate(asked.data(), asked.size(), amounts.data());
    }

    // Counting ends with a pass over all targets, so it pays only for many hits.
    batches.clear();
    const int most = (has_bits ? BitCounter::MOST_ROWS : UINT16_MAX) / multiplicity;
    for (int begin = 0, end; begin < count && form != BY_SYNAPSE; begin = end) {
        const double* const own = &amounts[form == ALIKE ? 0 : begin * effect_count];
        int64_t hits = 0;
        for (end = begin; end < count && (end == begin || end - begin < most); end++) {
            if (form == BY_SEGMENT && end > begin &&
                !std::equal(own, own + effect_count, &amounts[end * effect_count]))
                break;
            hits += pathway.segment_begin[due[end] + 1] - pathway.segment_begin[due[end]];
        }
        const bool finite = std::isfinite(std::accumulate(own, own + effect_count, 0.0));
        batches.push_back({begin, end, countable && finite && hits * (has_bits ? 3 : 1) >= extent});
    }

    const int parts = tiles.size();
    if (threads == 1 || parts == 1) {
        for (Tile* tile : tiles) deliver_to(*tile, due, effects);
        return true;
    }
    on_each_thread([&](int thread) {
        for (int k = share(parts, thread, threads); k < share(parts, thread + 1, threads); k++)
            deliver_to(*tiles[k], due, effects);
    });
    return true;
}

void Delivery::deliver_to(Tile& tile, const std::vector<uint32_t>& due, const Effect* effects) {
    if (!(has_bits && batches.size() == 1 && batches[0].counted)) {
        tile.lists.resize(due.size());
        for (size_t k = 0; k < due.size(); k++) {
            tile.lists[k] = {tile.begin[due[k]], tile.begin[due[k] + 1]};
            if (k < 8) __builtin_prefetch(tile.targets.data() + tile.lists[k].first);
        }
    }
    for (int k = 0; form == BY_SYNAPSE && k < effect_count; k++)
        tile.add<true>(effects[k], 0, due.size(), tile.amounts.data() + k * tile.targets.size());
    for (const Batch& batch : batches) {
        const double* const amount = &amounts[form == ALIKE ? 0 : batch.begin * effect_count];
        if (batch.counted && has_bits) tile.count_bits(&due[batch.begin], batch.end - batch.begin);
        else if (batch.counted) tile.count_lists(batch.begin, batch.end);
        for (int k = 0; k < effect_count; k++) {
            if (!batch.counted) tile.add<false>(effects[k], batch.begin, batch.end, amount + k);
            else if (has_bits)
                add_counts(effects[k], tile.first, tile.size, amount[k], tile.small_counts.data());
            else add_counts(effects[k], tile.first, tile.size, amount[k], tile.counts.data());
        }
    }
}

}  // namespace tuned
