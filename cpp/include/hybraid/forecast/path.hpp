// Following the low-energy space along a path by parallel transport.
#pragma once

#include <functional>
#include <stdexcept>
#include <vector>

#include "hybraid/forecast/window.hpp"

namespace hybraid {

// No gap sets the modes apart at `time`, so they cannot be followed past it.
struct GapClosed : std::runtime_error {
  explicit GapClosed(double at) : std::runtime_error("the gap closes"), time(at) {}
  double time;
};

// The low space at one time, in the parallel gauge F^T dF/dt = 0.
struct PathNode {
  double time = 0;
  Matrix frame;      // F
  Matrix velocity;   // dF/dt
  Matrix response;   // X, the bulk's admixture: A X - X E = dF/dt
  Matrix couplings;  // E = F^T A F, and its first two derivatives
  Matrix slope;
  Matrix curvature;
  double top = 0;        // the highest level within the space
  double gap = 0;        // the lowest one outside
  double norm = 0;       // of A
  double rate = 0;       // the norm of dA/dt
  double jump_loss = 0;  // the most weight that a jump of A has just put into the bulk
};

// A stretch of the path over which A is smooth, and which its three nodes resolve. They are evenly
// spaced, and belong to the walk: they last only for the visit.
struct Panel {
  static constexpr int kTerms = 9;

  const PathNode& start;
  const PathNode& middle;
  const PathNode& stop;
  bool still;           // whether A is constant
  bool joined = false;  // whether `start` repeats the last panel's `stop`, but for the curvature
  // If there is one, the nodes' matrices are its own; `top` and `gap` are always the whole
  // system's.
  const Window* window = nullptr;

  // F at the stop, on the whole system.
  Matrix last_frame() const;

  // E in rising powers of u, which runs from -1 to 1: it has each node's value and derivatives.
  std::vector<Matrix> coupling_polynomial() const;
};

struct PathAccuracy {
  double tolerance = 1e-8;  // of the gauge per unit of distance, and of E relative to its size
  bool dynamics = false;    // whether to resolve E and to find X
  bool local = true;        // whether windows may stand in for the whole system
};

// Carries `frame`, which spans the low space at times.front(), to times.back(). Panels end on each
// of the times, which must be monotonic, and on each breakpoint. Throws GapClosed.
void follow_path(const EliminationOrder& plan, const Matrix& frame,
                 const std::vector<double>& times, const PathAccuracy& accuracy,
                 const std::function<void(const Panel&)>& visit);

// Writes the frame that follow_path has reached at each of the times, one after another.
void transport(const EliminationOrder& plan, const Matrix& frame, const std::vector<double>& times,
               double tolerance, double* frames, bool local = true);

}  // namespace hybraid
