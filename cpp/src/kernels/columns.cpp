#include "hybraid/kernels/columns.hpp"

#include "lanes.hpp"

namespace hybraid::HYBRAID_ISA {
namespace {

using Index = std::ptrdiff_t;

constexpr int kWidest = 2 * HYBRAID_LANES;  // four such sums leave half of the registers free

// A tile of x^T y. The rows take turns between `Ways` sums, so that none waits for the last.
template <int Height, int Width>
inline void add_tile(double* result, const double* x, Index left, const double* y, Index right,
                     Index rows) {
  using Strip = typename Lanes<Width>::type;
  constexpr int kWays = Height == 4 && Width == kWidest ? 1 : Height == 1 ? 4 : 2;
  Strip sum[kWays][Height];
  for (auto& way : sum) {
    for (Strip& part : way) part = Strip::all(0);
  }
  const auto add_row = [&](Strip* to) {
    const Strip entries = Strip::load(y);
    for (int a = 0; a < Height; ++a) to[a] = to[a] + x[a] * entries;
    x += left;
    y += right;
  };
  for (; rows >= kWays; rows -= kWays) {
    for (int way = 0; way < kWays; ++way) add_row(sum[way]);
  }
  for (; rows > 0; --rows) add_row(sum[0]);
  for (int a = 0; a < Height; ++a) {
    for (int way = 1; way < kWays; ++way) sum[0][a] = sum[0][a] + sum[way][a];
    (Strip::load(result + a * right) + sum[0][a]).store(result + a * right);
  }
}

// Inner is the number of columns of x, or 0 if that is known only at run time.
template <int Inner, bool Add>
void multiply(double* __restrict y, const double* __restrict x, const double* __restrict small,
              Index columns, Index outer, Index rows) {
  const Index inner = Inner > 0 ? Inner : columns;
  for_each_strip<kWidest>(0, outer, [&](Index j, auto width) {
    using Strip = typename decltype(width)::type;
    for_each_strip<4>(0, rows, [&](Index row, auto height) {
      constexpr int kHeight = decltype(height)::value;
      double* const target = y + row * outer + j;
      const double* const source = x + row * inner;
      Strip sum[kHeight];
      for (int a = 0; a < kHeight; ++a) {
        sum[a] = Add ? Strip::load(target + a * outer) : Strip::all(0);
      }
      for (Index i = 0; i < inner; ++i) {
        const Strip factors = Strip::load(small + i * outer + j);
        for (int a = 0; a < kHeight; ++a) sum[a] = sum[a] + source[a * inner + i] * factors;
      }
      for (int a = 0; a < kHeight; ++a) sum[a].store(target + a * outer);
    });
  });
}

template <bool Add>
void multiply_any(double* y, const double* x, const double* small, Index inner, Index outer,
                  Index rows) {
  if (inner == 2) return multiply<2, Add>(y, x, small, inner, outer, rows);
  if (inner == 4) return multiply<4, Add>(y, x, small, inner, outer, rows);
  multiply<0, Add>(y, x, small, inner, outer, rows);
}

}  // namespace

void add_overlap(double* result, const double* x, Index left, const double* y, Index right,
                 Index rows) {
  // One column and one row lie alike in memory, and the vectors run along y.
  if (right == 1 && left > 1) return add_overlap(result, y, 1, x, left, rows);
  for_each_strip<4>(0, left, [&](Index i, auto height) {
    for_each_strip<kWidest>(0, right, [&](Index j, auto width) {
      add_tile<decltype(height)::value, decltype(width)::value>(result + i * right + j, x + i, left,
                                                                y + j, right, rows);
    });
  });
}

void multiply_rows(double* y, const double* x, const double* small, Index inner, Index outer,
                   Index rows, bool add) {
  (add ? multiply_any<true> : multiply_any<false>)(y, x, small, inner, outer, rows);
}

}  // namespace hybraid::HYBRAID_ISA
