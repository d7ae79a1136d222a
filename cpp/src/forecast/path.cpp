#include "hybraid/forecast/path.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "forecast/stretches.hpp"
#include "forecast/walker.hpp"
#include "hybraid/execution/execution.hpp"

namespace hybraid {
namespace {

constexpr double kMostSolves = 20;   // for a factorization; the edges of wider cuts hold levels
constexpr double kRounding = 1e-14;  // of a residual, in units of the norm
constexpr double kWidening = 1e-3;   // of a window's threshold, after its residual has failed

// The time of one node, in arbitrary units.
double node_cost(double rows, double modes) { return rows * (30 + modes * (8 + modes)); }

struct ResidualTooLarge {};

// Walks each stretch on a window if that is quicker and proves right, and else on the whole system.
class Route {
 public:
  Route(const EliminationOrder& plan, const std::vector<double>& stops,
        const PathAccuracy& accuracy, int modes, const std::function<void(const Panel&)>& visit)
      : plan_(plan),
        stops_(stops),
        accuracy_(accuracy),
        visit_(visit),
        pace_{stops.back() - stops.front()},
        walker_(plan, accuracy, pace_),
        whole_(plan, modes) {}

  void follow(const Matrix& frame) {
    walker_.begin(frame, stops_.front());
    if (!accuracy_.local || plan_.solves_per_factorization > kMostSolves) {
      return walk_whole(stops_.size() - 1);
    }
    const Stretches stretches(*plan_.generator, stops_);
    while (next_ < stops_.size()) {
      const PathNode& node = walker_.node();
      const Stretch stretch = stretches.from(node.time, next_, node.gap - node.top);
      bool hopeful = stretch.local;
      for (int attempt = 0; attempt < 2 && hopeful && next_ <= stretch.last; ++attempt) {
        hopeful = walk_window(stretch, attempt == 0 ? 1 : kWidening);
      }
      walk_whole(stretch.last);
    }
  }

 private:
  void walk_whole(std::size_t last) {
    while (next_ <= last) {
      walker_.advance(stops_[next_], visit_);
      if (++next_ < stops_.size()) walker_.cross();
    }
  }

  // Goes as far as the window holds. Returns false if a wider one would be of no use.
  bool walk_window(const Stretch& stretch, double strictness) {
    const Generator& a = *plan_.generator;
    const PathNode& node = walker_.node();
    if (!(node.gap > 2 * kLeastCounted * node.norm && std::isfinite(node.gap))) return false;
    Stirring stirring = stretch.stirring;
    stirring.from = node.time;
    const double threshold = strictness * walker_.allowed_residual(node) / node.norm;
    std::vector<int> orbitals = Window::reach(a, walker_.solver(), node.frame, stirring, threshold);
    // Each node of a window still passes over the whole system, to count its levels.
    const double rows = 2.0 * static_cast<double>(orbitals.size());
    const double saved = 0.8 * node_cost(a.rows(), node.frame.cols()) - 10.0 * a.rows();
    if (node_cost(rows, 2) > saved) return false;
    Window window(a, stirring, std::move(orbitals));
    const int modes = window.modes_below(0.5 * (node.top + node.gap));
    if (modes <= 0 || modes >= rows) return true;
    if (node_cost(rows, modes) > saved) return false;
    walker_.polish();
    if (!window.attach(modes, node.frame, node.couplings)) return true;

    Walker walker(window.plan(), accuracy_, pace_, &window, &whole_);
    Matrix reached;
    double time = node.time;
    const auto check_and_visit = [&](const Panel& panel) {
      const PathNode& stop = panel.stop;
      whole_.load(stop.time, pace_.span < 0 ? 1 : -1);
      if (!(window.residual(whole_.matrix(), whole_.norm(), stop.frame, stop.couplings) <=
            walker.allowed_residual(stop) + kRounding * whole_.norm())) {
        throw ResidualTooLarge{};
      }
      visit_(panel);
      reached = stop.frame;
      time = stop.time;
    };
    try {
      walker.enter(node);
      for (std::size_t next = next_; next <= stretch.last; ++next) {
        if (next > next_) walker.cross();
        walker.advance(stops_[next], check_and_visit);
      }
    } catch (const ResidualTooLarge&) {
    } catch (const GapClosed&) {  // perhaps by a level of the cuts: the whole system decides
    }
    if (reached.size() == 0) return true;
    const bool forward = pace_.span > 0;
    while (next_ < stops_.size() && (forward ? stops_[next_] <= time : stops_[next_] >= time)) {
      ++next_;
    }
    if (next_ < stops_.size()) {
      walker_.resume(window.whole_frame(reached), time);
      walker_.cross();
    }
    return true;
  }

  const EliminationOrder& plan_;
  const std::vector<double>& stops_;
  const PathAccuracy& accuracy_;
  const std::function<void(const Panel&)>& visit_;
  Pace pace_;
  Walker walker_;  // always on the far side of a breakpoint
  WholeGap whole_;
  std::size_t next_ = 1;  // the first stop beyond the walker
};

}  // namespace

std::vector<Matrix> Panel::coupling_polynomial() const {
  const double half = 0.5 * (stop.time - start.time);
  HYBRAID_ASSERT(half != 0 && start.slope.rows() == stop.slope.rows());
  std::vector<Matrix> terms(kTerms, Matrix::Zero(middle.slope.rows(), middle.slope.cols()));
  terms[0] = middle.couplings;
  if (still) return terms;
  terms[1] = half * middle.slope;
  terms[2] = 0.5 * half * half * middle.curvature;
  for (const int power : {3, 4}) {
    // What the even or the odd part still lacks at u = 1, in value and in two derivatives.
    const double sign = power == 4 ? 1 : -1;
    Matrix value = 0.5 * (stop.couplings + sign * start.couplings);
    Matrix first = 0.5 * half * (stop.slope - sign * start.slope);
    Matrix second = 0.5 * half * half * (stop.curvature + sign * start.curvature);
    for (int k = power % 2; k < 3; k += 2) {
      value -= terms[k];
      first -= k * terms[k];
      second -= k * (k - 1) * terms[k];
    }
    const double p = power;
    terms[power + 4] = (second - (2 * p + 1) * first + p * (p + 2) * value) / 8;
    terms[power + 2] = (first - p * value) / 2 - 2 * terms[power + 4];
    terms[power] = value - terms[power + 2] - terms[power + 4];
  }
  return terms;
}

Matrix Panel::last_frame() const { return window ? window->whole_frame(stop.frame) : stop.frame; }

void follow_path(const EliminationOrder& plan, const Matrix& frame,
                 const std::vector<double>& times, const PathAccuracy& accuracy,
                 const std::function<void(const Panel&)>& visit) {
  if (times.empty()) return;
  const double span = times.back() - times.front();
  const auto before = [span](double a, double b) { return span < 0 ? a > b : a < b; };
  const auto finite = [](double time) { return std::isfinite(time); };
  if (!std::isfinite(span) || !std::all_of(times.begin(), times.end(), finite) ||
      !std::is_sorted(times.begin(), times.end(), before)) {
    throw std::invalid_argument("times must be finite, and either ascend or descend");
  }
  if (frame.rows() != plan.generator->rows() || frame.cols() < 1 || frame.cols() > frame.rows()) {
    throw std::invalid_argument("the frame must have two rows an orbital, and no more columns");
  }
  std::vector<double> stops = plan.generator->curves.breakpoints(times.front(), times.back());
  stops.insert(stops.end(), times.begin(), times.end());
  std::sort(stops.begin(), stops.end(), before);
  stops.erase(std::unique(stops.begin(), stops.end()), stops.end());

  const FlushSubnormals flush;
  Route(plan, stops, accuracy, static_cast<int>(frame.cols()), visit).follow(frame);
}

void transport(const EliminationOrder& plan, const Matrix& frame, const std::vector<double>& times,
               double tolerance, double* frames, bool local) {
  std::size_t done = 0;
  const auto record = [&](double time, const Matrix& reached) {
    for (; done < times.size() && times[done] == time; ++done) {
      std::copy_n(reached.data(), reached.size(), frames + done * reached.size());
    }
  };
  if (!times.empty()) record(times.front(), frame);
  follow_path(plan, frame, times, {tolerance, false, local}, [&](const Panel& panel) {
    if (done < times.size() && times[done] == panel.stop.time)
      record(panel.stop.time, panel.last_frame());
  });
  HYBRAID_ASSERT(done == times.size());
}

}  // namespace hybraid
