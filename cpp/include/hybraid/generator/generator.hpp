// A quadratic Hamiltonian in its real Majorana form.
//
// With a_2j = c_j + c+_j and a_2j+1 = -i (c_j - c+_j), H = (i/4) sum A_rs a_r a_s up to a constant,
// and a vector of Majorana amplitudes obeys dv/dt = A(t) v. A is real and antisymmetric.
#pragma once

#include <complex>
#include <cstddef>
#include <vector>

#include "hybraid/execution/assertion.hpp"
#include "hybraid/generator/curves.hpp"

namespace hybraid {

// A view of the entries of h or delta, both triangles. Entries with the same indices add up.
struct Entries {
  std::size_t count = 0;
  const int* drive = nullptr;  // the curve that multiplies the entry, or -1 for none
  const int* row = nullptr;
  const int* column = nullptr;
  const std::complex<double>* value = nullptr;
};

// A(t) on one fixed sparse pattern: slot s holds base[s] + sum of weight * curve(t) over its terms.
// Mirror slots hold exactly opposite, finite numbers. Rows, slots and terms each number under 2^30.
struct Generator {
  struct Term {
    int slot;
    int curve;
    double weight;
  };

  std::vector<int> row_start{0};  // compressed rows; the pattern is symmetric, with no diagonal
  std::vector<int> column;        // ascending within a row
  std::vector<double> base;
  std::vector<Term> terms;  // ascending by slot, then by curve
  Curves curves;

  int rows() const { return static_cast<int>(row_start.size()) - 1; }

  // Calls visit(other orbital) for each slot in an orbital's two rows, so with repeats.
  template <typename Visit>
  void for_each_neighbour(int orbital, const Visit& visit) const {
    HYBRAID_ASSERT_INDEX(orbital, 0, rows() / 2);
    for (int slot = row_start[2 * orbital]; slot < row_start[2 * orbital + 2]; ++slot) {
      visit(column[slot] / 2);
    }
  }

  // Of the magnitudes of one value for each slot. It is infinite if a value is not finite.
  double largest_row_sum(const std::vector<double>& values) const;

  // The slots of A, or of a time derivative. On a knot, `direction` < 0 takes the earlier side.
  void values_at(double time, double* values, int derivative = 0, double direction = 1) const;

  // For each slot, a bound on its magnitude between two times.
  std::vector<double> magnitudes(double from, double to) const;

  // A bound on the 2-norm of A between two times.
  double norm_bound(double from, double to) const;

  // The largest row sum of the magnitudes of the drives' terms, each times its curve's strength.
  double norm_of_drives(const std::vector<double>& strengths) const;

  // The largest row sum of A, integrated over time as if none of its terms cancelled. Rounding
  // goes by this and not by the norm.
  double gross_phase(double from, double to) const;
};

// Takes the Hermitian part of h and the antisymmetric part of delta, so A is exactly antisymmetric.
Generator assemble(int orbitals, const Entries& h, const Entries& delta, Curves curves);

}  // namespace hybraid
