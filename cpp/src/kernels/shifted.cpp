#include "hybraid/kernels/shifted.hpp"

#include "hybraid/execution/assertion.hpp"
#include "lanes.hpp"

namespace hybraid::HYBRAID_ISA {
namespace {

using Index = std::ptrdiff_t;

struct __attribute__((may_alias)) Complex {
  double real, imaginary;
};

inline Complex operator+(Complex a, Complex b) {
  return {a.real + b.real, a.imaginary + b.imaginary};
}
inline Complex operator-(Complex a, Complex b) {
  return {a.real - b.real, a.imaginary - b.imaginary};
}
inline Complex operator*(Complex a, Complex b) {
  return {a.real * b.real - a.imaginary * b.imaginary, a.real * b.imaginary + a.imaginary * b.real};
}

inline void set(double& to, double value) { to = value; }
inline void set(Complex& to, double value) { to = {value, 0}; }

inline double square(double a) { return a * a; }
inline double square(Complex a) { return square(a.real) + square(a.imaginary); }

// Only an imaginary shift can hit a level of the part eliminated so far; step just off it.
inline double invert_pivot(double a) { return 1 / a; }
inline Complex invert_pivot(Complex a) {
  if (square(a) < 1e-60) return {0, 1e30};
  const double scale = 1 / square(a);
  return {scale * a.real, -scale * a.imaginary};
}

// Neighbouring lanes are a real and an imaginary part.
template <int Width>
inline Pack<Width> operator*(Complex a, const Pack<Width>& x) {
  Pack<Width> turned = x, signs = x;
  for (int p = 0; p < x.parts; ++p) {
    for (int i = 0; i < x.lanes; ++i) {
      turned.part[p][i] = x.part[p][i ^ 1];
      signs.part[p][i] = i % 2 ? 1 : -1;
    }
  }
  return a.real * x + a.imaginary * (signs * turned);
}

// target -= a b, for blocks of four numbers.
inline void subtract_product(double* target, const double* a, const double* b) {
  const Pack<4> left = Pack<4>::load(a), right = Pack<4>::load(b);
  (Pack<4>::load(target) - shuffled<0, 0, 2, 2>(left) * shuffled<0, 1, 0, 1>(right) -
   shuffled<1, 1, 3, 3>(left) * shuffled<2, 3, 2, 3>(right))
      .store(target);
}

inline void subtract_product(Complex* target, const Complex* a, const Complex* b) {
  const Pack<4> upper = Pack<4>::load(&b[0].real), lower = Pack<4>::load(&b[2].real);
  for (int row = 0; row < 4; row += 2) {
    double* const to = &target[row].real;
    (Pack<4>::load(to) - a[row] * upper - a[row + 1] * lower).store(to);
  }
}

// An orbital's own block stays factorized: its explicit inverse would lose twice the digits.
enum Pivot { kBelow, kAbove, kInverse };

// A + z = (1 + lower) diagonal (1 + upper), built one bordering orbital at a time.
template <typename Scalar>
double factor(const BlockPattern of, const double* values, Scalar z, const Factors& factors,
              Scalar* border, std::size_t* filled, int first, int last) {
  Scalar* const lower = reinterpret_cast<Scalar*>(factors.lower);
  Scalar* const upper = reinterpret_cast<Scalar*>(factors.upper);
  Scalar* const pivots = reinterpret_cast<Scalar*>(factors.pivots);
  double growth = 0;
  for (Index k = first; k < last; ++k) {
    const int orbital = of.orbital[k];
    Scalar pivot[4] = {z, {}, {}, z};
    for (int side = 0; side < 2; ++side) {
      const int row = 2 * orbital + side;
      for (int slot = of.row_start[row]; slot < of.row_start[row + 1]; ++slot) {
        const Index other = of.column[slot] >> 1, other_side = of.column[slot] & 1;
        if (other == orbital) {
          set(pivot[2 * side + other_side], values[slot]);
        } else if (of.step[other] < k) {
          set(border[8 * other + 2 * side + other_side], values[slot]);
          set(border[8 * other + 4 + 2 * other_side + side], -values[slot]);
        }
      }
    }
    for (std::size_t e = of.earlier_start[k]; e < of.earlier_start[k + 1]; ++e) {
      const Index j = of.earlier[e];
      const Scalar* const earlier = pivots + 4 * j;
      Scalar* const own = border + 8 * static_cast<Index>(of.orbital[j]);
      const Scalar row[4] = {own[0], own[1] - own[0] * earlier[kAbove], own[2],
                             own[3] - own[2] * earlier[kAbove]};
      const Scalar column[4] = {own[4], own[5], own[6] - earlier[kBelow] * own[4],
                                own[7] - earlier[kBelow] * own[5]};
      for (int i = 0; i < 8; ++i) own[i] = {};
      const std::size_t end = filled[j]++;
      HYBRAID_ASSERT(j < k && end < of.later_start[j + 1] && of.later[end] == orbital);
      for (std::size_t p = of.later_start[j]; p < end; ++p) {
        Scalar* const target = border + 8 * static_cast<Index>(of.later[p]);
        subtract_product(target, row, upper + 4 * p);
        subtract_product(target + 4, lower + 4 * p, column);
      }
      Scalar scaled[4];
      for (int i = 0; i < 4; ++i) {
        upper[4 * end + i] = scaled[i] = earlier[kInverse + i / 2] * column[i];
        lower[4 * end + i] = row[i] * earlier[kInverse + i % 2];
      }
      for (int i = 0; i < 4; ++i) {
        pivot[i] = pivot[i] - (row[i & 2] * scaled[i & 1] + row[i | 1] * scaled[i | 2]);
      }
    }
    Scalar* const own = pivots + 4 * k;
    const Scalar inverse = invert_pivot(pivot[0]), below = pivot[2] * inverse;
    const Scalar rest = pivot[3] - below * pivot[1];
    own[kBelow] = below;
    own[kAbove] = inverse * pivot[1];
    own[kInverse] = inverse;
    own[kInverse + 1] = invert_pivot(rest);
    filled[k] = of.later_start[k];
    const double sizes[] = {square(pivot[0]), square(pivot[3]), square(rest)};
    for (const double size : sizes) growth = size > growth ? size : growth;
  }
  return growth;
}

template <typename Scalar, bool Transposed, typename Strip>
void solve_strip(const BlockPattern of, const Factors& factors, double* x, Index stride) {
  const auto numbers = [](const double* values) { return reinterpret_cast<const Scalar*>(values); };
  const Scalar* const forward = numbers(Transposed ? factors.upper : factors.lower);
  const Scalar* const backward = numbers(Transposed ? factors.lower : factors.upper);
  const Scalar* const pivots = numbers(factors.pivots);
  constexpr int kRight = Transposed ? 2 : 1, kLeft = Transposed ? 1 : 2;
  for (Index j = 0; j < of.steps; ++j) {
    const Scalar* const pivot = pivots + 4 * j;
    double* const own = x + 2 * stride * of.orbital[j];
    const Strip even = Strip::load(own);
    const Strip odd = Strip::load(own + stride) - pivot[Transposed ? kAbove : kBelow] * even;
    (pivot[kInverse] * even).store(own);
    (pivot[kInverse + 1] * odd).store(own + stride);
    for (std::size_t p = of.later_start[j], end = of.later_start[j + 1]; p < end; ++p) {
      const Scalar* const block = forward + 4 * p;
      double* const other = x + 2 * stride * of.later[p];
      const Strip first = Strip::load(other) - block[0] * even - block[kRight] * odd;
      const Strip second = Strip::load(other + stride) - block[kLeft] * even - block[3] * odd;
      first.store(other);
      second.store(other + stride);
    }
  }
  for (Index j = of.steps - 1; j >= 0; --j) {
    double* const own = x + 2 * stride * of.orbital[j];
    Strip even = Strip::load(own), odd = Strip::load(own + stride);
    // The orbital that was solved last comes last, so that the others need not wait for it.
    for (std::size_t p = of.later_start[j + 1], begin = of.later_start[j]; p-- > begin;) {
      const Scalar* const block = backward + 4 * p;
      const double* const other = x + 2 * stride * of.later[p];
      const Strip first = Strip::load(other), second = Strip::load(other + stride);
      even = even - (block[0] * first + block[kRight] * second);
      odd = odd - (block[kLeft] * first + block[3] * second);
    }
    (even - pivots[4 * j + (Transposed ? kBelow : kAbove)] * odd).store(own);
    odd.store(own + stride);
  }
}

template <bool Transposed>
void solve(const BlockPattern& of, const Factors& factors, double* x, Index stride, Index columns) {
  for_each_strip<2 * HYBRAID_LANES>(0, columns, [&](Index first, auto width) {
    using Strip = typename decltype(width)::type;
    if (!factors.complex) {
      solve_strip<double, Transposed, Strip>(of, factors, x + first, stride);
    } else if constexpr (decltype(width)::value > 1) {
      solve_strip<Complex, Transposed, Strip>(of, factors, x + first, stride);
    }
  });
}

}  // namespace

double factor_steps(const BlockPattern& pattern, const double* values, const double* z,
                    const Factors& factors, double* border, std::size_t* filled, int first,
                    int last) {
  if (!factors.complex) return factor(pattern, values, *z, factors, border, filled, first, last);
  return factor(pattern, values, Complex{z[0], z[1]}, factors, reinterpret_cast<Complex*>(border),
                filled, first, last);
}

void substitute(const BlockPattern& pattern, const Factors& factors, bool transposed, double* x,
                Index stride, Index columns) {
  (transposed ? solve<true> : solve<false>)(pattern, factors, x, stride, columns);
}

}  // namespace hybraid::HYBRAID_ISA
