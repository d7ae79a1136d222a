// States of up to 64 fermions, as lists of the occupations that carry weight.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace hybraid {

// Bit p of a key is the occupation of pair p.
struct Amplitudes {
  std::vector<std::uint64_t> keys;
  std::vector<std::complex<double>> values;
};

// Keys may repeat, and then add up.
struct AmplitudesView {
  std::size_t count;
  const std::uint64_t* keys;
  const std::complex<double>* values;
};

// Takes |key> to weight (-1)^(the bits of key & signs) |key ^ flips>.
struct PauliString {
  std::uint64_t flips, signs;
  std::complex<double> weight;
};

// The sum of the strings, applied to a state. It is quickest if equal flips are next to each other.
// If no key repeats, what is dropped from the result has a p-norm of `negligible` at most,
// for p = `power`. Keys come in the order in which they first arise.
Amplitudes apply_strings(const std::vector<PauliString>& strings, AmplitudesView state,
                         double negligible, int power);

}  // namespace hybraid
