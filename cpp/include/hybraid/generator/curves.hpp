// The drives' time dependence: one piecewise polynomial each.
#pragma once

#include <vector>

namespace hybraid {

// Curve d owns the pieces first_piece[d] up to first_piece[d + 1]. A piece holds from its knot to
// the next one; a curve's first piece extends to all earlier times, its last to all later ones.
// Every curve has a piece. All other members take it that validate() would pass.
struct Curves {
  static constexpr int kMaxOrder = 16;

  std::vector<int> first_piece{0};
  std::vector<double> knots;         // one per piece, ascending within a curve
  std::vector<double> coefficients;  // `order` per piece, in rising powers of (t - knot)
  int order = 1;

  int count() const { return static_cast<int>(first_piece.size()) - 1; }

  // Throws std::invalid_argument unless the arrays fit together and are finite.
  void validate() const;

  // The piece that holds at `time`. On a knot, `direction` < 0 picks the earlier one.
  int piece_at(int curve, double time, double direction = 1) const;

  int degree(int piece) const;

  // Writes the `order` Taylor coefficients of a piece about `time`.
  void expand(int piece, double time, double* taylor) const;

  // Every curve's value, or a derivative of it.
  std::vector<double> values_at(double time, int derivative = 0, double direction = 1) const;

  // The knots strictly between two times at which any curve changes piece: ascending, distinct.
  std::vector<double> breakpoints(double from, double to) const;

  // Bounds on the least and greatest value that a curve takes between two times.
  void range(int curve, double from, double to, double& least, double& greatest) const;

  // The integral between two times of the sum of the magnitudes of a curve's terms.
  double gross_area(int curve, double from, double to) const;
};

}  // namespace hybraid
