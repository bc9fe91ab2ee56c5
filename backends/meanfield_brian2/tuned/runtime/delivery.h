// Delivers a pathway whose code only adds amounts to its targets, without visiting synapses.
#ifndef TUNED_DELIVERY_H
#define TUNED_DELIVERY_H

#include <initializer_list>
#include <vector>

#include "pathway.h"
#include "threads.h"

namespace tuned {

// Generated code that writes its values for each of these synapses, one synapse after another.
typedef Callback<const int32_t*, int, double*> Evaluate;

// A variable that is added to, wherever `gate` is null or open.
struct Effect {
    double* variable;
    const char* gate;
};

struct Additions {
    int effects;
    std::initializer_list<Column> columns;  // the synaptic arrays that the amounts depend on
    bool by_source;                         // they depend on the source's variables too
    bool fixed;                             // none changes during the run
    bool countable;                         // n times an amount may stand for n additions
    bool last;                              // no later run needs the order of the synapses
};

class Delivery {
  public:
    void prepare(const char* name, Pathway& pathway, const std::vector<int32_t>& targets,
                 const Additions& additions, Evaluate evaluate);
    // Returns false if the synapses have to be visited after all.
    bool deliver(const Pathway& pathway, const Effect* effects, Evaluate evaluate);

    ~Delivery();

  private:
    struct Tile;
    // Segments that are due, and add the same amounts.
    struct Batch {
        int begin, end;
        bool counted;
    };
    // All that a tile needs to know in one step.
    struct Due {
        const uint32_t* segments;
        const Batch* batches;
        const double* amounts;
        const Effect* effects;
        int segment_count, batch_count, effect_count, form;
    };
    void lay_out(const Pathway& pathway, const std::vector<int32_t>& targets, Evaluate evaluate);

    enum { NONE, ALIKE, BY_SEGMENT, BY_SYNAPSE } form = NONE;
    int effect_count = 0, extent = 0, multiplicity = 1;
    bool countable = false, has_bits = false;
    std::vector<Tile*> tiles;
    std::vector<int32_t> first_synapse, asked;
    std::vector<double> amounts;
    std::vector<Batch> batches;
};

}  // namespace tuned

#endif
