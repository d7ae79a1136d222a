#include "hybraid/spectrum/shifted_solver.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "algebra/scalars.hpp"
#include "algebra/strips.hpp"
#include "hybraid/execution/execution.hpp"

namespace hybraid {
namespace {

using Eigen::Index;
using hybraid::times;

template <typename Block>
inline Block product(const Block& a, const Block& b) {
  return {times(a[0], b[0]) + times(a[1], b[2]), times(a[0], b[1]) + times(a[1], b[3]),
          times(a[2], b[0]) + times(a[3], b[2]), times(a[2], b[1]) + times(a[3], b[3])};
}

template <typename Block>
inline void subtract(Block& from, const Block& part) {
  for (int i = 0; i < 4; ++i) from[i] -= part[i];
}

// Only an imaginary shift can hit a level of the part eliminated so far; step just off it.
inline double invert_pivot(double a) { return reciprocal(a); }
inline Complex invert_pivot(Complex a) {
  return square(a) < 1e-60 ? Complex(0, 1e30) : reciprocal(a);
}

template <int Width>
inline Strip<Width> times(double a, const Strip<Width>& x) {
  return a * x;
}

template <int Width>
inline Strip<Width> times(Complex a, const Strip<Width>& x) {
  Strip<Width> turned = x;
  for (int i = 0; i + 1 < Width; i += 2) {
    turned[i] = -x[i + 1];
    turned[i + 1] = x[i];
  }
  return a.real() * x + a.imag() * turned;
}

// A strip of the two rows of one orbital.
template <int Width>
struct RowPair {
  Strip<Width> even, odd;

  template <bool Transposed, typename Block>
  RowPair multiplied(const Block& a) const {
    return {times(a[0], even) + times(a[Transposed ? 2 : 1], odd),
            times(a[Transposed ? 1 : 2], even) + times(a[3], odd)};
  }
  RowPair operator-(const RowPair& other) const { return {even - other.even, odd - other.odd}; }
};

}  // namespace

// A + z = (1 + lower) diagonal (1 + upper), built one bordering orbital at a time.
template <typename Scalar>
void ShiftedSolver<Scalar>::factor(const Snapshot& a, Scalar z) {
  const Generator& pattern = *plan_.generator;
  const int steps = static_cast<int>(plan_.orbital.size());
  HYBRAID_ASSERT(a.values().size() == pattern.base.size() && std::real(z) >= 0 && z != Scalar(0));
  lower_.resize(plan_.later.size());
  upper_.resize(plan_.later.size());
  pivots_.resize(steps);
  struct Border {
    Block row{}, column{};
  };
  std::vector<Border> border(steps);
  std::vector<std::size_t> filled = plan_.later_start;
  double growth = 0;  // squared
  for (int k = 0; k < steps; ++k) {
    if (k % 128 == 127) poll_interrupt();
    const int orbital = plan_.orbital[k];
    Block pivot{z, 0, 0, z};
    for (int side = 0; side < 2; ++side) {
      const int row = 2 * orbital + side;
      for (int slot = pattern.row_start[row]; slot < pattern.row_start[row + 1]; ++slot) {
        const int other = pattern.column[slot] / 2, other_side = pattern.column[slot] % 2;
        if (other == orbital) {
          pivot[2 * side + other_side] = a.values()[slot];
        } else if (plan_.step[other] < k) {
          border[other].row[2 * side + other_side] = a.values()[slot];
          border[other].column[2 * other_side + side] = -a.values()[slot];
        }
      }
    }
    for (std::size_t e = plan_.earlier_start[k]; e < plan_.earlier_start[k + 1]; ++e) {
      const int j = plan_.earlier[e];
      const Pivot& earlier = pivots_[j];
      auto [row, column] = std::exchange(border[plan_.orbital[j]], {});
      const std::size_t end = filled[j]++;
      HYBRAID_ASSERT(j < k && end < plan_.later_start[j + 1] && plan_.later[end] == orbital);
      for (int i = 0; i < 2; ++i) {
        column[2 + i] -= times(earlier.below, column[i]);
        row[2 * i + 1] -= times(row[2 * i], earlier.above);
      }
      for (std::size_t p = plan_.later_start[j]; p < end; ++p) {
        Border& target = border[plan_.later[p]];
        subtract(target.column, product(lower_[p], column));
        subtract(target.row, product(row, upper_[p]));
      }
      for (int i = 0; i < 4; ++i) {
        upper_[end][i] = times(earlier.inverse[i / 2], column[i]);
        lower_[end][i] = times(row[i], earlier.inverse[i % 2]);
      }
      subtract(pivot, product(row, upper_[end]));
    }
    const Scalar first = invert_pivot(pivot[0]), below = times(pivot[2], first);
    const Scalar rest = pivot[3] - times(below, pivot[1]);
    pivots_[k] = {below, times(first, pivot[1]), {first, invert_pivot(rest)}};
    growth = std::max({growth, square(pivot[0]), square(pivot[3]), square(rest)});
  }
  // The pivots grow as 1 / z, and the error is eps times the largest.
  least_shift_ = std::max(1e-13, std::sqrt(2e-14 * std::sqrt(growth) * std::abs(z)));
}

template <typename Scalar>
template <bool Transposed>
void ShiftedSolver<Scalar>::substitute(Matrix& x) const {
  HYBRAID_ASSERT(pivots_.size() == plan_.orbital.size() && x.rows() == plan_.generator->rows());
  HYBRAID_ASSERT(std::is_same_v<Scalar, double> || x.cols() % 2 == 0);
  const Block* const forward = (Transposed ? upper_ : lower_).data();
  const Block* const backward = (Transposed ? lower_ : upper_).data();
  const Pivot* const pivots = pivots_.data();
  const std::size_t* const start = plan_.later_start.data();
  const int* const later = plan_.later.data();
  const int* const order = plan_.orbital.data();
  const Index stride = x.cols(), steps = x.rows() / 2;
  for_each_strip(stride, [&](Index first, auto width) {
    constexpr int kWidth = decltype(width)::value;
    double* const data = x.data() + first;
    const auto load = [=](Index orbital) {
      const double* even = data + 2 * orbital * stride;
      return RowPair<kWidth>{Strip<kWidth>::Map(even), Strip<kWidth>::Map(even + stride)};
    };
    const auto store = [=](Index orbital, const RowPair<kWidth>& rows) {
      Strip<kWidth>::Map(data + 2 * orbital * stride) = rows.even;
      Strip<kWidth>::Map(data + (2 * orbital + 1) * stride) = rows.odd;
    };
    for (Index j = 0; j < steps; ++j) {
      RowPair<kWidth> own = load(order[j]);
      own.odd -= times(Transposed ? pivots[j].above : pivots[j].below, own.even);
      store(order[j],
            {times(pivots[j].inverse[0], own.even), times(pivots[j].inverse[1], own.odd)});
      for (std::size_t p = start[j]; p < start[j + 1]; ++p) {
        store(later[p], load(later[p]) - own.template multiplied<Transposed>(forward[p]));
      }
    }
    for (Index j = steps - 1; j >= 0; --j) {
      RowPair<kWidth> own = load(order[j]);
      for (std::size_t p = start[j]; p < start[j + 1]; ++p) {
        own = own - load(later[p]).template multiplied<Transposed>(backward[p]);
      }
      own.even -= times(Transposed ? pivots[j].below : pivots[j].above, own.odd);
      store(order[j], own);
    }
    if (plan_.later.size() > 10000) poll_interrupt();
  });
}

template <typename Scalar>
void ShiftedSolver<Scalar>::solve(Matrix& x) const {
  substitute<false>(x);
}

template <typename Scalar>
void ShiftedSolver<Scalar>::solve_transposed(Matrix& x) const {
  substitute<true>(x);
}

// A - i s = i (H - s) with H Hermitian, whose spectrum is symmetric about zero.
template <typename Scalar>
int ShiftedSolver<Scalar>::levels_below() const {
  HYBRAID_ASSERT(pivots_.size() == plan_.orbital.size());
  int excess = 0;
  for (const Pivot& pivot : pivots_) {
    excess += (std::imag(pivot.inverse[0]) > 0) + (std::imag(pivot.inverse[1]) > 0) - 1;
  }
  return excess;
}

template class ShiftedSolver<double>;
template class ShiftedSolver<Complex>;

}  // namespace hybraid
