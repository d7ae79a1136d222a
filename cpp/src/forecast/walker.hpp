// The steps along a path, on a whole system or on a window of it.
#pragma once

#include <functional>
#include <limits>

#include "forecast/whole_gap.hpp"
#include "hybraid/forecast/path.hpp"

namespace hybraid {

// What a walk has learned so far. The walkers that take turns along one path share it.
struct Pace {
  double span;  // of the whole walk, with its sign
  double step = std::numeric_limits<double>::max();
  double first_separation = 0, greatest_gap = 0, mean_top = 0;
};

// start_ is the node reached, and the solver was last loaded at its time unless a panel is on
// trial. All that the constructor is given outlives it.
class Walker {
 public:
  // On a window, whose plan that is, the levels of a node are still those of the `whole` system.
  Walker(const EliminationOrder& plan, const PathAccuracy& accuracy, Pace& pace,
         const Window* window = nullptr, WholeGap* whole = nullptr);

  void begin(const Matrix& frame, double time);

  // Starts on a window, from a node of the whole system.
  void enter(const PathNode& whole);

  // Goes on from a frame that a window has carried up to this time.
  void resume(const Matrix& frame, double time);

  // To a time before which A is smooth.
  void advance(double target, const std::function<void(const Panel&)>& visit);

  // Takes the node at hand from the near side of a breakpoint to the far one.
  void cross();

  // Takes the frame and the couplings at hand as far as rounding allows.
  void polish();

  // The greatest |A F - F E| that the accuracy allows near a node.
  double allowed_residual(const PathNode& node) const;

  const PathNode& node() const { return start_; }
  const LowSpaceSolver& solver() const { return solver_; }

 private:
  double margin(const PathNode& a, const PathNode& b) const;
  double coupling_tolerance(const PathNode& node) const;
  void place(const Matrix& frame, double time, double side);
  bool try_panel(double stop);
  void derive();
  bool settle(PathNode& node, double allowed, double side, Matrix& couplings);
  bool sample(PathNode& node, const PathNode& previous, double side);
  void differentiate(PathNode& node, const Matrix& couplings, double allowed, double side);
  void set_curvature(PathNode& node, double side);
  double overreach() const;

  const Generator& generator_;
  PathAccuracy accuracy_;
  Pace& pace_;
  const Window* window_;
  WholeGap* whole_;
  LowSpaceSolver solver_;
  Snapshot slope_, other_;
  double direction_, failed_at_ = 0, swing_ = 0, entry_gap_ = 0;
  bool derived_ = false;  // whether start_ has its derivatives
  bool joined_ = false;   // whether start_ was the stop of the last panel
  PathNode start_, middle_, stop_;
  Matrix bulk_mode_, pushed_, source_;
};

}  // namespace hybraid
