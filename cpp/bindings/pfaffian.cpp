#include "hybraid/pfaffian/pfaffian.hpp"

#include <pybind11/complex.h>

#include <cmath>
#include <optional>

#include "bindings.hpp"

namespace hybraid::bindings {
namespace {

using Complex = std::complex<double>;
using Shape = std::vector<py::ssize_t>;

Scrutiny scrutiny_of(int level) {
  require(0 <= level && level <= static_cast<int>(Scrutiny::kAlways), "scrutiny must be 0, 1 or 2");
  return Scrutiny{level};
}

// Its flat index, or -1.
template <typename T>
std::ptrdiff_t first_noise(const std::vector<Pfaffian<T>>& results) {
  const auto found = std::find_if(results.begin(), results.end(), [](auto& r) { return r.noise; });
  return found == results.end() ? -1 : found - results.begin();
}

// The signs, the logarithms of the sizes, and the first that is noise.
template <typename T>
py::tuple as_logarithms(const std::vector<Pfaffian<T>>& results, const Shape& shape) {
  Array<T> signs(shape);
  Array<double> logarithms(shape);
  T* sign = signs.mutable_data();
  double* logarithm = logarithms.mutable_data();
  for (const Scaled<T>& result : results) {
    const double size = std::sqrt(std::norm(result.mantissa));
    *sign++ = size == 0 ? T(0) : result.mantissa / size;
    *logarithm++ = std::log(size) + static_cast<double>(result.exponent) * std::log(2.0);
  }
  return py::make_tuple(signs, logarithms, first_noise(results));
}

// The values, with 0 for noise; whether all are within the range of a double; the first noise.
template <typename T>
py::tuple as_values(const std::vector<Pfaffian<T>>& results, const Shape& shape) {
  Array<T> values(shape);
  T* value = values.mutable_data();
  bool in_range = true;
  for (const Pfaffian<T>& result : results) {
    *value = result.noise ? T(0) : result.mantissa;
    if (result.exponent != 0 && *value != T(0)) {
      *value = shifted(result.mantissa, result.exponent);
      in_range = in_range && std::isnormal(std::abs(*value));
    }
    ++value;
  }
  return py::make_tuple(values, in_range, first_noise(results));
}

template <typename T>
py::object dense(const Array<T>& matrices, bool logarithmic, int scrutiny, double tolerance,
                 const py::object& gemm, int threads) {
  const py::ssize_t axes = matrices.ndim();
  require(axes >= 2 && matrices.shape(axes - 1) == matrices.shape(axes - 2) &&
              matrices.shape(axes - 1) < (1 << 30) && threads >= 1,
          "pfaffians takes square matrices and at least one thread");
  require(tolerance >= 0, "the tolerance must not be negative");
  const int n = static_cast<int>(matrices.shape(axes - 1));
  const Shape shape(matrices.shape(), matrices.shape() + axes - 2);
  py::ssize_t count = 1;
  for (const py::ssize_t length : shape) count *= length;

  PfaffianOptions<T> options{tolerance, nullptr, threads, scrutiny_of(scrutiny)};
  if (!gemm.is_none())
    options.gemm = reinterpret_cast<Gemm<T>>(gemm.cast<py::capsule>().get_pointer());
  // NumPy asks for huge pages, which spare a large matrix most of its page faults.
  Array<T> workspace(std::min<py::ssize_t>(count, threads) * pfaffian_workspace(n));
  T* scratch = workspace.mutable_data();
  std::vector<Pfaffian<T>> results(count);
  std::optional<Interruptible> unlocked;
  if (matrices.size() > 4096) unlocked.emplace();
  const auto refused = pfaffians(matrices.data(), count, n, options, scratch, results.data());
  unlocked.reset();
  if (refused >= 0) return py::int_(refused);
  return logarithmic ? as_logarithms(results, shape) : as_values(results, shape);
}

template <typename T>
py::tuple banded(const Array<std::int64_t>& row_start, const Array<int>& column,
                 const Array<T>& value, const Array<int>& order, bool logarithmic, int scrutiny) {
  require(order.size() < (1 << 30), "a sparse matrix must have fewer than 2^30 rows");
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
  std::vector<Pfaffian<T>> results(1);
  {
    const Interruptible unlocked;
    results[0] = banded_pfaffian(n, starts, column.data(), value.data(), order.data(),
                                 scrutiny_of(scrutiny));
  }
  return logarithmic ? as_logarithms(results, {}) : as_values(results, {});
}

template <typename T>
void bind(py::module_& m, const char* dense_name, const char* banded_name) {
  m.def(dense_name, &dense<T>, py::arg("matrices"), py::arg("logarithmic"), py::arg("scrutiny"),
        py::arg("tolerance"), py::arg("gemm"), py::arg("threads"));
  m.def(banded_name, &banded<T>, py::arg("row_start"), py::arg("column"), py::arg("value"),
        py::arg("order"), py::arg("logarithmic"), py::arg("scrutiny"));
}

const Topic topic([](py::module_& m) {
  bind<double>(m, "real_pfaffians", "real_banded_pfaffian");
  bind<Complex>(m, "complex_pfaffians", "complex_banded_pfaffian");
});

}  // namespace
}  // namespace hybraid::bindings
