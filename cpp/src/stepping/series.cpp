#include "series.hpp"

#include <limits>
#include <stdexcept>

#include "recurrence.hpp"

namespace hybraid {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// Limits on x, the step's length times the norm.
constexpr double kLeastArgument = 1e-3;
constexpr double kGreatestArgument = 2000;

// The most that |A(t) - A(start)| may integrate to over a step.
constexpr double kGreatestVariation = 4;

constexpr double kUsualGrowth = 30;
constexpr double kShareOfGrowth = 0.2;  // of a step's error, for the rounding of large terms

}  // namespace

void Series::prepare() {
  state_ = patch_.allocate(storage_, 4);
  result_ = state_ + patch_.stride();
  scratch_ = result_ + patch_.stride();
}

void Series::evolve(double from, double to, double allowed) {
  const double direction = to < from ? -1 : 1, rate = allowed / std::abs(to - from);
  size_ = norm_of(state_, patch_.size());
  caution_ = 0.5;
  patch_.rewind();
  for (double time = from; time != to;) {
    poll_interrupt();
    const double knot = patch_.seek(time, direction);
    const double stop = direction * (knot - to) < 0 ? knot : to;
    const double remaining = std::abs(stop - time);
    measure_ramps();
    for (double parts = std::ceil(remaining / longest_step(remaining));;) {
      const double end = parts <= 1 ? stop : time + (stop - time) / parts;
      if (end == time || !std::isfinite(end)) {
        throw std::invalid_argument(
            "the times are too large to resolve the Hamiltonian's changes in double precision; "
            "shift the origin of time to the start of the run");
      }
      const double length = end - time, caution = caution_;
      if (step(length, norm_during(length), rate * std::abs(length), true)) {
        time = end;
        break;
      }
      if (caution == 1) parts *= 2;
      caution_ = 1;
    }
  }
}

void Series::exponentiate(double length, double allowed) {
  size_ = norm_of(state_, patch_.size());
  const double norm = patch_.present_norm();
  const double parts = std::max(1.0, std::ceil(std::abs(length) * norm / kGreatestArgument));
  for (double part = 0; part < parts; ++part) {
    if (!step(length / parts, norm, allowed / parts, false)) {
      throw std::logic_error("a Chebyshev series within the norm bound did not converge");
    }
  }
}

void Series::measure_ramps() {
  double in_row[Curves::kMaxOrder] = {};
  std::fill_n(largest_, Curves::kMaxOrder, 0.0);
  degree_ = 0;
  const std::vector<Ramp>& ramps = patch_.ramps();
  for (std::size_t r = 0; r < ramps.size(); ++r) {
    if (r > 0 && ramps[r - 1].row != ramps[r].row) std::fill_n(in_row, degree_ + 1, 0.0);
    degree_ = std::max(degree_, ramps[r].degree);
    const Pair* taylor = patch_.taylor(r);
    for (int k = 1; k <= ramps[r].degree; ++k) {
      in_row[k] += std::max(std::abs(taylor[k][0]), std::abs(taylor[k][1]));
      largest_[k] = std::max(largest_[k], in_row[k]);
    }
  }
}

double Series::longest_step(double remaining) const {
  const auto variation = [&](double length) {
    double sum = 0;
    for (int k = degree_; k >= 1; --k) sum = (sum + largest_[k] / (k + 1)) * length;
    return sum * length;
  };
  double length = std::min(remaining, kGreatestArgument / patch_.present_norm());
  while (variation(length) > kGreatestVariation) length *= 0.9;
  return length;
}

// An estimate is enough: one that is too low costs terms, but no accuracy.
double Series::norm_during(double length) const {
  const double changing = patch_.norm_of_changing_rows([&](std::size_t r) {
    const Pair* taylor = patch_.taylor(r);
    Pair reach{};
    for (int i = 0; i < 2; ++i) {
      double middle = 0, end = 0;
      for (int k = patch_.ramps()[r].degree; k >= 0; --k) {
        middle = middle * length / 2 + taylor[k][i];
        end = end * length + taylor[k][i];
      }
      reach[i] = std::max({std::abs(taylor[0][i]), std::abs(middle), std::abs(end)});
    }
    return reach;
  });
  // A level that moves by d t^k makes the terms grow, unless it keeps (2d)^(2 / (2 + k)) from the
  // edge of the series' band. Where the vectors have little weight in such levels, less will do.
  double margin = 0, power = 1;
  for (int k = 1; k <= degree_ && changing * std::abs(length) > 2; ++k) {
    power *= std::abs(length);
    margin = std::max(margin, std::pow(2 * largest_[k] * power / changing, 2.0 / (2 + k)));
  }
  return std::max(patch_.settled_norm(), changing * (1 + caution_ * std::min(margin, 1.0)));
}

void Series::load_ramps(double length, double scale) {
  double factor[Curves::kMaxOrder] = {scale};
  for (int k = 1; k <= degree_; ++k) factor[k] = factor[k - 1] * length;
  for (std::size_t r = 0; r < patch_.ramps().size(); ++r) {
    const Pair* taylor = patch_.taylor(r);
    for (int k = patch_.ramps()[r].degree; k >= 1; --k) {
      ramp_pairs_.push_back({factor[k] * taylor[k][0], factor[k] * taylor[k][1]});
    }
  }
  memory_.assign(2 * ramp_pairs_.size(), Cell{});
}

// Miller's downward recurrence, normalized by J_0 + 2 J_2 + 2 J_4 + ... = 1.
void Series::tabulate(double x) {
  if (x == tabulated_) return;
  tabulated_ = x;
  const int top = 2 * static_cast<int>((x + 24 * std::cbrt(x) + 32) / 2);
  bessel_.assign(top + 2, 0.0);
  integral_.assign(top + 2, 0.0);
  // Even the least x raises this by under 1e190.
  bessel_[top] = 1e-150;
  const double half = x / 2;
  for (int m = top; m > 0; --m) {
    bessel_[m - 1] = m / half * bessel_[m] - bessel_[m + 1];
    integral_[m - 1] = 2 * bessel_[m] + integral_[m + 1];
  }
  const double normalizer = 1 / (bessel_[0] + integral_[1]);
  for (int m = 0; m <= top; ++m) {
    bessel_[m] *= normalizer;
    integral_[m] *= normalizer;
  }
}

// Returns false, with the state unchanged, if the step is too long for the series.
bool Series::step(double length, double norm, double allowed, bool with_ramps) {
  const double x = std::max(kLeastArgument, norm * std::abs(length)), scale = 2 * length / x;
  if (!(x <= 4 * kGreatestArgument)) return false;
  tabulate(x);
  ramp_pairs_.clear();
  if (with_ramps) load_ramps(length, scale);
  allowed = std::max(allowed, 1e-3 * kEpsilon * size_);

  const std::size_t powers = ramp_pairs_.size();
  Cell* const memory[2] = {memory_.data(), memory_.data() + powers};
  const auto recur_ramps = HYBRAID_DISPATCH(recur_ramps);
  Recurrence recurrence(patch_, scale, state_, scratch_, result_);
  // Cauchy-Schwarz, over the powers of time and the ramps that meet in a row.
  const double spread = std::sqrt(degree_ * patch_.most_ramps_in_a_row());
  const auto amplitude = [&](const Cell* term, int m) {
    return norm_of(term, patch_.size()) + spread * norm_of(memory[m % 2], powers);
  };
  double newest = 2 * size_, older = newest, hump = 0;
  const auto extend = [&](int last) {
    const int first = recurrence.made();
    for (int m = first; m <= last; ++m) {
      recurrence.next(bessel_.data());
      if (powers == 0) continue;
      recur_ramps({patch_.ramps().data(), patch_.ramps().size(), ramp_pairs_.front().data(),
                   memory[m % 2], memory[1 - m % 2], recurrence.before_newest(),
                   recurrence.newest(), 2 * m / x});
    }
    double between = std::max(newest, older) + 1e-300;
    newest = amplitude(recurrence.newest(), last + 1);
    older = amplitude(recurrence.before_newest(), last);
    // Rounding in a term acts as a residual. Terms grow ever faster, so lie below this chord.
    const double growth = std::pow(std::max(newest, older) / between, 1.0 / (last + 1 - first));
    for (int m = first + 1; m <= last + 1 && powers > 0; ++m) {
      hump = std::max(hump, (between *= growth) * integral_[m]);
    }
  };

  // From order x on, no J_m changes sign within the step. The table's last orders are not exact.
  int last = static_cast<int>(std::ceil(x)) | 1;
  const int limit = static_cast<int>(x + 20 * std::cbrt(x) + 28);
  if (powers > 0 && x > 4) {
    extend(last);
    caution_ = std::clamp(caution_ + (newest > kUsualGrowth * size_ ? 0.2 : -0.1), 0.0, 1.0);
  }
  const auto bound = [&] { return (integral_[last] * newest + integral_[last + 1] * older) / 2; };
  while (true) {
    while (last <= limit && !(bound() <= (1 - kShareOfGrowth) * allowed)) last += 2;
    // The rounding of terms of the usual size is counted elsewhere, for the whole run.
    const double rounding = kEpsilon * (hump - 8 * size_) * 2 * std::sqrt(x + 1);
    if (last > limit || rounding > kShareOfGrowth * allowed) return false;
    if (last < recurrence.made()) break;
    extend(last);
  }
  std::swap(state_, result_);
  return true;
}

}  // namespace hybraid
