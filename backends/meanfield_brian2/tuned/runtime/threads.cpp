#include "threads.h"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <cstring>
#include <optional>
#include <thread>
#include <vector>

namespace tuned {

int threads = 1;

namespace {

// Each has cache lines to itself.
struct alignas(128) {
    std::atomic<uint64_t> number{0};
    std::optional<Callback<int>> job;
    size_t packed;
} posted;
struct alignas(128) {
    std::atomic<uint64_t> jobs{0};
} finished;
struct alignas(128) {
    size_t used;
    alignas(128) char bytes[4096];
} parcel;
std::vector<std::thread> workers;

template <typename Condition>
void spin_until(Condition condition) {
    for (int tries = 0; !condition(); tries = std::min(tries + 1, 1000)) {
        // On a busy machine the thread that we wait for may need this very processor.
        if (tries == 1000) std::this_thread::yield();
#if defined(__x86_64__) || defined(__i386__)
        __builtin_ia32_pause();
#endif
    }
}

void work(int thread) {
    for (uint64_t number = 1;; number++) {
        spin_until([&] { return posted.number.load(std::memory_order_acquire) == number; });
        if (!posted.job) return;
        for (size_t k = 0; k < posted.packed; k += 64) __builtin_prefetch(parcel.bytes + k);
        (*posted.job)(thread);
        finished.jobs.fetch_add(1, std::memory_order_release);
    }
}

uint64_t post(std::optional<Callback<int>> job) {
    const uint64_t number = posted.number.load(std::memory_order_relaxed) + 1;
    posted.job = job, posted.packed = parcel.used;
    posted.number.store(number, std::memory_order_release);
    return number;
}

}  // namespace

void set_threads(int wanted) {
    int processors = std::thread::hardware_concurrency();
#ifdef __linux__
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) processors = CPU_COUNT(&allowed);
#endif
    threads = std::max(1, std::min(wanted, processors));
}

Team::Team() {
    posted.number = finished.jobs = 0;
    for (int thread = 1; thread < threads; thread++) workers.emplace_back(work, thread);
}

Team::~Team() {
    post(std::nullopt);
    for (std::thread& worker : workers) worker.join();
    workers.clear();
}

const void* pack_bytes(const void* data, size_t bytes) {
    if (!data || parcel.used + bytes > sizeof parcel.bytes) return data;
    const void* const copy = std::memcpy(parcel.bytes + parcel.used, data, bytes);
    parcel.used += (bytes + 7) & -8;
    return copy;
}

void run_packed(Callback<int> job) {
    const uint64_t expected = post(job) * (threads - 1);
    job(0);
    spin_until([&] { return finished.jobs.load(std::memory_order_acquire) == expected; });
    parcel.used = 0;
}

}  // namespace tuned
