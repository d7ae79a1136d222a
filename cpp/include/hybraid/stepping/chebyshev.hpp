// A polynomial of the generator at one time, applied to a field.
#pragma once

#include <vector>

#include "hybraid/stepping/field.hpp"

namespace hybraid {

// Replaces the field by sum weights[m] c_m, with c_m = 2 i^m T_m(A(time) / i norm) c_0 for m > 0.
// Parts of a block that add up to a norm of `negligible` are first dropped, which saves their work.
void apply_chebyshev(const Stencil& stencil, double time, double norm, std::vector<double> weights,
                     double negligible, Field& field, int threads);

}  // namespace hybraid
