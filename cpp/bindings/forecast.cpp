#include "hybraid/forecast/drift.hpp"
#include "hybraid/forecast/survey.hpp"
#include "matrices.hpp"

namespace hybraid::bindings {
namespace {

Array<double> frames_at(const EliminationOrder& plan, const Array<double>& frame,
                        const Array<double>& times, double tolerance, bool local) {
  require(tolerance > 0, "the tolerance must be positive");
  const Matrix first = to_matrix(frame);
  const std::vector<double> stops = to_vector(times);
  Array<double> frames({times.size(), frame.shape(0), frame.shape(1)});
  double* const data = frames.mutable_data();
  {
    const Interruptible scope;
    transport(plan, first, stops, tolerance, data, local);
  }
  return frames;
}

py::dict survey(const EliminationOrder& plan, const Array<double>& frame,
                const Array<double>& times, const Array<double>& kept,
                const Array<double>& positions, double tolerance, bool local) {
  require(tolerance > 0, "the tolerance must be positive");
  const Matrix first = to_matrix(frame), places = to_matrix(positions);
  const std::vector<double> stops = to_vector(times), keep = to_vector(kept);
  Survey found;
  {
    const Interruptible scope;
    found = survey_path(plan, first, stops, keep, places, tolerance, local);
  }
  py::dict arrays;
  const py::ssize_t m = first.cols();
  const auto give = [&](const char* name, std::vector<double>& values,
                        const std::vector<py::ssize_t>& shape) {
    // The array takes the memory over: with many modes, a copy would be hundreds of megabytes.
    auto owned = std::make_unique<std::vector<double>>(std::move(values));
    const py::capsule owner(owned.get(),
                            [](void* p) { delete static_cast<std::vector<double>*>(p); });
    const std::vector<double>& held = *owned.release();
    arrays[name] =
        Array<double>(static_cast<py::ssize_t>(held.size()), held.data(), owner).reshape(shape);
  };
  give("times", found.times, {-1, 3});
  give("gaps", found.gaps, {-1, 3});
  give("tops", found.tops, {-1, 3});
  give("polynomials", found.polynomials, {-1, Panel::kTerms, m, m});
  give("corrections", found.corrections, {-1, 3, m, m});
  give("localizers", found.localizers, {-1, 3, m, m});
  give("berry", found.berry, {-1, 3, m, m});
  give("centres", found.centres, {-1, 3, m, 2});
  give("responses", found.responses, {-1, 3, m});
  give("speeds", found.speeds, {-1, 3, m});
  give("sketches", found.sketches, {-1, 3, Survey::kSketchRows, m});
  give("frames", found.frames, {-1, first.rows(), m});
  arrays["jump_loss"] = found.jump_loss;
  arrays["local_panels"] = found.local_panels;
  return arrays;
}

Array<double> drift(const Array<double>& couplings, const Array<double>& corrections,
                    const Array<double>& stretches) {
  require(couplings.ndim() == 4 && couplings.shape(1) == Panel::kTerms &&
              couplings.shape(2) == couplings.shape(3),
          "couplings must hold nine square matrices a panel");
  require(corrections.size() == 0 || 3 * corrections.size() == couplings.size(),
          "corrections must hold three such matrices a panel, or none");
  const py::ssize_t m = couplings.shape(2);
  const Drift equation{static_cast<int>(m), static_cast<int>(couplings.shape(0)), couplings.data(),
                       corrections.size() > 0 ? corrections.data() : nullptr};
  const std::vector<double> factors = to_vector(stretches);
  Array<double> propagators({stretches.size(), m, m});
  double* const data = propagators.mutable_data();
  {
    const Interruptible scope;
    propagate(equation, factors, data);
  }
  return propagators;
}

void bind(py::module_& m) {
  // Its one argument is the time.
  static const py::handle gap_closed = py::exception<GapClosed>(m, "GapClosed").release();
  py::register_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const GapClosed& closed) {
      PyErr_SetObject(gap_closed.ptr(), py::float_(closed.time).ptr());
    }
  });
  py::reinterpret_borrow<py::class_<EliminationOrder>>(m.attr("Elimination"))
      .def("transport", &frames_at, py::arg("frame"), py::arg("times"), py::arg("tolerance"),
           py::arg("local") = true);
  m.def("survey_path", &survey, py::arg("plan"), py::arg("frame"), py::arg("times"),
        py::arg("kept"), py::arg("positions"), py::arg("tolerance"), py::arg("local") = true);
  m.def("propagate_drift", &drift, py::arg("couplings"), py::arg("corrections"),
        py::arg("stretches"));
}

const Topic topic(bind, 2);

}  // namespace
}  // namespace hybraid::bindings
