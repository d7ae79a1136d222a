#include "hybraid/forecast/drift.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "hybraid/execution/execution.hpp"
#include "hybraid/kernels/columns.hpp"

namespace hybraid {
namespace {

constexpr int kTerms = Panel::kTerms;
constexpr int kMaxOrder = 120;
constexpr double kNegligible = 1e-14;

// The propagator of a run of panels is smooth in the stretch. Over a band of stretches, this many
// samples give it to 1e-10 if the band's half width changes its angle by at most kGroupAngle.
// The correction's own angle comes out to 1e-7 of itself.
constexpr int kSamples = 16;
constexpr double kGroupAngle = 3;
constexpr double kBandRatio = 4;     // keeps the band clear of the correction's pole at zero
constexpr double kWeightOfPole = 8;  // near it, an angle of the correction counts for so much more

// Size is the number of modes, or 0 if that is known only at run time.
template <int Size>
class Propagator {
 public:
  explicit Propagator(const Drift& drift)
      : drift_(drift),
        angles_(drift.panels),
        correction_angles_(drift.panels),
        whole_(kTerms * area()),
        part_(kTerms * area()),
        series_(kMaxOrder * area()),
        step_(area()),
        scratch_(area()) {
    for (int panel = 0; panel < drift.panels; ++panel) {
      for (int k = 0; k < kTerms; ++k) angles_[panel] += 2 * norm(couplings(panel, k)) / (k + 1);
      for (int k = 0; drift.corrections && k < 3; ++k) {
        correction_angles_[panel] += 2 * norm(corrections(panel, k)) / (k + 1);
      }
    }
  }

  // For stretches that ascend, and end within kBandRatio of the first.
  void run_band(const std::vector<double>& stretches, const std::vector<double*>& results) {
    const double centre = 0.5 * (stretches.back() + stretches.front());
    const double radius = 0.5 * (stretches.back() - stretches.front());
    std::array<double, kSamples> nodes;
    for (int k = 0; k < kSamples; ++k) {
      nodes[k] = centre + radius * std::cos(std::acos(-1.0) * (k + 0.5) / kSamples);
    }
    const bool interpolate = stretches.size() > kSamples && radius > 1e-9 * centre;
    const double near_pole = kWeightOfPole / stretches.front() / stretches.front();
    std::vector<double> weights, samples(kSamples * area());
    if (interpolate) weights = lagrange_weights(nodes, stretches);
    for (double* result : results) set_identity(result);

    for (int first = 0, last = 0; first < drift_.panels; first = last) {
      double angle = 0;
      while (interpolate && last < drift_.panels &&
             (angle += radius * (angles_[last] + near_pole * correction_angles_[last])) <=
                 kGroupAngle) {
        ++last;
      }
      if (last == first) {
        for (std::size_t s = 0; s < stretches.size(); ++s) cross(last, stretches[s], results[s]);
        ++last;
        continue;
      }
      for (int k = 0; k < kSamples; ++k) {
        set_identity(&samples[k * area()]);
        for (int panel = first; panel < last; ++panel) cross(panel, nodes[k], &samples[k * area()]);
      }
      for (std::size_t s = 0; s < stretches.size(); ++s) {
        std::fill(step_.begin(), step_.end(), 0.0);
        for (int k = 0; k < kSamples; ++k) {
          add_scaled(step_.data(), weights[s * kSamples + k], &samples[k * area()]);
        }
        apply(step_.data(), results[s]);
        if (s % 1024 == 1023) poll_interrupt();
      }
    }
  }

 private:
  int size() const { return Size > 0 ? Size : drift_.modes; }
  std::size_t area() const { return static_cast<std::size_t>(size()) * size(); }
  const double* couplings(std::size_t panel, int power) const {
    return drift_.couplings + (panel * kTerms + power) * area();
  }
  const double* corrections(std::size_t panel, int power) const {
    return drift_.corrections + (panel * 3 + power) * area();
  }

  static std::vector<double> lagrange_weights(const std::array<double, kSamples>& nodes,
                                              const std::vector<double>& points) {
    std::vector<double> weights(points.size() * kSamples, 1.0);
    for (std::size_t p = 0; p < points.size(); ++p) {
      for (int k = 0; k < kSamples; ++k) {
        for (int l = 0; l < kSamples; ++l) {
          if (l != k) weights[p * kSamples + k] *= (points[p] - nodes[l]) / (nodes[k] - nodes[l]);
        }
      }
    }
    return weights;
  }

  // Bounds the 2-norm of an antisymmetric matrix, whose singular values come in pairs.
  double norm(const double* a) const {
    return std::sqrt(0.5 *
                     Eigen::VectorXd::Map(a, static_cast<Eigen::Index>(area())).squaredNorm());
  }

  void set_identity(double* a) const {
    std::fill_n(a, area(), 0.0);
    for (int i = 0; i < size(); ++i) a[i * (size() + 1)] = 1;
  }

  void add_scaled(double* __restrict to, double factor, const double* __restrict a) const {
    for (std::size_t e = 0; e < area(); ++e) to[e] += factor * a[e];
  }

  void add_product(double* to, const double* a, const double* b) const {
    if constexpr (Size > 0) {
      using Square = Eigen::Matrix<double, Size, Size, Eigen::RowMajor>;
      Square::Map(to).noalias() += Square::Map(a).lazyProduct(Square::Map(b));
    } else {
      HYBRAID_DISPATCH(multiply_rows)(to, a, b, size(), size(), size(), true);
    }
  }

  // state = step * state
  void apply(const double* step, double* state) {
    std::fill(scratch_.begin(), scratch_.end(), 0.0);
    add_product(scratch_.data(), step, state);
    std::copy(scratch_.begin(), scratch_.end(), state);
  }

  void cross(int panel, double stretch, double* state) {
    HYBRAID_ASSERT_INDEX(panel, 0, drift_.panels);
    std::fill(whole_.begin(), whole_.end(), 0.0);
    double steady = 0, varying = 0;
    for (int k = 0; k < kTerms; ++k) {
      double* const term = &whole_[k * area()];
      add_scaled(term, stretch, couplings(panel, k));
      if (drift_.corrections && k < 3) add_scaled(term, 1 / stretch, corrections(panel, k));
      (k == 0 ? steady : varying) += norm(term);
    }
    if (!(steady + varying < (varying > 0 ? 1e8 : 1e14))) {
      throw std::invalid_argument(
          "a duration is out of reach: the modes would turn by more than 1e8 radians; "
          "choose durations nearer to the protocol's own");
    }
    if (varying == 0) {
      const int squarings = steady > 1 ? 1 + std::ilogb(steady) : 0;
      expand(0, std::ldexp(1.0, -squarings));
      for (int done = 0; done < squarings; ++done) apply(step_.data(), step_.data());
      apply(step_.data(), state);
      return;
    }
    const int parts = 1 + static_cast<int>((steady + varying) / 2);
    for (int part = 0; part < parts; ++part) {
      expand((2.0 * part + 1) / parts - 1, 1.0 / parts);
      apply(step_.data(), state);
    }
  }

  // The step across centre +- radius, from the Taylor series U(u) of the solution about the centre.
  // It is U(1) U(-1)^T, since U is orthogonal.
  void expand(double centre, double radius) {
    if (++expansions_ % 256 == 0) poll_interrupt();
    part_ = whole_;
    for (int low = 0; centre != 0 && low < kTerms - 1; ++low) {
      for (int k = kTerms - 2; k >= low; --k) {
        add_scaled(&part_[k * area()], centre, &part_[(k + 1) * area()]);
      }
    }
    double norms[kTerms], bounds[kMaxOrder] = {1}, power = 1;
    for (int k = 0; k < kTerms; ++k) {
      power *= radius;
      for (std::size_t e = 0; e < area(); ++e) part_[k * area() + e] *= power;
      norms[k] = norm(&part_[k * area()]);
    }
    set_identity(series_.data());
    int orders = 1;
    for (int n = 1; n < kMaxOrder && n < orders + kTerms; ++n) {
      double* const term = &series_[n * area()];
      std::fill_n(term, area(), 0.0);
      for (int k = 0; k < std::min(n, kTerms); ++k) {
        const double bound = norms[k] * bounds[n - 1 - k];
        if (bound < kNegligible * n) continue;
        add_product(term, &part_[k * area()], &series_[(n - 1 - k) * area()]);
        bounds[n] += bound;
        orders = n + 1;
      }
      const double inverse = 1.0 / n;
      bounds[n] *= inverse;
      for (std::size_t e = 0; e < area(); ++e) term[e] *= inverse;
    }
    double *const forward = part_.data(), *const backward = forward + area();
    std::fill_n(forward, 2 * area(), 0.0);
    for (int n = orders - 1; n >= 0; --n) {
      add_scaled(forward, 1, &series_[n * area()]);
      add_scaled(backward, n % 2 ? -1 : 1, &series_[n * area()]);
    }
    for (int i = 0; i < size(); ++i) {
      for (int j = 0; j < i; ++j) std::swap(backward[i * size() + j], backward[j * size() + i]);
    }
    std::fill(step_.begin(), step_.end(), 0.0);
    add_product(step_.data(), forward, backward);
  }

  const Drift& drift_;
  // By panel: the most that E and K turn the modes at a unit stretch.
  std::vector<double> angles_, correction_angles_;
  std::vector<double> whole_, part_, series_, step_, scratch_;
  unsigned expansions_ = 0;
};

template <int Size>
void propagate_in_bands(const Drift& drift, const std::vector<double>& stretches, double* results) {
  std::vector<std::size_t> order(stretches.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](auto a, auto b) { return stretches[a] < stretches[b]; });
  Propagator<Size> propagator(drift);
  for (auto next = order.begin(); next != order.end();) {
    std::vector<double> band;
    std::vector<double*> places;
    for (const double limit = kBandRatio * stretches[*next];
         next != order.end() && stretches[*next] <= limit && band.size() < 100000; ++next) {
      band.push_back(stretches[*next]);
      places.push_back(results + *next * drift.modes * drift.modes);
    }
    propagator.run_band(band, places);
  }
}

}  // namespace

void propagate(const Drift& drift, const std::vector<double>& stretches, double* propagators) {
  HYBRAID_ASSERT(drift.modes >= 0 && drift.panels >= 0);
  for (const double stretch : stretches) {
    if (!(stretch > 0 && std::isfinite(stretch))) {
      throw std::invalid_argument("each duration must be finite and greater than 0");
    }
  }
  const FlushSubnormals flush;
  if (drift.modes == 4) return propagate_in_bands<4>(drift, stretches, propagators);
  if (drift.modes == 6) return propagate_in_bands<6>(drift, stretches, propagators);
  propagate_in_bands<0>(drift, stretches, propagators);
}

}  // namespace hybraid
