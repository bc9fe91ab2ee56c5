// Synaptic variables that follow only their source, such as an NMDA gate or a vesicle pool.
// If they start alike in all synapses of each source, they are kept once per source for the run.
#ifndef TUNED_SHARING_H
#define TUNED_SHARING_H

#include <initializer_list>
#include <vector>

#include "arrays.h"
#include "pathway.h"

namespace tuned {

class Sharing {
  public:
    struct Variable {
        const void* holder;
        bool written;
    };
    // `pathways` are those that use the variables.
    void begin(const char* name, const std::vector<int32_t>& sources, int start, int stop,
               std::initializer_list<Variable> variables,
               std::initializer_list<const Pathway*> pathways);
    // Gives every synapse its values back.
    void end(const std::vector<int32_t>& sources);
    void* values(int variable) { return kept[variable].values.data(); }

    bool active = false;
    int32_t start = 0, count = 0;
    size_t freed_bytes = 0;

  private:
    struct Kept {
        Array* array;
        bool written;
        std::vector<char> values;
    };
    std::vector<Kept> kept;
};

}  // namespace tuned

#endif
