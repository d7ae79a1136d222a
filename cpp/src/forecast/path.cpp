#include "hybraid/forecast/path.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "hybraid/algebra/small_matrices.hpp"
#include "hybraid/execution/execution.hpp"

namespace hybraid {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
constexpr double kCollapse = 1e-3;    // a gap this far below its greatest value counts as closed
constexpr double kFrameError = 3e-4;  // of a cubic through a panel's ends, at its middle
constexpr double kGapRatio = 1.5;     // between the nodes of a panel

// The rotation that makes `to` the parallel transport of `from`. The polar factor transports along
// the geodesic; the velocities give the area between it and the path, for an error of order h^5.
Matrix alignment(const PathNode& from, const PathNode& to) {
  Matrix turn = polar_factor(overlap(to.frame, from.frame));
  Matrix area = overlap(from.velocity, to.velocity);
  transform(area, turn);
  const double h = to.time - from.time;
  transform(turn, polar_factor(Matrix::Identity(turn.rows(), turn.cols()) -
                               h * h / 6 * antisymmetric_part(area)));
  return turn;
}

void rotate(PathNode& node, const Matrix& turn) {
  for (Matrix* tall : {&node.frame, &node.velocity, &node.response}) transform(*tall, turn);
  for (Matrix* small : {&node.couplings, &node.slope, &node.curvature}) {
    transform(*small, turn);
    *small = antisymmetric_part(overlap(turn, *small));
  }
}

// A bound on the norm of A(t) - A(t') for any two times in a range.
double swing(const Generator& a, double from, double to) {
  std::vector<double> spread(a.curves.count());
  for (int curve = 0; curve < a.curves.count(); ++curve) {
    double least, greatest;
    a.curves.range(curve, from, to, least, greatest);
    spread[curve] = greatest - least;
  }
  return a.norm_of_drives(spread);
}

// start_ is the node reached, and the solver was last loaded at its time unless a panel is on
// trial.
class Walker {
 public:
  Walker(const EliminationOrder& plan, const PathAccuracy& accuracy, double span)
      : generator_(*plan.generator),
        accuracy_(accuracy),
        solver_(plan),
        slope_(*plan.generator),
        other_(*plan.generator),
        span_(span),
        direction_(span < 0 ? -1 : 1) {}

  void begin(const Matrix& frame, double time) {
    PathNode given;
    given.time = time;
    given.frame = frame;
    given.velocity.setZero(frame.rows(), frame.cols());
    given.response.setZero(accuracy_.dynamics ? frame.rows() : 0, frame.cols());
    start_ = given;
    solver_.load(time, direction_);
    while (solver_.lower_shift(solver_.gap(frame, &bulk_mode_).estimate)) continue;
    if (!sample(start_, given, direction_)) throw GapClosed(time);
    first_separation_ = separation(start_);
  }

  // To a time before which A is smooth.
  void advance(double target, const std::function<void(const Panel&)>& visit) {
    HYBRAID_ASSERT(direction_ * (target - start_.time) > 0);
    const double whole = std::abs(target - start_.time);
    const double shortest = 1e-9 * whole + 64 * kEpsilon * std::abs(target);
    while (start_.time != target) {
      const double left = std::abs(target - start_.time);
      const double parts = std::max(1.0, std::ceil(left / std::max(step_, shortest))),
                   h = left / parts;
      const double stop = parts > 1 ? start_.time + direction_ * h : target;
      swing_ = swing(generator_, start_.time, stop);
      if (swing_ > 6 * margin(start_, start_) && h > 2 * shortest) {
        step_ = h * std::max(0.3, 3 * margin(start_, start_) / swing_);
        continue;
      }
      if (!try_panel(stop)) {
        if (h <= std::max(1e-3 * whole, shortest)) throw GapClosed(failed_at_);
        step_ = 0.4 * h;
        continue;
      }
      const double excess = overreach();
      if (excess > 1 && h > 2 * shortest) {
        step_ = h * std::max(0.2, 0.8 / excess);
        continue;
      }
      if (excess > 1 && (stop_.frame - start_.frame).norm() > 1e-3) throw GapClosed(stop);
      step_ = std::max(h * std::min(3.0, 0.85 / (excess + 1e-9)), excess < 0.3 ? step_ : 0);
      visit({start_, middle_, stop_, swing_ == 0});
      mean_top_ += middle_.top * h / std::abs(span_);
      if (std::isfinite(stop_.gap)) greatest_gap_ = std::max(greatest_gap_, stop_.gap);
      std::swap(start_, stop_);
    }
  }

  // Takes the node at hand from the near side of a breakpoint to the far one.
  void cross() {
    const double unit = solver_.norm(), reach = std::min(step_, std::abs(span_));
    other_.load_derivative(start_.time, 0, direction_, unit);
    bool smooth = other_.distance(solver_.matrix()) < 1e-13;
    other_.load_derivative(start_.time, 1, direction_, unit);
    smooth = smooth && other_.distance(slope_) * reach < 1e-12;
    if (smooth) {
      slope_.apply(start_.frame, pushed_);
      set_curvature(start_, direction_);
      return;
    }
    stop_ = start_;
    const bool found = sample(start_, stop_, direction_);
    const Matrix kept = overlap(start_.frame, stop_.frame);
    start_.jump_loss = std::max(0.0, 1 - symmetric_eigenvalues(overlap(kept, kept))[0]);
    if (!found || start_.jump_loss > 0.5) throw GapClosed(start_.time);
  }

 private:
  static double separation(const PathNode& node) {
    return std::min(node.gap, 4 * node.norm) - node.top;
  }

  // No bulk level can reach the modes between two nodes while A changes by less than this (Weyl).
  // The floor bounds the work where the gap is small; there, kGapRatio notices a crossing.
  double margin(const PathNode& a, const PathNode& b) const {
    return std::max(0.5 * (separation(a) + separation(b)), 0.1 * first_separation_);
  }

  double coupling_tolerance(const PathNode& node) const {
    const double size = std::max({node.top, mean_top_, 1e-4 * std::min(node.gap, node.norm)});
    return accuracy_.tolerance * size + 4 * kEpsilon * node.norm;
  }

  bool try_panel(double stop) {
    const double half = 0.5 * (stop - start_.time);
    middle_.time = start_.time + half;
    middle_.frame = start_.frame + half * start_.velocity;
    middle_.velocity = start_.velocity;
    middle_.response = start_.response;
    if (!sample(middle_, start_, direction_)) return false;
    stop_.time = stop;
    stop_.frame =
        5 * start_.frame - 4 * middle_.frame + half * (2 * start_.velocity + 4 * middle_.velocity);
    stop_.velocity = 2 * middle_.velocity - start_.velocity;
    stop_.response = 2 * middle_.response - start_.response;
    return sample(stop_, middle_, -direction_);
  }

  // Improves the guesses in `node`. Returns false if no gap isolates the modes.
  bool sample(PathNode& node, const PathNode& previous, double side) {
    failed_at_ = node.time;
    solver_.load(node.time, side);
    const double unit = node.norm = solver_.norm();
    // A node's own error must stay far below kFrameError, or no panel is ever short enough.
    const double allowed =
        std::min(coupling_tolerance(previous), 0.3 * kFrameError * separation(previous)) / unit;
    Matrix couplings;
    if (!solver_.refine(node.frame, couplings, std::max(0.1 * allowed, 1e-15))) return false;
    const double top = LowSpaceSolver::top_level(couplings);
    const double gap = solver_.gap(node.frame, &bulk_mode_).estimate;
    node.top = unit * top;
    node.gap = unit * gap;
    node.jump_loss = 0;
    if (!solver_.isolated(top, gap) || node.gap < kCollapse * greatest_gap_) return false;

    // The derivative of A F = F E, off the low space.
    slope_.load_derivative(node.time, 1, side, unit);
    node.rate = unit * slope_.norm();
    slope_.apply(node.frame, pushed_);
    node.couplings = unit * couplings;
    node.slope = unit * antisymmetric_part(overlap(node.frame, pushed_));
    source_ = -pushed_;
    solver_.solve_bulk(node.frame, couplings, source_, node.velocity,
                       std::clamp(100 * allowed / gap, 1e-10, 1e-6));
    if (accuracy_.dynamics) {
      source_ = node.velocity * (1 / unit);
      solver_.solve_bulk(node.frame, couplings, source_, node.response, 1e-5);
    }
    set_curvature(node, side);
    rotate(node, alignment(previous, node));
    return true;
  }

  // Needs dA/dt F in `pushed_`.
  void set_curvature(PathNode& node, double side) {
    node.curvature = 2 * overlap(node.velocity, pushed_);
    if (accuracy_.dynamics) {
      other_.load_derivative(node.time, 2, side, solver_.norm());
      other_.apply(node.frame, source_);
      node.curvature += overlap(node.frame, source_);
    }
    node.curvature = solver_.norm() * antisymmetric_part(node.curvature);
  }

  // The panel's length over the greatest that would resolve the path.
  double overreach() const {
    const PathNode &a = start_, &m = middle_, &b = stop_;
    const double h = b.time - a.time, length = std::abs(h);
    const double distance =
        length * std::max({a.velocity.norm(), m.velocity.norm(), b.velocity.norm()});
    const double frame_error =
        (m.frame - 0.5 * (a.frame + b.frame) - h / 8 * (a.velocity - b.velocity)).norm();
    const double gauge_error = antisymmetric_part(alignment(a, b)).norm() / 15;
    const auto [least, most] = std::minmax({separation(a), separation(m), separation(b)});
    const double rounding = 50 * kEpsilon * std::max(1.0, m.norm / separation(m));
    // A must not change by much more than its slopes at the nodes show.
    const double seen = length * std::max({a.rate, m.rate, b.rate}) + 1e-12 * m.norm;
    double excess = std::max(
        {distance, std::pow(frame_error / kFrameError, 0.25),
         std::pow(gauge_error / (accuracy_.tolerance * (distance + 1e-3) + rounding), 0.25),
         std::log(most / least) / std::log(kGapRatio), swing_ > 4 * seen ? 2.0 : 0.0,
         0.25 * swing_ / std::min(margin(a, m), margin(m, b))});
    if (accuracy_.dynamics) {
      // The top three terms are the error of the quintic through the ends alone. That of the whole
      // polynomial is smaller by their shape, max |u^3 (1 - u^2)^3| = 0.06, and three more orders.
      const std::vector<Matrix> terms = Panel{a, m, b, swing_ == 0}.coupling_polynomial();
      const double error = (terms[6].norm() + terms[7].norm() + terms[8].norm()) / 256;
      const double clock_noise = kEpsilon * std::abs(m.time) * m.slope.norm();
      excess = std::max(excess, std::pow(error / (coupling_tolerance(m) + clock_noise), 1.0 / 6));
    }
    return excess;
  }

  const Generator& generator_;
  PathAccuracy accuracy_;
  LowSpaceSolver solver_;
  Snapshot slope_, other_;
  double span_, direction_;
  double step_ = std::numeric_limits<double>::max();
  double first_separation_ = 0, greatest_gap_ = 0, mean_top_ = 0, failed_at_ = 0, swing_ = 0;
  PathNode start_, middle_, stop_;
  Matrix bulk_mode_, pushed_, source_;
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
  Walker walker(plan, accuracy, span);
  walker.begin(frame, stops.front());
  for (std::size_t next = 1; next < stops.size(); ++next) {
    if (next > 1) walker.cross();
    walker.advance(stops[next], visit);
  }
}

void transport(const EliminationOrder& plan, const Matrix& frame, const std::vector<double>& times,
               double tolerance, double* frames) {
  std::size_t done = 0;
  const auto record = [&](double time, const Matrix& reached) {
    for (; done < times.size() && times[done] == time; ++done) {
      std::copy_n(reached.data(), reached.size(), frames + done * reached.size());
    }
  };
  if (!times.empty()) record(times.front(), frame);
  follow_path(plan, frame, times, {tolerance, false},
              [&](const Panel& panel) { record(panel.stop.time, panel.stop.frame); });
  HYBRAID_ASSERT(done == times.size());
}

}  // namespace hybraid
