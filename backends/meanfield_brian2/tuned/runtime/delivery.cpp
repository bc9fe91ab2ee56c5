#include "delivery.h"

#include <sys/mman.h>

#include <algorithm>
#include <numeric>

#include "arrays.h"
#include "bits.h"
#include "random.h"

namespace tuned {

namespace {

// A tile's counts should stay near the processor, and its targets must fit 16 bits.
constexpr int BEST_TILE = 25600, LARGEST_TILE = 65536 - 2 * BLOCK;
// From this fraction of connected pairs on, a bit for each pair is faster than a list.
constexpr double DENSE = 1.0 / 24;

TUNED_INLINE void prefetch(const void* begin, const void* end) {
    const char* line = reinterpret_cast<const char*>(reinterpret_cast<uintptr_t>(begin) & -64);
    for (int k = 0; k < 32 && line < end; k++, line += 64) __builtin_prefetch(line);
}

// Rows are read in no order, and with small pages each would cost a walk of the page table.
template <typename T>
void reserve_huge(std::vector<T>& values, size_t size) {
    values.reserve(size);
#ifdef MADV_HUGEPAGE
    const uintptr_t page = 2 << 20, start = reinterpret_cast<uintptr_t>(values.data());
    const uintptr_t begin = (start + page - 1) & -page, end = (start + size * sizeof(T)) & -page;
    if (begin < end) madvise(reinterpret_cast<void*>(begin), end - begin, MADV_HUGEPAGE);
#endif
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
struct alignas(128) Delivery::Tile {
    int first, size, columns;
    int ahead;  // how many lists are fetched before their turn
    std::vector<uint32_t> begin, repeats;
    std::vector<uint16_t> targets;
    std::vector<double> amounts;
    std::vector<Bits> bits;

    BitCounter counter;
    std::vector<uint8_t> small_counts;
    std::vector<uint16_t> counts;
    std::vector<std::pair<uint32_t, uint32_t>> lists;

    int put_repeats_last();
    void deliver(const Due& due);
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
        int unordered = 0;
        for (size_t k = begin[segment] + 1; k < begin[segment + 1]; k++)
            unordered |= targets[k] <= targets[k - 1];
        repeats[segment] = begin[segment + 1];
        if (!unordered) continue;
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
    if (most == 1) repeats = std::vector<uint32_t>();
    return most;
}

void Delivery::Tile::make_bits() {
    columns = (size + Bits::TARGETS - 1) / Bits::TARGETS;
    reserve_huge(bits, (begin.size() - 1) * columns);
    bits.resize((begin.size() - 1) * columns);
    for (size_t segment = 0; segment + 1 < begin.size(); segment++) {
        Bits* const row = &bits[segment * columns];
        const uint16_t *target = targets.data() + begin[segment],
                       *end = targets.data() + begin[segment + 1];
        for (; target < end; target++) row[*target / Bits::TARGETS].set(*target % Bits::TARGETS);
    }
    counter.resize(columns);
    small_counts.resize(columns * Bits::TARGETS);
}

void Delivery::Tile::count_bits(const uint32_t* segments, int count) {
    const Bits* rows[BitCounter::MOST_ROWS];
    for (int k = 0; k < count; k++) {
        rows[k] = &bits[size_t(segments[k]) * columns];
        if (k < 8) prefetch(rows[k], rows[k] + columns);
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
        if (k + ahead < int(lists.size()))
            prefetch(all + lists[k + ahead].first, all + lists[k + ahead].second);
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
        if (k + ahead < int(lists.size())) {
            const auto [begin, end] = lists[k + ahead];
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
    // Weights that are in rows already are copied only into memory that the delays have freed.
    const bool room = pathway.has_delay_array && additions.last;
    if (form == BY_SYNAPSE && pathway.order.empty() && threads == 1 && !room) form = NONE;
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
    int32_t lowest = INT32_MAX, highest = 0;
    for (const int32_t target : targets)
        lowest = std::min(lowest, target), highest = std::max(highest, target);
    const int first_block = lowest / BLOCK, blocks = highest / BLOCK + 1 - first_block;
    extent = highest + 1 - first_block * BLOCK;
    const int needed = (extent + LARGEST_TILE - 1) / LARGEST_TILE;
    if (size_t(2 * needed) > mean_length) {
        form = NONE;
        return;
    }
    const int for_cache = std::min<size_t>((extent + BEST_TILE - 1) / BEST_TILE, mean_length / 64);
    int count = std::max(needed, for_cache);
    if (extent >= LEAST_TO_SHARE && mean_length >= size_t(16 * threads))
        count = (count + threads - 1) / threads * threads;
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
    if (count == 1) in_block[0] = targets.size();
    else
        for (const int32_t target : targets) in_block[target / BLOCK - first_block]++;
    for (int k = 0; k < count; k++) {
        const size_t size =
            std::accumulate(in_block.begin() + share(blocks, k, count),
                            in_block.begin() + share(blocks, k + 1, count), size_t(0));
        reserve_huge(tiles[k]->targets, size);
        const size_t bytes = size / segments * (form == BY_SYNAPSE ? 10 : 2);
        tiles[k]->ahead = 1 + 2048 / (bytes + 128);
        if (form != BY_SYNAPSE) continue;
        reserve_huge(tiles[k]->amounts, size * effect_count);
        tiles[k]->amounts.resize(size * effect_count);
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
        if (count == 1 && form != BY_SYNAPSE) {
            std::vector<uint16_t>& all = tiles[0]->targets;
            all.resize(span.end);
            for (size_t k = span.begin; k < span.end; k++)
                all[k] = targets[span.order ? span.order[k] : k] - first_block * BLOCK;
            continue;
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
        batches.push_back({begin, end, countable && finite && hits * (has_bits ? 3 : 2) >= extent});
    }

    Due work = {due.data(), batches.data(),      amounts.data(), effects,
                count,      int(batches.size()), effect_count,   form};
    const int parts = tiles.size();
    if (threads == 1 || parts == 1) {
        for (Tile* tile : tiles) tile->deliver(work);
        return true;
    }
    work.effects = pack(effects, effect_count);
    work.batches = pack(batches.data(), batches.size());
    work.amounts = pack(amounts.data(), form == BY_SYNAPSE ? 0 : amounts.size());
    work.segments = pack(due.data(), count);
    on_each_thread([work, parts, all = pack(tiles.data(), parts), team = threads](int thread) {
        for (int k = share(parts, thread, team); k < share(parts, thread + 1, team); k++)
            all[k]->deliver(work);
    });
    return true;
}

void Delivery::Tile::deliver(const Due& due) {
    if (!(!bits.empty() && due.batch_count == 1 && due.batches[0].counted)) {
        lists.resize(due.segment_count);
        for (int k = 0; k < due.segment_count; k++)
            lists[k] = {begin[due.segments[k]], begin[due.segments[k] + 1]};
        for (int k = 0; k < std::min(ahead, due.segment_count); k++)
            prefetch(targets.data() + lists[k].first, targets.data() + lists[k].second);
    }
    for (int k = 0; due.form == BY_SYNAPSE && k < due.effect_count; k++)
        add<true>(due.effects[k], 0, due.segment_count, amounts.data() + k * targets.size());
    for (const Batch* batch = due.batches; batch < due.batches + due.batch_count; batch++) {
        const double* const amount =
            due.amounts + (due.form == ALIKE ? 0 : batch->begin * due.effect_count);
        if (batch->counted && !bits.empty())
            count_bits(due.segments + batch->begin, batch->end - batch->begin);
        else if (batch->counted) count_lists(batch->begin, batch->end);
        for (int k = 0; k < due.effect_count; k++) {
            if (!batch->counted) add<false>(due.effects[k], batch->begin, batch->end, amount + k);
            else if (bits.empty())
                add_counts(due.effects[k], first, size, amount[k], counts.data());
            else add_counts(due.effects[k], first, size, amount[k], small_counts.data());
        }
    }
}

}  // namespace tuned
