// Counts hits from the rows of a connection matrix that has one bit for each pair. Eight rows at
// a time go through carry-save adders into planes, of which the k-th holds bit k of every count.
#ifndef TUNED_BITS_H
#define TUNED_BITS_H

#include <vector>

#include "simd.h"

namespace tuned {

// 256 targets. Target t is bit t / 32 of byte t % 32, so one shift uncovers 32 neighbours.
struct alignas(32) Bits {
    static constexpr int TARGETS = 256, WORDS = 4 / simd::LANES;
    simd::Word words[WORDS];
    void set(unsigned target) {
        reinterpret_cast<uint8_t*>(words)[target % 32] |= 1 << target / 32;
    }
};

class BitCounter {
  public:
    static constexpr int MOST_ROWS = 255;

    void resize(int columns) { planes.resize(8 * columns), zeros.resize(columns); }

    void count(const Bits* const* rows, int row_count, uint8_t* counts) {
        const int depth = std::max(3, 32 - __builtin_clz(row_count));
        switch (depth) {
            case 3: return count<3>(rows, row_count, counts);
            case 4: return count<4>(rows, row_count, counts);
            case 5: return count<5>(rows, row_count, counts);
            case 6: return count<6>(rows, row_count, counts);
            default: return count<8>(rows, row_count, counts);
        }
    }

  private:
    typedef simd::Word Word;

    // Adds a and b to `sum`, and returns the carry.
    static TUNED_INLINE Word add(Word& sum, Word a, Word b) {
        const Word odd = sum ^ a, carry = (sum & a) | (odd & b);
        sum = odd ^ b;
        return carry;
    }

    template <int DEPTH>
    void count(const Bits* const* rows, int row_count, uint8_t* counts) {
        const int length = zeros.size() * Bits::WORDS;
        for (int first = 0; first < row_count; first += 8) {
            const Word* row[8];
            for (int k = 0; k < 8; k++)
                row[k] = (first + k < row_count ? rows[first + k] : zeros.data())->words;
            // Rows are too short for the processor to fetch ahead by itself.
            const Word* next[8];
            for (int k = 0; k < 8; k++)
                next[k] = (first + k + 8 < row_count ? rows[first + k + 8] : zeros.data())->words;
            Word* stored = planes.data()->words;
            for (int at = 0; at < length; at++, stored += DEPTH) {
                for (int k = 0; k < 4; k++) __builtin_prefetch(next[k + 4 * (at & 1)] + at);
                Word plane[DEPTH] = {}, fours[2];
                if (first) std::memcpy(plane, stored, sizeof plane);
                for (int half = 0; half < 2; half++) {
                    const Word twos = add(plane[0], row[4 * half][at], row[4 * half + 1][at]);
                    const Word more = add(plane[0], row[4 * half + 2][at], row[4 * half + 3][at]);
                    fours[half] = add(plane[1], twos, more);
                }
                Word carry = add(plane[2], fours[0], fours[1]);
                for (int k = 3; k < DEPTH; k++) carry = add(plane[k], carry, Word{});
                for (int k = 0; k < DEPTH; k++) stored[k] = plane[k];
            }
        }
        const Word* stored = planes.data()->words;
        for (int at = 0; at < length; at++, stored += DEPTH) {
            uint8_t* out =
                counts + at / Bits::WORDS * Bits::TARGETS + at % Bits::WORDS * sizeof(Word);
            for (int bit = 0; bit < 8; bit++) {
                Word bytes = {};
                for (int k = 0; k < DEPTH; k++)
                    bytes |= (bit >= k ? stored[k] >> (bit - k) : stored[k] << (k - bit)) &
                             uint64_t(0x0101010101010101) << k;
                simd::write(out + 32 * bit, bytes);
            }
        }
    }

    std::vector<Bits> planes, zeros;
};

}  // namespace tuned

#endif
