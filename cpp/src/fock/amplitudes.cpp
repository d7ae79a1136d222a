#include "hybraid/fock/amplitudes.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <new>

#include "hybraid/execution/assertion.hpp"
#include "hybraid/execution/execution.hpp"

namespace hybraid {
namespace {

constexpr std::size_t kMostAmplitudes = std::size_t{1} << 30;
constexpr int kOctaves = 128;

// A hash table with open addressing, at most half full.
class Sums {
 public:
  explicit Sums(std::size_t expected) {
    while (std::size_t{1} << bits_ < 2 * expected) ++bits_;
    slots_.resize(std::size_t{1} << bits_);
    sums_.keys.reserve(expected);
    sums_.values.reserve(expected);
  }

  void add(std::uint64_t key, std::complex<double> value) {
    std::uint32_t& slot = find(key);
    if (slot > 0) {
      sums_.values[slot - 1] += value;
      return;
    }
    sums_.keys.push_back(key);
    sums_.values.push_back(value);
    slot = static_cast<std::uint32_t>(sums_.keys.size());
    if (2 * sums_.keys.size() > slots_.size()) grow();
  }

  Amplitudes take() { return std::move(sums_); }

 private:
  std::uint32_t& find(std::uint64_t key) {
    std::size_t at = (key ^ key >> 29) * 0x9E3779B97F4A7C15 >> (64 - bits_);
    while (slots_[at] > 0 && sums_.keys[slots_[at] - 1] != key) at = (at + 1) & (slots_.size() - 1);
    return slots_[at];
  }

  void grow() {
    if (sums_.keys.size() > kMostAmplitudes) throw std::bad_alloc();
    slots_.assign(std::size_t{1} << ++bits_, 0);
    for (std::uint32_t k = 0; k < sums_.keys.size(); ++k) find(sums_.keys[k]) = k + 1;
  }

  int bits_ = 4;
  std::vector<std::uint32_t> slots_;  // one more than the place in sums_, or 0
  Amplitudes sums_;
};

double squared(std::complex<double> z) { return z.real() * z.real() + z.imag() * z.imag(); }

int octave(double square) {
  std::uint64_t bits;
  std::memcpy(&bits, &square, sizeof bits);
  return static_cast<int>(std::clamp<std::int64_t>((bits >> 52) - (1024 - kOctaves), 0, kOctaves));
}

// Drops whole octaves of the squares, from the lowest up, for as long as their sum allows.
void drop_small(Amplitudes& state, double negligible, int power) {
  double sums[kOctaves + 1] = {}, left = power == 1 ? negligible : negligible * negligible;
  for (const std::complex<double> value : state.values) {
    const double square = squared(value);
    sums[octave(square)] += power == 1 ? std::sqrt(square) : square;
  }
  int least = 0;
  while (least < kOctaves && (left -= sums[least]) >= 0) ++least;
  std::size_t kept = 0;
  for (std::size_t k = 0; k < state.keys.size(); ++k) {
    if (octave(squared(state.values[k])) < least) continue;
    state.keys[kept] = state.keys[k];
    state.values[kept++] = state.values[k];
  }
  state.keys.resize(kept);
  state.values.resize(kept);
}

}  // namespace

Amplitudes apply_strings(const std::vector<PauliString>& strings, AmplitudesView state,
                         double negligible, int power) {
  HYBRAID_ASSERT(negligible >= 0 && (power == 1 || power == 2));
  constexpr double kSigns[] = {1, -1};
  // Half of what may be dropped is never made: a weak string passes over the small amplitudes.
  const double each = negligible / 2 / std::pow(state.count + 1.0, 1.0 / power) / strings.size();
  Sums sums(2 * state.count);
  for (std::size_t first = 0, last = 0; first < strings.size(); first = last) {
    double strength = 0;
    while (last < strings.size() && strings[last].flips == strings[first].flips) {
      strength += std::abs(strings[last++].weight);
    }
    const double least = std::pow(each * (last - first) / strength, 2);
    for (std::size_t k = 0; k < state.count; ++k) {
      if (k % 65536 == 65535) poll_interrupt();
      if (squared(state.values[k]) < least) continue;
      std::complex<double> w;
      for (std::size_t s = first; s < last; ++s) {
        w += kSigns[__builtin_parityll(state.keys[k] & strings[s].signs)] * strings[s].weight;
      }
      const std::complex<double> v = state.values[k];
      sums.add(state.keys[k] ^ strings[first].flips, {w.real() * v.real() - w.imag() * v.imag(),
                                                      w.real() * v.imag() + w.imag() * v.real()});
    }
  }
  Amplitudes result = sums.take();
  drop_small(result, negligible / 2, power);
  return result;
}

}  // namespace hybraid
