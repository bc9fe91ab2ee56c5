// A team of threads for jobs of a few microseconds, which is less than it takes to wake one.
// So they spin, and exist only during a run.
#ifndef TUNED_THREADS_H
#define TUNED_THREADS_H

#include <cstddef>
#include <cstdint>

namespace tuned {

// A reference to a lambda, which unlike std::function costs almost nothing to compile.
template <typename... Arguments>
class Callback {
  public:
    template <typename Function>
    Callback(const Function& function)
        : context(&function), call([](const void* context, Arguments... arguments) {
              (*static_cast<const Function*>(context))(arguments...);
          }) {}
    void operator()(Arguments... arguments) const { call(context, arguments...); }

  private:
    const void* context;
    void (*call)(const void*, Arguments...);
};

// As many as are asked for, but no more than the processors that this process may use.
void set_threads(int wanted);
extern int threads;
// A group of fewer neurons is done before another thread has heard of it.
constexpr int LEAST_TO_SHARE = 2048;

struct Team {
    Team();
    ~Team();
};

// Copies what the next job reads into one parcel, which a thread fetches all at once. Following
// pointers through another processor's cache would take longer than the job.
const void* pack_bytes(const void* data, size_t bytes);

template <typename T>
const T* pack(const T* data, size_t count = 1) {
    return static_cast<const T*>(pack_bytes(data, count * sizeof(T)));
}

// Calls `job` with the number of each thread, and waits for all. A Team must exist.
void run_packed(Callback<int> job);

template <typename Job>
void on_each_thread(const Job& job) {
    run_packed(*pack(&job));
}

// Where part `part` of `parts` begins, among `count` things.
inline int share(int64_t count, int part, int parts) { return int(count * part / parts); }

}  // namespace tuned

#endif
