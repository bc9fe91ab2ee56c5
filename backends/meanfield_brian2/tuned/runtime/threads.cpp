#include "threads.h"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <optional>
#include <thread>
#include <vector>

namespace tuned {

int threads = 1;

namespace {

struct alignas(64) {
    std::atomic<uint64_t> number{0};
    std::optional<Callback<int>> job;
} posted;
alignas(64) std::atomic<uint64_t> finished{0};
alignas(64) std::vector<std::thread> workers;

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
        (*posted.job)(thread);
        finished.fetch_add(1, std::memory_order_release);
    }
}

uint64_t post(std::optional<Callback<int>> job) {
    const uint64_t number = posted.number.load(std::memory_order_relaxed) + 1;
    posted.job = job;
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
    posted.number = finished = 0;
    for (int thread = 1; thread < threads; thread++) workers.emplace_back(work, thread);
}

Team::~Team() {
    post(std::nullopt);
    for (std::thread& worker : workers) worker.join();
    workers.clear();
}

void on_each_thread(Callback<int> job) {
    const uint64_t expected = post(job) * (threads - 1);
    job(0);
    spin_until([&] { return finished.load(std::memory_order_acquire) == expected; });
}

}  // namespace tuned
