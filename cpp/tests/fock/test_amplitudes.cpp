#include <bitset>
#include <map>

#include "hybraid/fock/amplitudes.hpp"
#include "support/check.hpp"
#include "support/twins.hpp"

namespace {

using namespace hybraid;

TEST(strings_act_as_a_map_would_have_them_and_drop_no_more_than_allowed) {
  std::mt19937 random(1);
  const auto bits = [&] { return std::uint64_t{random() % 32} << 59 | random() % 16; };
  for (const int count : {0, 1, 300}) {
    std::vector<PauliString> strings;
    for (int s = 0; s < 12; ++s) {
      const std::uint64_t flips = s % 3 ? strings.back().flips : bits();
      strings.push_back({flips, bits(), {twin::draw(random), twin::draw(random)}});
    }
    Amplitudes state;
    std::map<std::uint64_t, std::complex<double>> exact;
    for (int k = 0; k < count; ++k) {
      state.keys.push_back(bits());
      state.values.push_back(std::polar(std::pow(0.9, k), 1.0 * k));
      for (const auto& [flips, signs, weight] : strings) {
        const double sign = std::bitset<64>(state.keys[k] & signs).count() % 2 ? -1 : 1;
        exact[state.keys[k] ^ flips] += sign * weight * state.values[k];
      }
    }
    for (const int power : {1, 2}) {
      for (const double negligible : {0.0, 1e-3}) {
        const Amplitudes found =
            apply_strings(strings, {state.keys.size(), state.keys.data(), state.values.data()},
                          negligible, power);
        auto missed = exact;
        for (std::size_t k = 0; k < found.keys.size(); ++k) {
          missed[found.keys[k]] -= found.values[k];
        }
        double total = 0;
        for (const auto& [key, value] : missed) total += std::pow(std::abs(value), power);
        CHECK(std::pow(total, 1.0 / power) <= negligible + 1e-13);
        CHECK((found.keys.size() < exact.size()) == (negligible > 0 && count > 1));
      }
    }
  }
}

}  // namespace
