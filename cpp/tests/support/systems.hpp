// Hamiltonians to test on.
#pragma once

#include <complex>
#include <memory>
#include <random>
#include <vector>

#include "hybraid/generator/generator.hpp"

namespace systems {

// The entries of h or of delta.
struct Table {
  void add(int curve, int a, int b, std::complex<double> entry);
  hybraid::Entries view() const;

  std::vector<int> drive, row, column;
  std::vector<std::complex<double>> value;
};

// Two drives for the times from 0 to 2: a cubic that jumps to a constant at 1, and a line with a
// kink at 1.5.
hybraid::Curves two_drives();

// Each site is bonded to one of the `reach` before it, or to none. A ring also joins its ends. The
// entries are complex and random, and two thirds of them have one of those drives.
hybraid::Generator network(int sites, int reach, bool ring, std::mt19937& random);

// A Kitaev chain at t = |delta| = 1 and mu = time.
hybraid::Generator kitaev(int sites, bool ring = false);

template <typename T>
std::shared_ptr<const T> shared(T value) {
  return std::make_shared<const T>(std::move(value));
}

}  // namespace systems
