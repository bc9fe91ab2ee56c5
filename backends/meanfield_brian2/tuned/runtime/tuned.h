// All that generated code may need. It is precompiled once, so its length costs nothing.
#ifndef TUNED_H
#define TUNED_H

#include <algorithm>
#include <chrono>
#include <climits>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <iostream>
#include <limits>
#include <map>
#include <set>
#include <string>
#include <vector>

// The installed Brian2's clocks, tables and arithmetic, and the type AnyClock.
#include "from_brian2.h"

#include "arrays.h"
#include "delivery.h"
#include "network.h"
#include "pathway.h"
#include "random.h"
#include "sharing.h"
#include "simd.h"
#include "sums.h"
#include "sweep.h"
#include "threads.h"

namespace simd = tuned::simd;

// One copy of a function serves all its callers.
#define TUNED_APART __attribute__((noinline, noclone))
// Code that runs once is not worth the compiler's time.
#define TUNED_ONCE __attribute__((cold))

#undef _brian_pow
#define _brian_pow(x, y) tuned::simd::scalar_power((x), (y))

#endif
