#include "hybraid/low_modes.hpp"

#include "hybraid/path.hpp"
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

std::unique_ptr<Elimination> eliminate(std::shared_ptr<Generator> generator,
                                       const py::function& admit) {
  require(generator != nullptr, "generator must not be None");
  const Interruptible scope;
  return std::make_unique<Elimination>(std::move(generator), with_gil(admit));
}

py::tuple low_space(const Elimination& plan, double time, int modes) {
  require(modes > 0 && modes % 2 == 0 && modes <= plan.generator->rows(),
          "modes must be even, positive and at most twice the orbitals");
  Matrix frame, couplings;
  double top = 0, norm = 0;
  LowSpaceSolver::Gap gap{};
  bool isolated = false;
  {
    const Interruptible scope;
    const FlushSubnormals flush;
    LowSpaceSolver solver(plan);
    solver.load(time);
    norm = solver.norm();
    frame = solver.cold_start(modes);
    do {
      isolated = solver.refine(frame, couplings, 1e-15);
      gap = solver.gap(frame);
    } while (solver.lower_shift(gap.estimate));
    top = LowSpaceSolver::top_level(couplings);
    isolated = isolated && solver.isolated(top, gap.estimate);
  }
  return py::make_tuple(isolated, to_array(std::move(frame)), to_array(Matrix(norm * couplings)),
                        norm * gap.estimate, norm * gap.floor);
}

py::tuple lowest(const Elimination& plan, double time, int count, const py::function& admit) {
  Pairs pairs;
  {
    const Interruptible scope;
    pairs = lowest_pairs(plan, time, count, with_gil(admit));
  }
  return py::make_tuple(Array<double>(pairs.energies.size(), pairs.energies.data()),
                        to_array(std::move(pairs.basis)));
}

double least(const Elimination& plan, int modes, const Array<double>& times,
             const Array<double>& gaps, int most) {
  require(times.size() > 0 && times.size() == gaps.size(), "each time needs its gap");
  const std::vector<double> at = to_vector(times), known = to_vector(gaps);
  const Interruptible scope;
  return least_gap(plan, modes, at, known, most);
}

Array<double> transport(const Elimination& plan, const Array<double>& frame,
                        const Array<double>& at, double tolerance) {
  require(tolerance > 0, "the tolerance must be positive");
  const Matrix first = to_matrix(frame);
  const std::vector<double> times = to_vector(at);
  Array<double> frames({at.size(), frame.shape(0), frame.shape(1)});
  double* const data = frames.mutable_data();
  {
    const Interruptible scope;
    std::size_t done = 0;
    const auto record = [&](double time, const Matrix& reached) {
      for (; done < times.size() && times[done] == time; ++done) {
        std::copy_n(reached.data(), reached.size(), data + done * reached.size());
      }
    };
    if (!times.empty()) record(times.front(), first);
    follow_path(plan, first, times, {tolerance, false},
                [&](const Panel& panel) { record(panel.stop.time, panel.stop.frame); });
  }
  return frames;
}

const Topic topic([](py::module_& m) {
  // Its one argument is the time.
  static const py::handle gap_closed = py::exception<GapClosed>(m, "GapClosed").release();
  py::register_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const GapClosed& closed) {
      PyErr_SetObject(gap_closed.ptr(), py::float_(closed.time).ptr());
    }
  });
  py::register_exception<NotConverged>(m, "NotConverged");
  py::class_<Elimination>(m, "Elimination")
      .def(py::init(&eliminate), py::arg("generator"), py::arg("admit"))
      .def("low_space", &low_space, py::arg("time"), py::arg("modes"))
      .def("least_gap", &least, py::arg("modes"), py::arg("times"), py::arg("gaps"),
           py::arg("most"))
      .def("transport", &transport, py::arg("frame"), py::arg("times"), py::arg("tolerance"))
      .def("lowest_pairs", &lowest, py::arg("time"), py::arg("count"), py::arg("admit"));
});

}  // namespace
}  // namespace hybraid::bindings
