// Dense Pfaffians. The work happens in the upper triangle of a row-major copy.
#include <algorithm>
#include <utility>
#include <vector>

#include "gathered.hpp"
#include "hybraid/execution/execution.hpp"

namespace hybraid {
namespace {

using namespace pfaffian;

constexpr int kSmall = 16;          // up to here, plain loops beat any call
constexpr int kPanel = 32;          // rows eliminated between two updates by BLAS
constexpr int kWidePanel = 64;      // the same, while what is left is too large for the cache
constexpr int kLarge = 768;         // rows; fewer repay neither wide panels nor starting a thread
constexpr int kLastPanel = 96;      // so few rows are finished without BLAS
constexpr int kDiagonal = 32;       // a triangle this small is updated as a square
constexpr int kStrip = 256;         // rows of one thread's task
constexpr int kNarrow = 64;         // a front this wide is quick at any size
constexpr int kTile = 16;           // of the transposed read
constexpr int kSought = 128;        // rows; among fewer, a band is not worth looking for
constexpr int kBandShare = 16;      // a band of 1 / this of the rows is quicker in a moving front
constexpr double kEvenSpread = 32;  // between the largest entry and those that count as its like

// An odd number of cache lines, so that a column does not crowd into a few cache sets.
std::ptrdiff_t row_stride(int n) { return n <= kSmall ? n : (n + 7) / 16 * 16 + 8; }

template <typename T>
class ParlettReid {
 public:
  ParlettReid(int n, const PfaffianOptions<T>& options, T* workspace)
      : n_(n), stride_(row_stride(n)), options_(options), a_(workspace), weights_(row(n)) {}

  // Returns false unless the matrix is finite and antisymmetric.
  bool run(const T* matrix, Pfaffian<T>& result) {
    if (const auto band = as_band(matrix)) {
      const Sparse<T> a = band->view();
      result = banded_pfaffian(n_, a.row_start, a.column, a.value, a.order, options_.scrutiny);
      return true;
    }
    if (!load(matrix)) return false;
    if (n_ % 2 == 1) {
      result = {{0, 0}};
    } else if (const auto direct = directly(matrix)) {
      result = *direct;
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

  std::optional<Gathered<T>> as_band(const T* matrix) const {
    if (n_ < kSought) return std::nullopt;
    const int widest = std::min(n_ / kBandShare, kNarrow);
    auto found = Gathered<T>::if_sparse(matrix, n_, 2 * widest, options_.tolerance);
    if (!found || found->width() > widest) return std::nullopt;
    return found;
  }

  // Keeps the antisymmetric part, and starts the product.
  bool load(const T* matrix) {
    product_ = {};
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
    largest_ = seen.largest;
    if (const int shift = safe_shift(seen.largest)) {
      const double factor = std::ldexp(1.0, shift);
      for (int i = 0; i < n; ++i)
        for (int j = i; j < n; ++j) row(i)[j] *= factor;
      product_.exponent = -shift * (n / 2);
    }
    return true;
  }

  double floor_for(Scrutiny scrutiny) const {
    return pivot_floor(scrutiny, shifted(largest_, safe_shift(largest_)));
  }

  // The Pfaffian of the loaded matrix, unless its rows may need scaling.
  std::optional<Pfaffian<T>> directly(const T* matrix) {
    if (options_.scrutiny == Scrutiny::kAlways) return std::nullopt;
    floor_ = floor_for(options_.scrutiny);
    bool doubtful = false;
    const auto go_on = [&] {
      floor_ = floor_for(Scrutiny::kAbsolute);
      return options_.scrutiny == Scrutiny::kRelative && !std::exchange(doubtful, true) &&
             is_even(matrix);
    };
    if (!(n_ <= kSmall ? eliminate_small() : eliminate_panels(std::cref(go_on))))
      return std::nullopt;
    if (!doubtful) return Pfaffian<T>{product_};
    return checked_pfaffian<T>(product_, [&](int seed) { return jittered(matrix, seed); });
  }

  // Whether half of each row is like the largest entry. By Hall's theorem, a term of the
  // determinant is then made of such entries, and balancing would have next to nothing to do.
  bool is_even(const T* matrix) const {
    const auto large = [least = largest_ / kEvenSpread](T x) { return magnitude(x) > least; };
    for (int i = 0; i < n_; ++i, matrix += n_) {
      if (2 * std::count_if(matrix, matrix + n_, large) < n_) return false;
    }
    return true;
  }

  [[gnu::noinline]] Scaled<T> jittered(const T* matrix, int seed) {
    load(matrix);
    for (int i = 0; i < n_; ++i)
      for (int j = i + 1; j < n_; ++j) row(i)[j] *= jitter(seed, i, j);
    return eliminate_panels() ? product_ : Scaled<T>{0, 0};
  }

  [[gnu::noinline]] Pfaffian<T> carefully(const T* matrix) {
    const Gathered<T> gathered(matrix, n_);
    const Sparse<T> entries = gathered.view();
    // An exponentially small splitting survives only if rounding couples no distant sites.
    const bool banded = gathered.width() <= std::min(n_ / 2, std::max(kNarrow, n_ / 8));
    return careful_pfaffian<T>(entries, options_.scrutiny, [&](const Variant& variant) {
      if (banded) return frontal_pfaffian(entries, variant);
      for (int i = 0; i < n_; ++i) {
        std::fill(row(i), row(i) + n_, T(0));
        for (auto e = entries.row_start[i]; e < entries.row_start[i + 1]; ++e) {
          const int j = entries.column[e];
          if (j > i) row(i)[j] = variant.of(i, j, entries.value[e]);
        }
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
    HYBRAID_ASSERT_INDEX(first, 1, n_);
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
    HYBRAID_ASSERT(0 <= first && first <= i && i < j && j < n_);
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

  // Within a panel, a row gets the earlier steps' updates only when its turn comes. At a pivot
  // below the floor, `go_on` may lower the floor and return true.
  bool eliminate_panels(const std::function<bool()>& go_on = {}) {
    for (int first = 0, stop = 0; first < n_; first = stop) {
      panel_ = n_ - first < kLarge ? kPanel : kWidePanel;
      stop = options_.gemm && n_ - first > kLastPanel ? first + panel_ : n_;
      for (int k = first; k < stop; k += 2) {
        catch_up(k, first, k);
        for (;;) {
          while (!find_partner(k, first)) {
            if (!go_on || !go_on()) return false;
          }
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
    HYBRAID_ASSERT(options_.gemm && stop - first == panel_ && panel_ <= kWidePanel && stop < n_);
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
  double largest_ = 0;  // of the entries as they were given
  double floor_ = 0;    // of the pivots
  Scaled<T> product_;
};

}  // namespace

std::size_t pfaffian_workspace(int n) {
  return static_cast<std::size_t>(n) * (row_stride(n) + (n <= kSmall ? 1 : kWidePanel));
}

template <typename T>
std::ptrdiff_t pfaffians(const T* matrices, std::ptrdiff_t count, int n,
                         const PfaffianOptions<T>& options, T* workspace, Pfaffian<T>* results) {
  HYBRAID_ASSERT(count >= 0 && n >= 0 && options.threads >= 1 && options.tolerance >= 0);
  // A task is a millisecond or so of work.
  const std::ptrdiff_t entries = std::ptrdiff_t{n} * n, batch = 1 + (1 << 19) / (entries + 16);
  const int tasks = static_cast<int>((count + batch - 1) / batch);
  const int workers = std::max(1, std::min(options.threads, tasks));
  PfaffianOptions<T> each = options;
  each.threads = options.threads / workers;
  std::vector<std::ptrdiff_t> refused(tasks, -1);
  parallel_for(tasks, workers, [&](int task, int worker) {
    HYBRAID_ASSERT_INDEX(worker, 0, std::min<std::ptrdiff_t>(count, options.threads));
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
