// The library that every project is linked with, as one translation unit.
#include "tuned.h"

#include "arrays.cpp"
#include "random.cpp"
// This one uses helpers of the file above.
#include "counts.cpp"

#include "delivery.cpp"
#include "network.cpp"
#include "pathway.cpp"
#include "sharing.cpp"
#include "sums.cpp"
#include "sweep.cpp"
#include "threads.cpp"
