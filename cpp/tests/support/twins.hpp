// Slow, obvious twins of the library's algebra. They need no Eigen, so they compile quickly, and
// also for another CPU.
#pragma once

#include <functional>
#include <random>
#include <vector>

#include "hybraid/generator/generator.hpp"

namespace twin {

// Row-major.
struct Dense {
  Dense(int height, int width) : rows(height), columns(width), values(height * width) {}
  Dense(int height, int width, const double* from)
      : rows(height), columns(width), values(from, from + height * width) {}

  double& operator()(int i, int j) { return values[i * columns + j]; }
  double operator()(int i, int j) const { return values[i * columns + j]; }
  double* data() { return values.data(); }
  const double* data() const { return values.data(); }

  int rows, columns;
  std::vector<double> values;
};

// Of an Eigen matrix that is row-major.
template <typename Matrix>
Dense copy(const Matrix& a) {
  return {static_cast<int>(a.rows()), static_cast<int>(a.cols()), a.data()};
}

Dense identity(int size);
Dense transposed(const Dense& a);
Dense operator*(const Dense& a, const Dense& b);
Dense operator*(double factor, Dense a);
Dense operator+(Dense a, const Dense& b);
Dense operator-(const Dense& a, const Dense& b);

// Frobenius'.
double norm(const Dense& a);

// Of a^T a from the identity.
double distance_from_orthonormal(const Dense& a);

// Uniform in [-1, 1).
double draw(std::mt19937& random);

// With a norm of 1.
Dense random_dense(int rows, int columns, std::mt19937& random);

// Ascending, by Jacobi's rotations.
std::vector<double> eigenvalues(Dense symmetric);

// The singular values of an antisymmetric matrix, ascending, and one for each pair.
std::vector<double> levels(const Dense& a);

Dense matrix_at(const hybraid::Generator& a, double time, int derivative = 0);

// Solves dv/dt = slope(t, v) by the classical Runge-Kutta method, which never asks at the two ends.
Dense runge_kutta(const std::function<Dense(double, const Dense&)>& slope, Dense v, double from,
                  double to, int steps);

// The same for dv/dt = A(t) v, from knot to knot, in steps of at most `step`.
Dense flow(const hybraid::Generator& a, Dense v, double from, double to, double step);

}  // namespace twin
