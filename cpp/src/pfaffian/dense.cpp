// Dense Pfaffians. The work happens in the upper triangle of a row-major copy.
#include <algorithm>
#include <utility>
#include <vector>

#include "hybraid/execution/execution.hpp"
#include "sparse.hpp"

namespace hybraid {
namespace {

using namespace pfaffian;

constexpr int kSmall = 16;      // up to here, plain loops beat any call
constexpr int kPanel = 32;      // rows eliminated between two updates by BLAS
constexpr int kWidePanel = 64;  // the same, while what is left is too large for the cache
constexpr int kLarge = 768;     // rows; fewer repay neither wide panels nor starting a thread
constexpr int kLastPanel = 96;  // so few rows are finished without BLAS
constexpr int kDiagonal = 32;   // a triangle this small is updated as a square
constexpr int kStrip = 256;     // rows of one thread's task
constexpr int kNarrow = 64;     // a front this wide is quick at any size
constexpr int kTile = 16;       // of the transposed read

// An odd number of cache lines, so that a column does not crowd into a few cache sets.
std::ptrdiff_t row_stride(int n) { return n <= kSmall ? n : (n + 7) / 16 * 16 + 8; }

// The rows by their distance from one end of each connected part, and the most that ever wait.
std::pair<std::vector<int>, int> breadth_first(const std::vector<std::int64_t>& row_start,
                                               const std::vector<int>& column) {
  const int n = static_cast<int>(row_start.size()) - 1;
  std::vector<int> order, visits(n, 0);
  std::size_t width = 0;
  for (int start = 0; start < n; ++start) {
    if (visits[start] > 0) continue;
    const std::size_t done = order.size();
    // The first search finds an end, and the second starts there.
    for (int search = 1, root = start; search <= 2; ++search, root = order.back()) {
      order.resize(done);
      order.push_back(root), visits[root] = search;
      for (std::size_t k = done; k < order.size(); ++k) {
        for (auto e = row_start[order[k]]; e < row_start[order[k] + 1]; ++e)
          if (std::exchange(visits[column[e]], search) < search) order.push_back(column[e]);
        if (search == 2) width = std::max(width, order.size() - k);
      }
    }
  }
  return {order, static_cast<int>(width)};
}

template <typename T>
class ParlettReid {
 public:
  ParlettReid(int n, const PfaffianOptions<T>& options, T* workspace)
      : n_(n), stride_(row_stride(n)), options_(options), a_(workspace), weights_(row(n)) {}

  // Returns false unless the matrix is finite and antisymmetric.
  bool run(const T* matrix, Pfaffian<T>& result) {
    product_ = {};
    if (!load(matrix)) return false;
    if (n_ % 2 == 1) {
      result = {{0, 0}};
    } else if (options_.scrutiny != Scrutiny::kAlways &&
               (n_ <= kSmall ? eliminate_small() : eliminate_panels())) {
      result = {product_};
    } else {
      result = carefully(matrix);
    }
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
    floor_ = pivot_floor(options_.scrutiny, seen.largest);
    if (const int shift = safe_shift(seen.largest)) {
      const double factor = std::ldexp(1.0, shift);
      for (int i = 0; i < n; ++i)
        for (int j = i; j < n; ++j) row(i)[j] *= factor;
      product_.exponent = -shift * (n / 2);
      floor_ = pivot_floor(options_.scrutiny, factor * seen.largest);
    }
    return true;
  }

  [[gnu::noinline]] Pfaffian<T> carefully(const T* matrix) {
    const std::ptrdiff_t n = n_;
    const auto most = n * n - std::count(matrix, matrix + n * n, T(0));
    std::vector<std::int64_t> row_start(n + 1);
    std::vector<int> column;
    std::vector<T> value;
    column.reserve(most), value.reserve(most);
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < n; ++j) {
        const T upper = matrix[std::min(i, j) * n + std::max(i, j)];
        const T entry = upper - 0.5 * (upper + matrix[std::max(i, j) * n + std::min(i, j)]);
        if (entry != T(0)) column.push_back(j), value.push_back(i < j ? entry : -entry);
      }
      row_start[i + 1] = static_cast<std::int64_t>(column.size());
    }
    const auto [order, width] = breadth_first(row_start, column);
    const Sparse<T> entries{n_, row_start.data(), column.data(), value.data(), order.data()};
    // An exponentially small splitting survives only if rounding couples no distant sites.
    const bool banded = width <= std::min(n_ / 2, std::max(kNarrow, n_ / 8));
    return careful_pfaffian<T>(entries, options_.scrutiny, [&](const Variant& variant) {
      if (banded) return frontal_pfaffian(entries, variant);
      for (int i = 0; i < n; ++i) {
        std::fill(row(i), row(i) + n, T(0));
        for (auto e = row_start[i]; e < row_start[i + 1]; ++e)
          if (column[e] > i) row(i)[column[e]] = variant.of(i, column[e], value[e]);
      }
      product_ = {}, floor_ = kTinyPivot;
      return eliminate_panels() ? product_ : frontal_pfaffian(entries, variant);
    });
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

  // Exchanges two rows, and those columns. The rows from `first` on take part.
  void exchange(int i, int j, int first) {
    T *near = row(i), *far = row(j);
    for (int s = first; s < i; ++s) std::swap(row(s)[i], row(s)[j]);
    for (int s = i + 1; s < j; ++s) {
      const T moved = near[s];
      near[s] = -row(s)[j];
      row(s)[j] = -moved;
    }
    near[j] = -near[j];
    std::swap_ranges(near + j + 1, near + n_, far + j + 1);
    product_.mantissa = -product_.mantissa;
  }

  // Moves the largest entry of row k to column k + 1. Returns false if it is too small.
  bool find_partner(int k, int first) {
    const int best = largest_from(row(k), k + 1);
    if (!(magnitude(row(k)[best]) > floor_)) return false;
    if (best != k + 1) exchange(k + 1, best, first);
    return true;
  }

  bool partner_is_too_large(int k) const {
    return k + 2 < n_ && HYBRAID_DISPATCH(exceeds)(parts(row(k + 1) + k + 2), kParts * (n_ - k - 2),
                                                   magnitude(row(k)[k + 1]) / kPartnerShare);
  }

  // Turns the rest of row k into multipliers.
  void accept_pivot(int k) {
    multiply(product_, row(k)[k + 1]);
    divide(row(k) + k + 2, n_ - k - 2, row(k)[k + 1]);
  }

  // Seven steps leave the entries too little room to grow, so partners go unchecked.
  bool eliminate_small() {
    for (int k = 0; k < n_; k += 2) {
      if (!find_partner(k, k)) return false;
      accept_pivot(k);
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
        for (;;) {
          if (!find_partner(k, first)) return false;
          catch_up(k + 1, first, k);
          if (!partner_is_too_large(k)) break;
          // The partner seeks a pivot of its own. Neither row is owed an update any more.
          for (int s = first; s < k; ++s) row(s)[k] = row(s)[k + 1] = 0;
          exchange(k, k + 1, k);
        }
        accept_pivot(k);
      }
      if (stop < n_) update_rest(first, stop);
    }
    return std::isfinite(std::norm(product_.mantissa));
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
  double floor_ = 0;  // of the pivots
  Scaled<T> product_;
};

}  // namespace

std::size_t pfaffian_workspace(int n) {
  return static_cast<std::size_t>(n) * (row_stride(n) + (n <= kSmall ? 1 : kWidePanel));
}

template <typename T>
std::ptrdiff_t pfaffians(const T* matrices, std::ptrdiff_t count, int n,
                         const PfaffianOptions<T>& options, T* workspace, Pfaffian<T>* results) {
  // A task is a millisecond or so of work.
  const std::ptrdiff_t entries = std::ptrdiff_t{n} * n, batch = 1 + (1 << 19) / (entries + 16);
  const int tasks = static_cast<int>((count + batch - 1) / batch);
  const int workers = std::max(1, std::min(options.threads, tasks));
  PfaffianOptions<T> each = options;
  each.threads = options.threads / workers;
  std::vector<std::ptrdiff_t> refused(tasks, -1);
  parallel_for(tasks, workers, [&](int task, int worker) {
    ParlettReid<T> elimination(n, each, workspace + worker * pfaffian_workspace(n));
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
                                  const PfaffianOptions<double>&, double*, Pfaffian<double>*);
template std::ptrdiff_t pfaffians(const Complex*, std::ptrdiff_t, int,
                                  const PfaffianOptions<Complex>&, Complex*, Pfaffian<Complex>*);

}  // namespace hybraid
