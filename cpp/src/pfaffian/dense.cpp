// Dense Pfaffians. The work happens in the upper triangle of a row-major copy.
#include <algorithm>
#include <vector>

#include "arithmetic.hpp"
#include "hybraid/execution.hpp"

namespace hybraid {
namespace {

using namespace elimination;

constexpr int kSmall = 16;      // up to here, plain loops beat any call
constexpr int kPanel = 32;      // rows eliminated between two updates by BLAS
constexpr int kWidePanel = 64;  // the same, while what is left is too large for the cache
constexpr int kLarge = 768;     // rows; fewer repay neither wide panels nor starting a thread
constexpr int kLastPanel = 96;  // so few rows are finished without BLAS
constexpr int kDiagonal = 32;   // a triangle this small is updated as a square
constexpr int kStrip = 256;     // rows of one thread's task
constexpr int kTile = 16;       // of the transposed read

// An odd number of cache lines, so that a column does not crowd into a few cache sets.
std::ptrdiff_t row_stride(int n) { return n <= kSmall ? n : (n + 7) / 16 * 16 + 8; }

template <typename T>
class Elimination {
 public:
  Elimination(int n, const PfaffianOptions<T>& options, T* workspace)
      : n_(n), stride_(row_stride(n)), options_(options), a_(workspace), weights_(row(n)) {}

  // Returns false unless the matrix is finite and antisymmetric.
  bool run(const T* matrix, Scaled<T>& result) {
    product_ = {};
    if (!load(matrix)) return false;
    const bool regular = n_ % 2 == 0 && (n_ <= kSmall ? eliminate_small() : eliminate_panels());
    result = regular ? product_ : Scaled<T>{0, 0};
    return true;
  }

 private:
  T* row(int i) const { return a_ + i * stride_; }

  static constexpr int kParts = sizeof(T) / sizeof(double);
  static double* parts(T* numbers) { return reinterpret_cast<double*>(numbers); }
  static const double* parts(const T* numbers) { return reinterpret_cast<const double*>(numbers); }

  // Keeps the antisymmetric part.
  bool load(const T* matrix) {
    const std::ptrdiff_t n = n_;
    const auto kernel = HYBRAID_DISPATCH(antisymmetrize);
    Asymmetry seen{0, 0};
    if (n <= kSmall) {
      transpose(matrix, 0, n_);
      kernel(parts(a_), parts(matrix), kParts * n_ * n_, seen);
    } else {
      for (int top = 0; top < n; top += kTile) {
        const int bottom = std::min(top + kTile, n_);
        transpose(matrix, top, bottom);
        for (int i = top; i < bottom; ++i)
          kernel(parts(row(i) + top), parts(matrix + i * n + top), kParts * (n_ - top), seen);
      }
    }
    if (std::isinf(seen.mismatch) || seen.mismatch > options_.tolerance * seen.largest)
      return false;
    if (const int shift = safe_shift(seen.largest)) {
      const double factor = std::ldexp(1.0, shift);
      for (int i = 0; i < n; ++i)
        for (int j = i; j < n; ++j) row(i)[j] *= factor;
      product_.exponent = -shift * (n / 2);
    }
    return true;
  }

  // Fills rows [top, bottom) from column `top` on.
  void transpose(const T* matrix, int top, int bottom) {
    int j = top;
    for (; j + 1 < n_; j += 2) {
      const T *first = matrix + std::ptrdiff_t{j} * n_, *second = first + n_;
      for (int i = top; i < bottom; ++i) {
        const T left = first[i], right = second[i];
        row(i)[j] = left;
        row(i)[j + 1] = right;
      }
    }
    for (int i = top; j < n_ && i < bottom; ++i) row(i)[j] = matrix[std::ptrdiff_t{j} * n_ + i];
  }

  int largest_from(const T* entries, int first) const {
    if (n_ - first > kSmall) {
      const auto kernel = HYBRAID_DISPATCH(find_largest);
      return first + kernel(parts(entries + first), kParts * (n_ - first)) / kParts;
    }
    int best = first;
    double largest = magnitude(entries[first]);
    for (int j = first + 1; j < n_; ++j) {
      const double size = magnitude(entries[j]);
      best = size > largest ? j : best;
      largest = std::max(largest, size);
    }
    return best;
  }

  // Moves the largest entry of row k to column k + 1, and turns the rest into multipliers. Rows
  // from `first` on follow the exchange. Returns false if the row is zero.
  bool pivot(int k, int first) {
    T* own = row(k);
    const int next = k + 1, best = largest_from(own, next);
    if (own[best] == T(0)) return false;
    multiply(product_, best == next ? own[best] : -own[best]);
    if (best != next) {
      T *near = row(next), *far = row(best);
      for (int i = first; i <= k; ++i) std::swap(row(i)[next], row(i)[best]);
      for (int i = next + 1; i < best; ++i) {
        const T moved = near[i];
        near[i] = -row(i)[best];
        row(i)[best] = -moved;
      }
      near[best] = -near[best];
      std::swap_ranges(near + best + 1, near + n_, far + best + 1);
    }
    divide(own + k + 2, n_ - k - 2, own[next]);
    return true;
  }

  bool eliminate_small() {
    for (int k = 0; k < n_; k += 2) {
      if (!pivot(k, k)) return false;
      const T *multipliers = row(k), *partner = row(k + 1);
      for (int i = k + 2; i < n_; ++i) {
        const T t = multipliers[i], q = partner[i];
        T* target = row(i);
        for (int j = i + 1; j < n_; ++j)
          target[j] += times(q, multipliers[j]) - times(t, partner[j]);
      }
    }
    return true;
  }

  // Within a panel, a row gets the earlier steps' updates only when its turn comes.
  bool eliminate_panels() {
    for (int first = 0, stop = 0; first < n_; first = stop) {
      panel_ = n_ - first < kLarge ? kPanel : kWidePanel;
      stop = options_.gemm && n_ - first > kLastPanel ? first + panel_ : n_;
      for (int k = first; k < stop; k += 2) {
        catch_up(k, first, k);
        if (!pivot(k, first)) return false;
        catch_up(k + 1, first, k);
      }
      if (stop < n_) update_rest(first, stop);
    }
    return true;
  }

  // How much of each of the finished rows [first, stop) is added to row i.
  void weigh(int i, int first, int stop, T* weights) const {
    for (int s = first; s < stop; s += 2) {
      *weights++ = row(s + 1)[i];
      *weights++ = -row(s)[i];
    }
  }

  void catch_up(int i, int first, int stop) {
    if (first == stop) return;
    weigh(i, first, stop, weights_);
    add_rows(row(i) + i + 1, n_ - i - 1, row(first) + i + 1, stride_, weights_, stop - first);
  }

  // The strips do not depend on the number of threads, so neither does the rounding.
  void update_rest(int first, int stop) {
    const int rows = n_ - stop;
    const auto update_strip = [&](int strip, int) {
      const int top = stop + strip * kStrip, bottom = std::min(top + kStrip, n_);
      for (int i = top; i < bottom; ++i)
        weigh(i, first, stop, weights_ + std::ptrdiff_t{i} * panel_);
      update_triangle(first, top, bottom);
      update_block(first, top, bottom, bottom, n_);
    };
    parallel_for((rows + kStrip - 1) / kStrip, rows < kLarge ? 1 : options_.threads, update_strip);
    poll_interrupt();
  }

  void update_triangle(int first, int top, int bottom) {
    if (bottom - top <= kDiagonal) {
      for (int i = top; i < bottom; ++i) std::fill(row(i) + top, row(i) + i, T(0));
      return update_block(first, top, bottom, top, bottom);
    }
    const int middle = top + (bottom - top + 15) / 16 * 8;
    update_triangle(first, top, middle);
    update_block(first, top, middle, middle, bottom);
    update_triangle(first, middle, bottom);
  }

  void update_block(int first, int top, int bottom, int left, int right) {
    const int width = right - left, height = bottom - top, stride = static_cast<int>(stride_);
    if (width == 0) return;
    const T one = 1;
    options_.gemm("N", "N", &width, &height, &panel_, &one, row(first) + left, &stride,
                  weights_ + std::ptrdiff_t{top} * panel_, &panel_, &one, row(top) + left, &stride);
  }

  const int n_;
  const std::ptrdiff_t stride_;
  const PfaffianOptions<T> options_;
  T* const a_;
  T* const weights_;
  int panel_ = 0;
  Scaled<T> product_;
};

}  // namespace

std::size_t pfaffian_workspace(int n) {
  return static_cast<std::size_t>(n) * (row_stride(n) + (n <= kSmall ? 0 : kWidePanel));
}

template <typename T>
std::ptrdiff_t pfaffians(const T* matrices, std::ptrdiff_t count, int n,
                         const PfaffianOptions<T>& options, T* workspace, Scaled<T>* results) {
  // A task is a millisecond or so of work.
  const std::ptrdiff_t entries = std::ptrdiff_t{n} * n, batch = 1 + (1 << 19) / (entries + 16);
  const int tasks = static_cast<int>((count + batch - 1) / batch);
  const int workers = std::max(1, std::min(options.threads, tasks));
  PfaffianOptions<T> each = options;
  each.threads = options.threads / workers;
  std::vector<std::ptrdiff_t> refused(tasks, -1);
  parallel_for(tasks, workers, [&](int task, int worker) {
    Elimination<T> elimination(n, each, workspace + worker * pfaffian_workspace(n));
    const std::ptrdiff_t stop = std::min(count, (task + 1) * batch);
    for (std::ptrdiff_t i = task * batch; i < stop && refused[task] < 0; ++i)
      if (!elimination.run(matrices + i * entries, results[i])) refused[task] = i;
    poll_interrupt();
  });
  for (const std::ptrdiff_t index : refused)
    if (index >= 0) return index;
  return -1;
}

template std::ptrdiff_t pfaffians(const double*, std::ptrdiff_t, int,
                                  const PfaffianOptions<double>&, double*, Scaled<double>*);
template std::ptrdiff_t pfaffians(const Complex*, std::ptrdiff_t, int,
                                  const PfaffianOptions<Complex>&, Complex*, Scaled<Complex>*);

}  // namespace hybraid
