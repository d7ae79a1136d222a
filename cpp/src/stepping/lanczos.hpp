// Exponentials of a patch by Lanczos' method.
#pragma once

#include <vector>

#include "patch.hpp"

namespace hybraid {

// Multiplies a vector by exp(length A), column by column. basis_[j] points into storage_[j], and is
// laid out for the cut that the patch had at the last prepare().
class Lanczos {
 public:
  explicit Lanczos(Patch& patch) : patch_(patch) {}
  void prepare();
  void exponentiate(Cell* state, double length, double allowed);

 private:
  void step(Cell* state, double length, double allowed);

  Patch& patch_;
  std::vector<std::vector<Cell>> storage_;
  std::vector<Cell*> basis_;
};

}  // namespace hybraid
