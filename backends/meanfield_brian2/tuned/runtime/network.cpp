#include "network.h"

#include <algorithm>
#include <chrono>
#include <csignal>
#include <ctime>
#include <fstream>
#include <optional>

#include "arrays.h"
#include "random.h"
#include "threads.h"

double Network::_last_run_time, Network::_last_run_completed_fraction;
volatile bool Network::_globally_stopped, Network::_globally_running;

namespace {

// Clocks whose times differ by no more than this act in the same step, as in Brian2.
constexpr double SIMULTANEOUS = 1e-14;

double wall_seconds() {
    using namespace std::chrono;
    return duration<double>(steady_clock::now().time_since_epoch()).count();
}

}  // namespace

void Network::clear() { clocks.clear(), entries.clear(), begin = end = nullptr; }

void Network::around(Step first, Step last) { begin = first, end = last; }

void Network::add(AnyClock* clock, Step step) {
    const int number = std::find(clocks.begin(), clocks.end(), clock) - clocks.begin();
    if (number == int(clocks.size())) clocks.push_back(clock);
    if (step) entries.push_back({number, step});
}

void Network::run(double duration, Report report, double report_period) {
    if (begin) begin();
    const double start = t, began = wall_seconds();
    const std::clock_t cpu_began = std::clock();
    for (AnyClock* clock : clocks) clock->set_interval(start, start + duration);
    if (report) report(0, 0, start, duration);
    std::optional<tuned::Team> team(std::in_place);
    brian::_random_generators[0].use_fast(!tuned::stock_generator);
    _globally_stopped = false, _globally_running = true;

    std::vector<char> due(clocks.size());
    const auto earlier = [](AnyClock* a, AnyClock* b) { return a->t[0] < b->t[0]; };
    double next_report = report_period;
    while (!clocks.empty()) {
        AnyClock* const next = *std::min_element(clocks.begin(), clocks.end(), earlier);
        t = next->t[0];
        if (_globally_stopped || !next->running()) break;
        if (report && wall_seconds() - began > next_report) {
            report(wall_seconds() - began, (t - start) / duration, start, duration);
            next_report += report_period;
        }
        for (size_t k = 0; k < clocks.size(); k++) due[k] = clocks[k]->t[0] - t <= SIMULTANEOUS;
        for (const Entry& entry : entries)
            if (due[entry.clock]) entry.step();
        for (size_t k = 0; k < clocks.size(); k++)
            if (due[k]) clocks[k]->tick();
    }

    team.reset();
    _globally_running = false;
    brian::_random_generators[0].use_fast(false);
    if (!_globally_stopped) t = start + duration;
    const double elapsed = wall_seconds() - began;
    _last_run_time =
        tuned::threads > 1 ? elapsed : double(std::clock() - cpu_began) / CLOCKS_PER_SEC;
    _last_run_completed_fraction = duration > 0 ? (t - start) / duration : 1;
    if (report) report(elapsed, _last_run_completed_fraction, start, duration);
    if (end) end();
}

namespace tuned {

void stop_on_interrupt() {
    std::signal(SIGINT, [](int signal) {
        if (Network::_globally_running && !Network::_globally_stopped) {
            Network::_globally_stopped = true;
            return;
        }
        std::signal(signal, SIG_DFL);
        std::raise(signal);
    });
}

void write_run_info() {
    std::ofstream(brian::results_dir + "last_run_info.txt")
        << Network::_last_run_time << " " << Network::_last_run_completed_fraction << "\n";
}

void write_profile(const char* name, double seconds, bool append) {
    std::ofstream(brian::results_dir + "profiling_info.txt", append ? std::ios::app : std::ios::out)
        << name << "\t" << seconds << "\n";
}

Stopwatch::Stopwatch(double& total) : total(total) { total -= wall_seconds(); }
Stopwatch::~Stopwatch() { total += wall_seconds(); }

}  // namespace tuned
