#include "hybraid/kernels/inertia.hpp"

#include "lanes.hpp"

namespace hybraid::HYBRAID_ISA {
namespace {

// A row of a complex 2 x 2 block: the two real parts, then the two imaginary ones.
using Row = Pack<4>;

inline Row times_i(const Row& row) {
  constexpr double kSigns[] = {-1, -1, 1, 1};
  return Row::load(kSigns) * shuffled<2, 3, 0, 1>(row);
}

// The shift can hit a level of the part eliminated so far; step just off it.
inline double inverse(double pivot) { return pivot * pivot < 1e-60 ? -1e30 : 1 / pivot; }

}  // namespace

// Each step borders the factors by one orbital. `border` holds the blocks of its column.
int count_negative_pivots(const BlockPattern& pattern, const double* values, double shift,
                          const Inertia& given, int first, int last) {
  const BlockPattern of = pattern;
  const Inertia room = given;
  int negative = 0;
  for (int k = first; k < last; ++k) {
    const int orbital = of.orbital[k];
    double top = -shift, bottom = -shift, real = 0, imaginary = 0;  // the last two are below
    for (int side = 0; side < 2; ++side) {
      const int row = 2 * orbital + side;
      for (int slot = of.row_start[row]; slot < of.row_start[row + 1]; ++slot) {
        const std::ptrdiff_t column = of.column[slot];
        if (of.step[column >> 1] < k) {
          room.border[4 * column + 2 + side] = -values[slot];
        } else if (column == row - side && side == 1) {
          imaginary = values[slot];
        }
      }
    }
    for (std::size_t e = of.earlier_start[k]; e < of.earlier_start[k + 1]; ++e) {
      const std::ptrdiff_t j = of.earlier[e];
      const double* const pivot = room.pivots + 4 * j;
      double* const own = room.border + 8 * static_cast<std::ptrdiff_t>(of.orbital[j]);
      const Row upper = Row::load(own), i_upper = times_i(upper);
      const Row lower = Row::load(own + 4) - pivot[2] * upper - pivot[3] * i_upper;
      const Row i_lower = times_i(lower);
      Row::all(0).store(own);
      Row::all(0).store(own + 4);
      const std::size_t end = room.filled[j]++;
      // The factor holds the conjugate transposes of its blocks.
      for (std::size_t p = of.later_start[j]; p < end; ++p) {
        const double* const block = room.factor + 8 * p;
        double* const target = room.border + 8 * static_cast<std::ptrdiff_t>(of.later[p]);
        for (int side = 0; side < 2; ++side) {
          (Row::load(target + 4 * side) - block[side] * upper + block[2 + side] * i_upper -
           block[4 + side] * lower + block[6 + side] * i_lower)
              .store(target + 4 * side);
        }
      }
      const Row scaled[2] = {pivot[0] * upper, pivot[1] * lower}, whole[2] = {upper, lower};
      for (int side = 0; side < 2; ++side) {
        const Row &a = scaled[side], &b = whole[side];
        a.store(room.factor + 8 * end + 4 * side);
        top -= entry(a, 0) * entry(b, 0) + entry(a, 2) * entry(b, 2);
        bottom -= entry(a, 1) * entry(b, 1) + entry(a, 3) * entry(b, 3);
        real -= entry(a, 1) * entry(b, 0) + entry(a, 3) * entry(b, 2);
        imaginary -= entry(a, 1) * entry(b, 2) - entry(a, 3) * entry(b, 0);
      }
    }
    double* const pivot = room.pivots + 4 * static_cast<std::ptrdiff_t>(k);
    pivot[0] = inverse(top);
    pivot[1] = inverse(bottom - (real * real + imaginary * imaginary) * pivot[0]);
    pivot[2] = real * pivot[0];
    pivot[3] = imaginary * pivot[0];
    room.filled[k] = of.later_start[k];
    negative += (pivot[0] < 0) + (pivot[1] < 0);
  }
  return negative;
}

}  // namespace hybraid::HYBRAID_ISA
