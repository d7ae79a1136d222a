// A fixed number of doubles that act as one value, in the registers of this instruction set.
//
// Files in this folder use no Eigen and no standard-library template: the linker would keep one
// copy of each, and it could be the one built with AVX.
#pragma once

namespace hybraid::HYBRAID_ISA {

template <int Lanes>
struct Register {
  typedef double type __attribute__((vector_size(8 * Lanes), aligned(8), may_alias));
};

template <int Width>
struct Pack {
  static constexpr int lanes = Width < HYBRAID_LANES ? Width : HYBRAID_LANES;
  static constexpr int parts = Width / lanes;
  using Part = typename Register<lanes>::type;

  Part part[parts];

  static Pack load(const double* from) {
    Pack result;
    for (int p = 0; p < parts; ++p)
      result.part[p] = *reinterpret_cast<const Part*>(from + p * lanes);
    return result;
  }

  static Pack all(double value) {
    Pack result;
    for (int p = 0; p < parts; ++p) result.part[p] = value - Part{};
    return result;
  }

  void store(double* to) const {
    for (int p = 0; p < parts; ++p) *reinterpret_cast<Part*>(to + p * lanes) = part[p];
  }

  friend Pack operator+(Pack a, const Pack& b) {
    for (int p = 0; p < parts; ++p) a.part[p] += b.part[p];
    return a;
  }

  friend Pack operator-(Pack a, const Pack& b) {
    for (int p = 0; p < parts; ++p) a.part[p] -= b.part[p];
    return a;
  }

  friend Pack operator*(Pack a, const Pack& b) {
    for (int p = 0; p < parts; ++p) a.part[p] *= b.part[p];
    return a;
  }

  friend Pack operator*(double factor, Pack a) {
    for (int p = 0; p < parts; ++p) a.part[p] *= factor;
    return a;
  }
};

}  // namespace hybraid::HYBRAID_ISA
