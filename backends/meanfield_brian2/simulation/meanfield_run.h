// Feeds a Brian2 standalone project from files, so that arrays, durations and the seed are
// data and one binary serves them all. It reads from in/ and writes to out/.
#ifndef MEANFIELD_RUN_H
#define MEANFIELD_RUN_H

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <string>
#include <vector>

#include "network.h"

namespace meanfield {

[[noreturn]] inline void fail(const std::string& what) {
    std::perror(what.c_str());
    std::exit(1);
}

template <typename T>
void load(std::vector<T>& values, const std::string& name) {
    std::FILE* file = std::fopen(("in/" + name).c_str(), "rb");
    if (!file || std::fseek(file, 0, SEEK_END)) fail(name);
    values.resize(std::ftell(file) / sizeof(T));
    std::rewind(file);
    if (!values.empty() &&
        std::fread(values.data(), sizeof(T), values.size(), file) != values.size())
        fail(name);
    std::fclose(file);
}

template <typename T>
std::vector<T> loaded(const std::string& name) {
    std::vector<T> values;
    load(values, name);
    return values;
}

template <typename T>
void load(T* values, const std::string& name) {
    for (const T value : loaded<T>(name)) *values++ = value;
}

template <typename T>
void assign(T* values, const std::string& name) {
    const std::vector<int32_t> indices = loaded<int32_t>(name + ".indices");
    const std::vector<T> assigned = loaded<T>(name + ".values");
    for (size_t k = 0; k < indices.size(); k++) values[indices[k]] = assigned[k];
}

template <typename T>
void assign(std::vector<T>& values, const std::string& name) {
    assign(values.data(), name);
}

template <typename Stored, typename Element>
void save(const std::string& name, size_t size, Element element) {
    std::FILE* file = std::fopen(("out/" + name).c_str(), "wb");
    if (!file) fail(name);
    std::vector<Stored> block;
    for (size_t k = 0; k < size; k++) {
        block.push_back(element(k));
        if (block.size() < 65536 && k + 1 < size) continue;
        if (std::fwrite(block.data(), sizeof(Stored), block.size(), file) != block.size())
            fail(name);
        block.clear();
    }
    if (std::fclose(file)) fail(name);
}

inline int64_t setting(const std::string& name) { return loaded<int64_t>(name)[0]; }

static const std::vector<double> durations = loaded<double>("durations");
static const int64_t seed = setting("seed"), spike_limit = setting("spike_limit");
static std::vector<const int32_t*> spike_counts;
static const Network* running;
static int reported_percent = -1;
static double run_seconds;

// Sums over each population of a group, of some variables before its update and after it.
struct Sums {
    struct Variable {
        const void* values;
        double (*total)(const void*, int, int);
    };
    std::vector<Variable> variables;
    std::vector<int32_t> spans;  // a population, a start and a stop, and so on
    std::vector<double> found;

    // Separate partial sums let the compiler use vectors.
    template <typename T>
    static double total(const void* array, int k, int stop) {
        const T* values = static_cast<const T*>(array);
        double parts[16] = {}, sum = 0;
        for (; k + 16 <= stop; k += 16)
            for (int lane = 0; lane < 16; lane++) parts[lane] += values[k + lane];
        for (; k < stop; k++) sum += values[k];
        for (const double part : parts) sum += part;
        return sum;
    }

    template <typename T>
    void add(const T* values) {
        variables.push_back({values, total<T>});
    }

    void take(size_t first) {
        if (spans.empty()) return;
        for (size_t n = first; n < variables.size(); n++) {
            const size_t row = found.size();
            found.resize(row + spans[spans.size() - 3] + 1);
            for (size_t k = 0; k < spans.size(); k += 3)
                found[row + spans[k]] +=
                    variables[n].total(variables[n].values, spans[k + 1], spans[k + 2]);
        }
    }
};

template <int group>
Sums& sums() {
    static Sums own;
    return own;
}

template <int group, int first>
void take_sums() {
    sums<group>().take(first);
}

// Runs at the end of every step.
static void watch() {
    double total = 0;
    for (const double duration : durations) total += duration;
    const int percent = int(100 * running->t / total);
    if (percent > reported_percent) {
        std::printf("progress %d\n", reported_percent = percent);
        std::fflush(stdout);
    }
    int64_t spikes = 0;
    for (const int32_t* count : spike_counts) spikes += *count;
    if (spikes > spike_limit) Network::_globally_stopped = true;
}

// Brian2 writes the time at which each run starts into the code, but durations are data here.
static void align(Clock& clock, const Network& network) {
    clock.set_interval(network.t, network.t);
    clock.t[0] = clock.timestep[0] * clock.dt[0];
}

static void run(Network& network, Clock& clock, int number) {
    running = &network;
    network.add(&clock, watch);
    const std::clock_t start = std::clock();
    network.run(durations[number], NULL, 10.0);
    run_seconds = double(std::clock() - start) / CLOCKS_PER_SEC;
}

// Ends the program before Brian2 writes out every array, the whole graph included.
[[noreturn]] static void finish() {
    const double summary[] = {running->t, run_seconds};
    save<double>("summary", 2, [&](size_t k) { return summary[k]; });
    std::_Exit(0);
}

}  // namespace meanfield

#endif
