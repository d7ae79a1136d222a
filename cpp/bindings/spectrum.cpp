#include "hybraid/spectrum/least_gap.hpp"
#include "hybraid/spectrum/low_space.hpp"
#include "hybraid/spectrum/lowest_pairs.hpp"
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

const Topic topic([](py::module_& m) {
  py::register_exception<NotConverged>(m, "NotConverged");
  py::class_<EliminationOrder>(m, "Elimination")
      .def(py::init(&eliminate), py::arg("generator"), py::arg("admit"))
      .def("low_space", &low_space, py::arg("time"), py::arg("modes"))
      .def("least_gap", &least, py::arg("modes"), py::arg("times"), py::arg("gaps"),
           py::arg("most"))
      .def("lowest_pairs", &lowest, py::arg("time"), py::arg("count"), py::arg("admit"));
});

}  // namespace
}  // namespace hybraid::bindings
