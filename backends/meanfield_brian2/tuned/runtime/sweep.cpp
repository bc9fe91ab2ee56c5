#include "sweep.h"

#include <algorithm>

#include "threads.h"

namespace tuned {

namespace {

// Kernels without draws or indexed variables get this many neurons at a time.
constexpr int STRETCH = 8 * BLOCK;

struct alignas(128) Workspace {
    struct alignas(64) Buffer {
        double values[BLOCK];
    };
    std::vector<Buffer> buffers;
    std::vector<void*> arrays;
    int32_t findings[STRETCH / simd::LANES];
    int event_count;
};
std::vector<Workspace> workspaces;

// The last neuron fills the rest of its vector, so that no lane computes on arbitrary values.
template <typename Bits>
void gather(const Operand& operand, int first, int count, int padded, void* out) {
    for (int k = 0; k < padded; k++) {
        const int at = first + std::min(k, count - 1);
        const int64_t from = operand.index ? operand.index[at] : at;
        simd::write(static_cast<char*>(out) + k * sizeof(Bits),
                    simd::read<Bits>(static_cast<char*>(operand.data) + from * sizeof(Bits)));
    }
}

void draw_as_stock(const Sweep& sweep, int first, int count, int padded, Workspace::Buffer* out) {
    RandomGenerator& generator = brian::_random_generators[0];
    for (int k = 0; k < padded; k++)
        for (int site = 0; site < sweep.draw_count; site++) {
            const Draw& draw = sweep.draws[site];
            out[site].values[k] = k >= count || (draw.gate && !draw.gate[first + k]) ? 0
                                  : draw.kind == Draw::UNIFORM ? generator.rand()
                                  : draw.kind == Draw::NORMAL  ? generator.randn()
                                                               : draw.counts->draw();
        }
}

void draw_fast(const Sweep& sweep, Stream& stream, int count, Workspace::Buffer* out) {
    for (int site = 0; site < sweep.draw_count; site++) {
        const Draw& draw = sweep.draws[site];
        if (draw.kind == Draw::UNIFORM) stream.uniform(out[site].values, count);
        else if (draw.kind == Draw::NORMAL) stream.normal(out[site].values, count);
        else draw.counts->fill(stream, out[site].values, count);
    }
}

// Calls the kernel on `count` neurons from `first`, whose draws begin `skipped` into the buffers.
void visit(const Sweep& sweep, Workspace& space, int first, int count, int skipped, int32_t* out) {
    const int padded = (count + simd::LANES - 1) & -simd::LANES;
    void** array = space.arrays.data();
    for (int k = 0; k < sweep.operand_count; k++) {
        const Operand& operand = sweep.operands[k];
        if (!operand.index && padded == count) {
            *array++ = static_cast<char*>(operand.data) + int64_t(first) * operand.bytes;
            continue;
        }
        const auto copy = operand.bytes == 8   ? gather<uint64_t>
                          : operand.bytes == 4 ? gather<uint32_t>
                                               : gather<uint8_t>;
        copy(operand, first, count, padded, *array++ = space.buffers[k].values);
    }
    for (int site = 0; site < sweep.draw_count; site++)
        *array++ = space.buffers[sweep.operand_count + site].values + skipped;
    *array = space.findings;
    const int found = sweep.kernel(space.arrays.data(), sweep.scalars, padded);

    for (int k = 0; padded != count && k < sweep.operand_count; k++) {
        const Operand& operand = sweep.operands[k];
        if (operand.written)
            std::memcpy(static_cast<char*>(operand.data) + int64_t(first) * operand.bytes,
                        space.arrays[k], count * operand.bytes);
    }
    for (int k = 0; k < found; k++)
        for (int lanes = space.findings[k] & 15; lanes; lanes &= lanes - 1) {
            const int neuron = first + (space.findings[k] >> 4) + __builtin_ctz(lanes);
            if (neuron >= first + count) break;
            if (char* const not_refractory = sweep.events->not_refractory) {
                if (!not_refractory[neuron]) continue;
                not_refractory[neuron] = false;
                sweep.events->last_spike[neuron] = sweep.events->time;
            }
            out[space.event_count++] = neuron;
        }
}

// The neurons `begin` to `end`. Their events go to the list from `begin` on.
void run_part(const Sweep& sweep, Workspace& space, Stream* streams, int begin, int end) {
    const size_t arrays = sweep.operand_count + sweep.draw_count;
    if (space.arrays.size() <= arrays)
        space.buffers.resize(arrays), space.arrays.resize(arrays + 1);
    int stretch = sweep.draw_count ? BLOCK : STRETCH;
    for (int k = 0; k < sweep.operand_count; k++)
        if (sweep.operands[k].index) stretch = BLOCK;
    int32_t* const out = sweep.events ? sweep.events->list + begin : nullptr;
    space.event_count = 0;
    for (int first = begin; first < end; first += stretch) {
        const int count = std::min(stretch, end - first), whole = count & -simd::LANES;
        Workspace::Buffer* const drawn = space.buffers.data() + sweep.operand_count;
        if (streams) draw_fast(sweep, streams[first / BLOCK], count, drawn);
        else if (sweep.draw_count)
            draw_as_stock(sweep, first, count, (count + simd::LANES - 1) & -simd::LANES, drawn);
        if (whole) visit(sweep, space, first, whole, 0, out);
        if (whole < count) visit(sweep, space, first + whole, count - whole, whole, out);
    }
}

}  // namespace

void run(const Sweep& sweep) {
    if (int(workspaces.size()) < threads) workspaces.resize(threads);
    const bool in_turn = sweep.draw_count && stock_generator;
    Stream* const streams = sweep.draw_count && !in_turn ? sweep.streams->get(sweep.size) : nullptr;
    if (threads == 1 || in_turn || sweep.size < LEAST_TO_SHARE) {
        run_part(sweep, workspaces[0], streams, 0, sweep.size);
        if (sweep.events) sweep.events->list[sweep.size] = workspaces[0].event_count;
        return;
    }
    const auto start = [size = sweep.size, team = threads](int thread) {
        return std::min(size, BLOCK * share((size + BLOCK - 1) / BLOCK, thread, team));
    };
    Sweep packed = sweep;
    packed.scalars = pack(sweep.scalars, sweep.scalar_count);
    packed.operands = pack(sweep.operands, sweep.operand_count);
    packed.draws = pack(sweep.draws, sweep.draw_count);
    packed.events = pack(sweep.events);
    on_each_thread([packed, streams, start, spaces = workspaces.data()](int thread) {
        run_part(packed, spaces[thread], streams, start(thread), start(thread + 1));
    });
    if (!sweep.events) return;
    int32_t* const list = sweep.events->list;
    int count = workspaces[0].event_count;
    for (int thread = 1; thread < threads; thread++) __builtin_prefetch(list + start(thread));
    for (int thread = 1; thread < threads; count += workspaces[thread++].event_count)
        std::memmove(list + count, list + start(thread),
                     workspaces[thread].event_count * sizeof(int32_t));
    list[sweep.size] = count;
}

}  // namespace tuned
