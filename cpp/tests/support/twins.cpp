#include "support/twins.hpp"

#include <algorithm>
#include <cmath>

#include "support/check.hpp"

namespace twin {

Dense identity(int size) {
  Dense a(size, size);
  for (int i = 0; i < size; ++i) a(i, i) = 1;
  return a;
}

Dense transposed(const Dense& a) {
  Dense t(a.columns, a.rows);
  for (int i = 0; i < a.rows; ++i)
    for (int j = 0; j < a.columns; ++j) t(j, i) = a(i, j);
  return t;
}

Dense operator*(const Dense& a, const Dense& b) {
  CHECK(a.columns == b.rows);
  Dense c(a.rows, b.columns);
  for (int i = 0; i < a.rows; ++i)
    for (int k = 0; k < a.columns; ++k)
      for (int j = 0; j < b.columns; ++j) c(i, j) += a(i, k) * b(k, j);
  return c;
}

Dense operator*(double factor, Dense a) {
  for (double& x : a.values) x *= factor;
  return a;
}

Dense operator+(Dense a, const Dense& b) {
  CHECK(a.rows == b.rows && a.columns == b.columns);
  for (std::size_t e = 0; e < a.values.size(); ++e) a.values[e] += b.values[e];
  return a;
}

Dense operator-(const Dense& a, const Dense& b) { return -1 * b + a; }

double norm(const Dense& a) {
  double sum = 0;
  for (const double x : a.values) sum += x * x;
  return std::sqrt(sum);
}

double distance_from_orthonormal(const Dense& a) {
  return norm(transposed(a) * a - identity(a.columns));
}

double draw(std::mt19937& random) { return random() * 0x1p-31 - 1; }

Dense random_dense(int rows, int columns, std::mt19937& random) {
  Dense a(rows, columns);
  for (double& x : a.values) x = draw(random);
  return 1 / norm(a) * a;
}

std::vector<double> eigenvalues(Dense a) {
  const double negligible = 1e-16 * norm(a);
  for (bool turned = true; turned;) {
    turned = false;
    for (int i = 0; i < a.rows; ++i) {
      for (int j = 0; j < i; ++j) {
        if (std::abs(a(i, j)) <= negligible) continue;
        turned = true;
        const double angle = std::atan(2 * a(i, j) / (a(i, i) - a(j, j))) / 2;
        const auto turn = [c = std::cos(angle), s = std::sin(angle)](double& x, double& y) {
          const double old = x;
          x = c * old + s * y, y = c * y - s * old;
        };
        for (int k = 0; k < a.rows; ++k) turn(a(i, k), a(j, k));
        for (int k = 0; k < a.rows; ++k) turn(a(k, i), a(k, j));
        a(i, j) = a(j, i) = 0;
      }
    }
  }
  std::vector<double> values;
  for (int i = 0; i < a.rows; ++i) values.push_back(a(i, i));
  std::sort(values.begin(), values.end());
  return values;
}

std::vector<double> levels(const Dense& a) {
  const std::vector<double> squares = eigenvalues(transposed(a) * a);
  std::vector<double> found;
  for (int i = 0; i < a.rows; i += 2) found.push_back(std::sqrt(std::abs(squares[i])));
  return found;
}

Dense matrix_at(const hybraid::Generator& a, double time, int derivative) {
  std::vector<double> values(a.base.size());
  a.values_at(time, values.data(), derivative);
  Dense dense(a.rows(), a.rows());
  for (int row = 0; row < a.rows(); ++row)
    for (int s = a.row_start[row]; s < a.row_start[row + 1]; ++s)
      dense(row, a.column[s]) = values[s];
  return dense;
}

Dense runge_kutta(const std::function<Dense(double, const Dense&)>& slope, Dense v, double from,
                  double to, int steps) {
  const double h = (to - from) / steps;
  for (int step = 0; step < steps; ++step) {
    const double t = from + step * h;
    const Dense a = slope(step == 0 ? std::nextafter(from, to) : t, v);
    const Dense b = slope(t + h / 2, h / 2 * a + v), c = slope(t + h / 2, h / 2 * b + v);
    const Dense d = slope(step + 1 == steps ? std::nextafter(to, from) : t + h, h * c + v);
    v = h / 6 * (2 * (b + c) + a + d) + v;
  }
  return v;
}

Dense flow(const hybraid::Generator& a, Dense v, double from, double to, double step) {
  std::vector<double> values(a.base.size()), stops = a.curves.breakpoints(from, to);
  const auto slope = [&](double time, const Dense& x) {
    a.values_at(time, values.data());
    Dense y(x.rows, x.columns);
    for (int row = 0; row < x.rows; ++row)
      for (int s = a.row_start[row]; s < a.row_start[row + 1]; ++s)
        for (int c = 0; c < x.columns; ++c) y(row, c) += values[s] * x(a.column[s], c);
    return y;
  };
  if (to < from) std::reverse(stops.begin(), stops.end());
  stops.push_back(to);
  for (const double stop : stops) {
    v = runge_kutta(slope, v, from, stop, 1 + static_cast<int>(std::abs(stop - from) / step));
    from = stop;
  }
  return v;
}

}  // namespace twin
