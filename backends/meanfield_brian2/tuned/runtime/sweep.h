// Runs a generated kernel over all neurons of a group. The kernel sees only whole vectors in
// contiguous arrays; ragged ends, indexed variables, random numbers and threads are handled here.
#ifndef TUNED_SWEEP_H
#define TUNED_SWEEP_H

#include "random.h"

namespace tuned {

// `arrays` has the operands, then the draws, then room for a threshold's findings. A finding is
// 16 times a vector's first index, plus a bit for each lane that fired. Returns their number.
typedef int (*Kernel)(void* const* arrays, const double* scalars, int count);

struct Operand {
    void* data;
    int bytes;
    bool written;
    const int32_t* index;
};

// With the stock generator, nothing is drawn for a neuron whose `gate` is shut.
struct Draw {
    enum { UNIFORM, NORMAL, COUNTS } kind;
    const Counts* counts;
    const char* gate;
};

// Brian2's list of events, whose length follows it, and what a spike does to refractoriness.
// A kernel need not test `not_refractory`: that is done here, for the few that cross the threshold.
struct Events {
    int32_t* list;
    char* not_refractory;
    double* last_spike;
    double time;
};

struct Sweep {
    Kernel kernel;
    int size;
    const double* scalars;
    int scalar_count;
    const Operand* operands;
    int operand_count;
    const Draw* draws;
    int draw_count;
    Streams* streams;
    const Events* events;
};

void run(const Sweep& sweep);

}  // namespace tuned

#endif
