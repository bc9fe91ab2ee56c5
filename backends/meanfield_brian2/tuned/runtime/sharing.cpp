#include "sharing.h"

#include <algorithm>
#include <cstring>

namespace tuned {

void Sharing::begin(const char* name, const std::vector<int32_t>& sources, int first, int stop,
                    std::initializer_list<Variable> variables,
                    std::initializer_list<const Pathway*> pathways) {
    active = false, start = first, count = stop - first, freed_bytes = 0;
    if (sources.size() < 2 * size_t(count)) return;
    for (const Pathway* pathway : pathways)
        if (!pathway->acts_by_source())
            return note(name, "variables are kept per synapse, since a source's delays differ",
                        false);
    // A source without synapses computes along with the first one, and nothing reads it.
    std::vector<int32_t> example(count, 0);
    for (size_t k = 0; k < sources.size(); k++) example[sources[k] - start] = k;
    for (const Variable& variable : variables) {
        Array& array = find(variable.holder);
        const Column column{array.data(), array.bytes};
        for (size_t k = 0; k < sources.size(); k++)
            if (!column.same(k, example[sources[k] - start]))
                return note(name, "variables are kept per synapse, since a source's values differ",
                            false);
    }

    kept.clear();
    for (const Variable& variable : variables) {
        Array& array = find(variable.holder);
        std::vector<char> values(size_t(count) * array.bytes);
        for (size_t source = 0; source < size_t(count); source++)
            std::memcpy(&values[source * array.bytes],
                        static_cast<char*>(array.data()) + size_t(example[source]) * array.bytes,
                        array.bytes);
        kept.push_back({&array, variable.written, std::move(values)});
        if (variable.written) freed_bytes += sources.size() * array.bytes, array.resize(0);
    }
    active = true;
    note(name, "variables are computed once for each source");
}

void Sharing::end(const std::vector<int32_t>& sources) {
    for (const Kept& each : kept) {
        if (!active || !each.written) continue;
        each.array->resize(sources.size());
        char* const full = static_cast<char*>(each.array->data());
        const size_t bytes = each.array->bytes;
        for (size_t k = 0; k < sources.size(); k++)
            std::memcpy(full + k * bytes, &each.values[(sources[k] - start) * bytes], bytes);
    }
    active = false;
}

}  // namespace tuned
