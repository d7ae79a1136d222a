#include "magnus.hpp"

#include <limits>
#include <stdexcept>

#include "recurrence.hpp"

namespace hybraid {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// The longest step, times the norm. From pi on, the steps resonate with transitions in the band.
constexpr double kLongestStep = 3;

constexpr double kShareOfExponentials = 0.05;

double distance(const Cell* a, const std::vector<Cell>& b) {
  double sum = 0;
  for (std::size_t j = 0; j < b.size(); ++j) {
    for (int i = 0; i < 2 * kBlockColumns; ++i) sum += std::pow(a[j].value[i] - b[j].value[i], 2);
  }
  return std::sqrt(sum);
}

}  // namespace

void Magnus::evolve(double from, double to, double allowed) {
  const int size = patch_.size();
  start_.assign(series_.state(), series_.state() + size);
  const double rounding = kEpsilon * norm_of(start_.data(), size);
  const double for_steps = (1 - kShareOfExponentials) * allowed + 2 * rounding;
  if (run(from, to, kShareOfExponentials * allowed, 0) == 0) return;
  double earlier_change = 0;
  for (int halvings = 1;; ++halvings) {
    coarse_.assign(series_.state(), series_.state() + size);
    std::copy(start_.begin(), start_.end(), series_.state());
    const double steps = run(from, to, kShareOfExponentials * allowed, halvings);
    const double change = distance(series_.state(), coarse_);
    // Fourth order leaves a fifteenth of the change. Trust only the gain that has been seen.
    const double gain = change > 0 ? std::clamp(earlier_change / change, 2.0, 9.0) : 2;
    if (change / (gain - 1) <= for_steps) return;
    if (halvings >= 3 && gain <= 2 && change <= 100 * steps * rounding) {
      throw std::invalid_argument(
          "tol is out of reach of the Magnus method, whose many steps each add rounding error; "
          "raise tol, or use method='auto'");
    }
    earlier_change = change;
  }
}

double Magnus::run(double from, double to, double allowed, int halvings) {
  HYBRAID_ASSERT(std::isfinite(to - from) && allowed >= 0 && halvings >= 0);
  const double direction = to < from ? -1 : 1, rate = allowed / std::abs(to - from);
  double total = 0;
  patch_.rewind();
  if (use_lanczos_) lanczos_.prepare();
  for (double time = from; time != to;) {
    const double knot = patch_.seek(time, direction);
    double stop = direction * (knot - to) < 0 ? knot : to;
    if (patch_.ramps().empty()) {
      exponentiate(stop - time, rate * std::abs(stop - time));
      time = stop;
      continue;
    }
    const auto phase = [&] {
      const double span = std::abs(stop - time);
      return span * patch_.norm([&](std::size_t r) {
        Pair reach{};
        for (int k = patch_.ramps()[r].degree; k >= 0; --k) {
          for (int i = 0; i < 2; ++i) reach[i] = reach[i] * span + std::abs(patch_.taylor(r)[k][i]);
        }
        return reach;
      });
    };
    // That bound is loose over long spans, so take them in parts.
    while (phase() > 32 * kLongestStep && time + (stop - time) / 2 != time &&
           time + (stop - time) / 2 != stop) {
      stop = time + (stop - time) / 2;
    }
    const double steps = std::ldexp(std::max(1.0, std::ceil(phase() / kLongestStep)), halvings);
    const double start = time;
    for (double done = 1; done <= steps; ++done) {
      poll_interrupt();
      const double end = done == steps ? stop : start + (stop - start) * (done / steps);
      if (end == time) continue;
      patch_.seek(time, direction);
      step(end - time, rate * std::abs(end - time));
      time = end;
    }
    total += steps;
  }
  return total;
}

// exp(h/2 (M0 + 4 M1)) exp(h/2 (M0 - 4 M1)), with the exact means M0 of A and M1 of (t/h - 1/2) A.
void Magnus::step(double length, double allowed) {
  for (const double sign : {-1.0, 1.0}) {
    for (std::size_t r = 0; r < patch_.ramps().size(); ++r) {
      Pair value{};
      for (int k = patch_.ramps()[r].degree; k >= 0; --k) {
        const double weight = (1 + sign * 2 * k / (k + 2)) / (k + 1);
        for (int i = 0; i < 2; ++i) value[i] = value[i] * length + weight * patch_.taylor(r)[k][i];
      }
      patch_.set(r, value);
    }
    exponentiate(length / 2, allowed / 2);
  }
}

void Magnus::exponentiate(double length, double allowed) {
  if (use_lanczos_) {
    lanczos_.exponentiate(series_.state(), length, allowed);
  } else {
    series_.exponentiate(length, allowed);
  }
}

}  // namespace hybraid
