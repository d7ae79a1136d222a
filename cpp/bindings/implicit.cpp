#include <chrono>

#include "bindings.hpp"
#include "hybraid/implicit/evolution.hpp"

namespace hybraid::bindings {
namespace {

using Progress = ImplicitEvolution::Progress;

void require_shape(const Array<double>& columns, const ImplicitEvolution& run) {
  require(
      columns.ndim() == 2 && columns.shape(0) == run.rows() && columns.shape(1) == run.columns(),
      "the columns must have the run's shape");
}

std::unique_ptr<ImplicitEvolution> start(std::shared_ptr<JointTree> tree,
                                         const Itinerary& itinerary, double rival_work,
                                         const Array<double>& columns, double time) {
  require(tree && columns.ndim() == 2 && columns.shape(0) == tree->generator->rows() &&
              columns.size() > 0 && columns.shape(1) < (1 << 30),
          "columns must have the shape (2N, k)");
  require(itinerary.late > itinerary.early && itinerary.tolerance > 0 && rival_work > 0,
          "the run must take time, and tol be positive");
  require_within(itinerary, time);
  const Interruptible scope;
  return std::make_unique<ImplicitEvolution>(std::move(tree), itinerary, rival_work, columns.data(),
                                             static_cast<int>(columns.shape(1)), time);
}

void advance(ImplicitEvolution& self, double target, double seconds) {
  require_within(self.itinerary(), target);
  const Interruptible scope;
  const auto begin = std::chrono::steady_clock::now();
  do {
    self.advance(target);
  } while (self.progress().time != target && !self.given_up() &&
           std::chrono::steady_clock::now() - begin < std::chrono::duration<double>(seconds));
}

Array<double> progress(const ImplicitEvolution& self) {
  const Progress& p = self.progress();
  return to_array(std::vector{p.time, p.covered, p.step, p.squares, p.defects, p.work});
}

void restore(ImplicitEvolution& self, const Array<double>& columns, const Array<double>& saved) {
  require_shape(columns, self);
  require(saved.size() == 6, "a saved progress has six numbers");
  const double* p = saved.data();
  require(std::all_of(p + 1, p + 6, [](double x) { return x >= 0; }),
          "a saved progress holds a time, and then no negative number or NaN");
  require_within(self.itinerary(), p[0]);
  self.restore(columns.data(), {p[0], p[1], p[2], p[3], p[4], p[5]});
}

void write(const ImplicitEvolution& self, py::array_t<double, py::array::c_style> out) {
  require_shape(out, self);
  self.write(out.mutable_data());
}

void bind(py::module_& m) {
  using py::arg;
  py::class_<JointTree, std::shared_ptr<JointTree>>(m, "JointTree")
      .def_static(
          "of",
          [](std::shared_ptr<Generator> generator) {
            const Interruptible scope;
            return JointTree::of(std::move(generator));
          },
          arg("generator").none(false))
      .def_readonly("pivot_entries", &JointTree::pivot_entries);
  m.def("least_implicit_work", &ImplicitEvolution::least_work, arg("generator"), arg("tree"),
        arg("itinerary"), arg("columns"));
  py::class_<ImplicitEvolution>(m, "ImplicitEvolution")
      .def(py::init(&start), arg("tree"), arg("itinerary"), arg("rival_work"), arg("columns"),
           arg("time"))
      .def_property_readonly("time",
                             [](const ImplicitEvolution& self) { return self.progress().time; })
      .def_property_readonly("given_up", &ImplicitEvolution::given_up)
      .def_property_readonly("error", &ImplicitEvolution::error)
      .def_property_readonly("progress", &progress)
      .def("advance", &advance, arg("target"), arg("seconds"))
      .def("give_up", &ImplicitEvolution::give_up)
      .def("restore", &restore, arg("columns"), arg("progress"))
      .def("write", &write, arg("out").noconvert());
}

const Topic topic(bind, 2);

}  // namespace
}  // namespace hybraid::bindings
