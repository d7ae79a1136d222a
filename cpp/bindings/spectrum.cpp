#include <pybind11/stl.h>

#include <tuple>

#include "hybraid/spectrum/least_gap.hpp"
#include "hybraid/spectrum/low_space.hpp"
#include "hybraid/spectrum/lowest_pairs.hpp"
#include "hybraid/spectrum/triangles.hpp"
#include "matrices.hpp"

namespace hybraid::bindings {
namespace {

// The callback stays with the caller, who holds the GIL when it is copied or dropped.
std::function<void(std::size_t)> with_gil(const py::function& callback) {
  return [&callback](std::size_t size) {
    const py::gil_scoped_acquire gil;
    callback(size);
  };
}

std::unique_ptr<EliminationOrder> eliminate(std::shared_ptr<Generator> generator,
                                            const py::function& admit) {
  require(generator != nullptr, "generator must not be None");
  const Interruptible scope;
  return std::make_unique<EliminationOrder>(std::move(generator), with_gil(admit));
}

py::tuple low_space(const EliminationOrder& plan, double time, int modes) {
  LowSpace space;
  {
    const Interruptible scope;
    space = find_low_space(plan, time, modes);
  }
  return py::make_tuple(space.isolated, to_array(std::move(space.frame)),
                        to_array(std::move(space.couplings)), space.gap.estimate, space.gap.floor);
}

py::tuple lowest(const EliminationOrder& plan, double time, int count, const py::function& admit) {
  CanonicalPairs pairs;
  {
    const Interruptible scope;
    pairs = lowest_pairs(plan, time, count, with_gil(admit));
  }
  return py::make_tuple(Array<double>(pairs.energies.size(), pairs.energies.data()),
                        to_array(std::move(pairs.basis)));
}

double least(const EliminationOrder& plan, int modes, const Array<double>& times,
             const Array<double>& gaps, int most) {
  require(times.size() > 0 && times.size() == gaps.size(), "each time needs its gap");
  const std::vector<double> at = to_vector(times), known = to_vector(gaps);
  require(modes >= 0 && std::all_of(known.begin(), known.end(), [](double x) { return x >= 0; }),
          "the modes and the gaps must not be negative or NaN");
  const Interruptible scope;
  return least_gap(plan, modes, at, known, most);
}

using ColumnArrays = std::tuple<Array<int>, Array<int>, Array<double>>;

SparseColumns view(const ColumnArrays& arrays, py::ssize_t size) {
  const auto& [start, row, value] = arrays;
  require(start.size() == size + 1 && start.data()[0] == 0 &&
              std::is_sorted(start.data(), start.data() + size + 1) &&
              start.data()[size] <= std::min(row.size(), value.size()),
          "a factor must be square, in compressed columns");
  return {start.data(), row.data(), value.data()};
}

Array<double> substitute(const Triangles& self, const Array<double>& rows, bool transposed) {
  require(rows.ndim() == 2 && rows.shape(0) < (1 << 30) && rows.shape(1) == self.size(),
          "each row must have the size of the factors");
  Array<double> result({rows.shape(0), rows.shape(1)});
  double* const found = result.mutable_data();
  {
    const Interruptible scope;
    self.solve(rows.data(), found, static_cast<int>(rows.shape(0)), transposed);
  }
  return result;
}

const Topic topic([](py::module_& m) {
  py::register_exception<NotConverged>(m, "NotConverged");
  py::class_<Triangles>(m, "Triangles")
      .def(py::init([](const ColumnArrays& lower, const ColumnArrays& upper, const Array<int>& rows,
                       const Array<int>& columns) {
             return Triangles(view(lower, rows.size()), view(upper, rows.size()), to_vector(rows),
                              to_vector(columns));
           }),
           py::arg("lower"), py::arg("upper"), py::arg("row_place"), py::arg("column_place"))
      .def("solve", &substitute, py::arg("rows"), py::arg("transposed"));
  py::class_<EliminationOrder>(m, "Elimination")
      .def(py::init(&eliminate), py::arg("generator"), py::arg("admit"))
      .def_property_readonly("blocks",
                             [](const EliminationOrder& self) { return self.later.size(); })
      .def_readonly("solves_per_factorization", &EliminationOrder::solves_per_factorization)
      .def("low_space", &low_space, py::arg("time"), py::arg("modes"))
      .def("least_gap", &least, py::arg("modes"), py::arg("times"), py::arg("gaps"),
           py::arg("most"))
      .def("lowest_pairs", &lowest, py::arg("time"), py::arg("count"), py::arg("admit"));
});

}  // namespace
}  // namespace hybraid::bindings
