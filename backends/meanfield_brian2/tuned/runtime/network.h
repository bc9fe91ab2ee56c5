// The loop over time steps, under the names that Brian2's generated code uses.
#ifndef TUNED_NETWORK_H
#define TUNED_NETWORK_H

#include <vector>

class Network {
  public:
    typedef void (*Step)();
    typedef void (*Report)(double elapsed, double completed, double start, double duration);

    void clear();
    void add(AnyClock* clock, Step step);
    // `begin` and `end` are called before the first step and after the last.
    void around(Step begin, Step end);
    void run(double duration, Report report, double report_period);

    double t = 0;
    static double _last_run_time, _last_run_completed_fraction;
    static volatile bool _globally_stopped, _globally_running;

  private:
    struct Entry {
        int clock;
        Step step;
    };
    std::vector<AnyClock*> clocks;
    std::vector<Entry> entries;
    Step begin = nullptr, end = nullptr;
};

namespace tuned {

// Lets the first interrupt end the run, with its results so far.
void stop_on_interrupt();
void write_run_info();
void write_profile(const char* name, double seconds, bool append);

// Adds the time from its construction to its destruction to a code object's total.
class Stopwatch {
  public:
    explicit Stopwatch(double& total);
    ~Stopwatch();

  private:
    double& total;
};

}  // namespace tuned

#endif
