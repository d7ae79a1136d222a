#include <pybind11/stl.h>

#include <memory>
#include <tuple>

#include "bindings.hpp"
#include "hybraid/generator/generator.hpp"

namespace hybraid::bindings {
namespace {

using EntryArrays = std::tuple<Array<int>, Array<int>, Array<int>, Array<std::complex<double>>>;

Entries view(const EntryArrays& arrays) {
  const auto& [drive, row, column, value] = arrays;
  require(
      drive.size() == value.size() && row.size() == value.size() && column.size() == value.size(),
      "the arrays of a list of entries must have one length");
  return {static_cast<std::size_t>(value.size()), drive.data(), row.data(), column.data(),
          value.data()};
}

std::shared_ptr<Generator> make(int orbitals, const EntryArrays& h, const EntryArrays& delta,
                                const Array<int>& first_piece, const Array<double>& knots,
                                const Array<double>& coefficients) {
  require(coefficients.ndim() == 2, "coefficients must have one row per piece");
  Curves curves{to_vector(first_piece), to_vector(knots), to_vector(coefficients),
                static_cast<int>(coefficients.shape(1))};
  const Entries h_view = view(h), delta_view = view(delta);
  const Interruptible scope;
  return std::make_shared<Generator>(assemble(orbitals, h_view, delta_view, std::move(curves)));
}

Array<double> values_at(const Generator& self, double time, int derivative, double direction) {
  require(derivative >= 0, "derivative must not be negative");
  Array<double> values(static_cast<py::ssize_t>(self.base.size()));
  self.values_at(time, values.mutable_data(), derivative, direction);
  return values;
}

// The slots with these strengths in place of the curves, with or without the static part.
Array<double> values_with(const Generator& self, const Array<double>& strengths, bool with_static) {
  require(strengths.size() == self.curves.count(), "each curve needs its strength");
  Array<double> result(static_cast<py::ssize_t>(self.base.size()));
  double* const values = result.mutable_data();
  const double* const strength = strengths.data();
  for (std::size_t s = 0; s < self.base.size(); ++s) values[s] = with_static ? self.base[s] : 0;
  for (const Generator::Term& term : self.terms) {
    values[term.slot] += term.weight * strength[term.curve];
  }
  return result;
}

void bind(py::module_& m) {
  py::class_<Generator, std::shared_ptr<Generator>>(m, "Generator")
      .def(py::init(&make), py::arg("orbitals"), py::arg("h"), py::arg("delta"),
           py::arg("first_piece"), py::arg("knots"), py::arg("coefficients"))
      .def_property_readonly("rows", &Generator::rows)
      .def_property_readonly("slots", [](const Generator& self) { return self.base.size(); })
      .def("pattern",
           [](const Generator& self) {
             return std::make_pair(to_array(self.column), to_array(self.row_start));
           })
      .def("values_at", &values_at, py::arg("time"), py::arg("derivative") = 0,
           py::arg("direction") = 1.0)
      .def("values_with", &values_with, py::arg("strengths"), py::arg("with_static"))
      .def(
          "strengths_at",
          [](const Generator& self, double time) { return to_array(self.curves.values_at(time)); },
          py::arg("time"))
      .def(
          "breakpoints",
          [](const Generator& self, double start, double stop) {
            return to_array(self.curves.breakpoints(start, stop));
          },
          py::arg("start"), py::arg("stop"))
      .def("norm_bound", &Generator::norm_bound, py::arg("start"), py::arg("stop"))
      .def("gross_phase", &Generator::gross_phase, py::arg("start"), py::arg("stop"));
}

const Topic topic(bind, 0);

}  // namespace
}  // namespace hybraid::bindings
