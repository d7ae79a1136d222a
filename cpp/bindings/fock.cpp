#include <pybind11/complex.h>

#include "bindings.hpp"
#include "hybraid/fock/amplitudes.hpp"

namespace hybraid::bindings {
namespace {

using Keys = Array<std::uint64_t>;
using Values = Array<std::complex<double>>;

py::tuple apply(const Keys& flips, const Keys& signs, const Values& weights, const Keys& keys,
                const Values& values, double negligible, int power) {
  require(flips.size() == weights.size() && signs.size() == weights.size() &&
              keys.size() == values.size() && negligible >= 0 && (power == 1 || power == 2),
          "each string and each key needs one number, and the norm a power of 1 or 2");
  std::vector<PauliString> strings;
  for (py::ssize_t s = 0; s < weights.size(); ++s) {
    strings.push_back({flips.data()[s], signs.data()[s], weights.data()[s]});
  }
  const AmplitudesView state{static_cast<std::size_t>(keys.size()), keys.data(), values.data()};
  Amplitudes result;
  {
    const Interruptible scope;
    result = apply_strings(strings, state, negligible, power);
  }
  return py::make_tuple(to_array(result.keys), to_array(result.values));
}

const Topic topic([](py::module_& m) {
  using py::arg;
  m.def("apply_strings", &apply, arg("flips"), arg("signs"), arg("weights"), arg("keys"),
        arg("values"), arg("negligible"), arg("power"));
});

}  // namespace
}  // namespace hybraid::bindings
