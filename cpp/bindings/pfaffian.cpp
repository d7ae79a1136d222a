#include "hybraid/pfaffian.hpp"

#include <pybind11/complex.h>

#include <cmath>
#include <optional>

#include "bindings.hpp"

namespace hybraid::bindings {
namespace {

using Complex = std::complex<double>;
using Shape = std::vector<py::ssize_t>;

// The signs, and the logarithms of the sizes.
template <typename T>
py::tuple as_logarithms(const std::vector<Scaled<T>>& results, const Shape& shape) {
  Array<T> signs(shape);
  Array<double> logarithms(shape);
  T* sign = signs.mutable_data();
  double* logarithm = logarithms.mutable_data();
  for (const auto& [mantissa, exponent] : results) {
    const double size = std::sqrt(std::norm(mantissa));
    *sign++ = size == 0 ? T(0) : mantissa / size;
    *logarithm++ = std::log(size) + static_cast<double>(exponent) * std::log(2.0);
  }
  return py::make_tuple(signs, logarithms);
}

double shifted(double x, int exponent) { return std::ldexp(x, exponent); }
Complex shifted(Complex z, int exponent) {
  return {std::ldexp(z.real(), exponent), std::ldexp(z.imag(), exponent)};
}

// The values, and whether all of them are within the range of a double.
template <typename T>
py::tuple as_values(const std::vector<Scaled<T>>& results, const Shape& shape) {
  Array<T> values(shape);
  T* value = values.mutable_data();
  bool in_range = true;
  for (const auto& [mantissa, exponent] : results) {
    *value = mantissa;
    if (exponent != 0 && mantissa != T(0)) {
      *value = shifted(mantissa, static_cast<int>(std::clamp<std::int64_t>(exponent, -4096, 4096)));
      in_range = in_range && std::isnormal(std::abs(*value));
    }
    ++value;
  }
  return py::make_tuple(values, in_range);
}

template <typename T>
py::object dense(const Array<T>& matrices, bool logarithmic, double tolerance,
                 const py::object& gemm, int threads) {
  const py::ssize_t axes = matrices.ndim();
  require(axes >= 2 && matrices.shape(axes - 1) == matrices.shape(axes - 2) &&
              matrices.shape(axes - 1) < (1 << 30) && threads >= 1,
          "pfaffians takes square matrices and at least one thread");
  const int n = static_cast<int>(matrices.shape(axes - 1));
  const Shape shape(matrices.shape(), matrices.shape() + axes - 2);
  py::ssize_t count = 1;
  for (const py::ssize_t length : shape) count *= length;

  PfaffianOptions<T> options{tolerance, nullptr, threads};
  if (!gemm.is_none())
    options.gemm = reinterpret_cast<Gemm<T>>(gemm.cast<py::capsule>().get_pointer());
  // NumPy asks for huge pages, which spare a large matrix most of its page faults.
  Array<T> workspace(std::min<py::ssize_t>(count, threads) * pfaffian_workspace(n));
  T* scratch = workspace.mutable_data();
  std::vector<Scaled<T>> results(count);
  std::optional<Interruptible> unlocked;
  if (matrices.size() > 4096) unlocked.emplace();
  const auto refused = pfaffians(matrices.data(), count, n, options, scratch, results.data());
  unlocked.reset();
  if (refused >= 0) return py::int_(refused);
  return logarithmic ? as_logarithms(results, shape) : as_values(results, shape);
}

template <typename T>
py::tuple banded(const Array<std::int64_t>& row_start, const Array<int>& column,
                 const Array<T>& value, const Array<int>& order, bool logarithmic) {
  const int n = static_cast<int>(order.size());
  const std::int64_t* starts = row_start.data();
  const auto inside = [n](int index) { return 0 <= index && index < n; };
  require(row_start.size() == order.size() + 1 && starts[0] == 0 &&
              std::is_sorted(starts, starts + n + 1) && starts[n] == column.size() &&
              column.size() == value.size() &&
              std::all_of(column.data(), column.data() + column.size(), inside),
          "the sparse matrix's index arrays are inconsistent");
  std::vector<char> seen(n, false);
  for (const int row : to_vector(order))
    require(inside(row) && !seen[row]++, "order must be a permutation");
  std::vector<Scaled<T>> results(1);
  {
    const Interruptible unlocked;
    results[0] = banded_pfaffian(n, starts, column.data(), value.data(), order.data());
  }
  return logarithmic ? as_logarithms(results, {}) : as_values(results, {});
}

template <typename T>
void bind(py::module_& m, const char* dense_name, const char* banded_name) {
  m.def(dense_name, &dense<T>, py::arg("matrices"), py::arg("logarithmic"), py::arg("tolerance"),
        py::arg("gemm"), py::arg("threads"));
  m.def(banded_name, &banded<T>, py::arg("row_start"), py::arg("column"), py::arg("value"),
        py::arg("order"), py::arg("logarithmic"));
}

const Topic topic([](py::module_& m) {
  bind<double>(m, "real_pfaffians", "real_banded_pfaffian");
  bind<Complex>(m, "complex_pfaffians", "complex_banded_pfaffian");
});

}  // namespace
}  // namespace hybraid::bindings
