#include "hybraid/generator/generator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <tuple>
#include <utility>

#include "hybraid/execution/execution.hpp"

namespace hybraid {
namespace {

// One entry of h or delta, seen from one of its two orbitals.
struct Link {
  int other;
  int drive;
  std::size_t entry;  // counts through h, then delta
};

struct Links {
  std::vector<std::size_t> start;
  std::vector<Link> links;
};

void check(const Entries& entries, int orbitals, int drives) {
  for (std::size_t e = 0; e < entries.count; ++e) {
    const bool inside = entries.row[e] >= 0 && entries.row[e] < orbitals &&
                        entries.column[e] >= 0 && entries.column[e] < orbitals &&
                        entries.drive[e] >= -1 && entries.drive[e] < drives;
    if (!inside || !std::isfinite(entries.value[e].real() + entries.value[e].imag())) {
      throw std::invalid_argument("a matrix entry is not finite, or its index is out of range");
    }
  }
}

Links group_by_orbital(int orbitals, const Entries& h, const Entries& delta) {
  const auto for_each_link = [&](const auto& visit) {
    std::size_t entry = 0;
    for (const Entries* entries : {&h, &delta}) {
      for (std::size_t e = 0; e < entries->count; ++e, ++entry) {
        const int row = entries->row[e], column = entries->column[e];
        visit(row, Link{column, entries->drive[e], entry});
        if (row != column) visit(column, Link{row, entries->drive[e], entry});
      }
      poll_interrupt();
    }
  };
  Links grouped;
  grouped.start.assign(orbitals + 2, 0);
  for_each_link([&](int orbital, const Link&) { ++grouped.start[orbital + 2]; });
  std::partial_sum(grouped.start.begin(), grouped.start.end(), grouped.start.begin());
  grouped.links.resize(grouped.start.back());
  for_each_link(
      [&](int orbital, const Link& link) { grouped.links[grouped.start[orbital + 1]++] = link; });
  return grouped;
}

// The 2 x 2 block of A that one drive puts between two orbitals.
struct Bond {
  int other;
  int drive;
  double value[2][2];
};

Bond sum_block(int orbital, const Link* begin, const Link* end, const Entries& h,
               const Entries& delta) {
  std::complex<double> hop, pair;
  for (const Link* link = begin; link != end; ++link) {
    if (link->entry < h.count) {
      const std::complex<double> value = h.value[link->entry];
      if (link->other == orbital) {
        hop += value.real();
      } else {
        hop += 0.5 * (h.row[link->entry] == orbital ? value : std::conj(value));
      }
    } else if (link->other != orbital) {
      const std::size_t e = link->entry - h.count;
      pair += (delta.row[e] == orbital ? 0.5 : -0.5) * delta.value[e];
    }
  }
  Bond block{begin->other,
             begin->drive,
             {{hop.imag() + pair.imag(), hop.real() - pair.real()},
              {-hop.real() - pair.real(), hop.imag() - pair.imag()}}};
  // Phases such as exp(i pi) leave rounding dust, which would double the pattern.
  const auto size = [](std::complex<double> z) { return std::abs(z.real()) + std::abs(z.imag()); };
  if (!std::isfinite(size(hop) + size(pair))) {  // everything would pass for dust
    throw std::invalid_argument("the matrix entries overflow when added; use a larger energy unit");
  }
  const double dust = std::numeric_limits<double>::epsilon() * std::max(size(hop), size(pair));
  for (auto& row : block.value) {
    for (double& value : row) value = std::abs(value) <= dust ? 0 : value;
  }
  return block;
}

void append_row(const std::vector<Bond>& blocks, int side, Generator& generator) {
  for (std::size_t first = 0, last = 0; first < blocks.size(); first = last) {
    while (last < blocks.size() && blocks[last].other == blocks[first].other) ++last;
    for (int other_side = 0; other_side < 2; ++other_side) {
      const int slot = static_cast<int>(generator.column.size());
      bool used = false;
      double base = 0;
      for (std::size_t b = first; b < last; ++b) {
        const double value = blocks[b].value[side][other_side];
        if (value == 0) continue;
        used = true;
        if (blocks[b].drive < 0) {
          base = value;
        } else {
          generator.terms.push_back({slot, blocks[b].drive, value});
        }
      }
      if (!used) continue;
      generator.column.push_back(2 * blocks[first].other + other_side);
      generator.base.push_back(base);
    }
  }
  if (std::max(generator.column.size(), generator.terms.size()) >
      std::numeric_limits<int>::max() / 2) {
    throw std::invalid_argument("the Hamiltonian has over 2^30 entries; use a smaller system");
  }
  generator.row_start.push_back(static_cast<int>(generator.column.size()));
}

}  // namespace

Generator assemble(int orbitals, const Entries& h, const Entries& delta, Curves curves) {
  if (orbitals < 0 || orbitals > (1 << 28)) {
    throw std::invalid_argument("a Hamiltonian has at most 2^28 orbitals");
  }
  curves.validate();
  check(h, orbitals, curves.count());
  check(delta, orbitals, curves.count());

  Generator generator;
  generator.curves = std::move(curves);
  Links grouped = group_by_orbital(orbitals, h, delta);
  generator.row_start.reserve(2 * orbitals + 1);
  generator.column.reserve(2 * h.count);
  generator.base.reserve(2 * h.count);
  std::vector<Bond> blocks;
  for (int orbital = 0; orbital < orbitals; ++orbital) {
    if (orbital % 1024 == 0) poll_interrupt();
    Link* begin = grouped.links.data() + grouped.start[orbital];
    Link* const end = grouped.links.data() + grouped.start[orbital + 1];
    // Both orbitals of a bond sum its entries in the same order, so they round alike.
    std::sort(begin, end, [](const Link& a, const Link& b) {
      return std::tie(a.other, a.drive, a.entry) < std::tie(b.other, b.drive, b.entry);
    });
    blocks.clear();
    for (Link* next = begin; begin != end; begin = next) {
      while (next != end && next->other == begin->other && next->drive == begin->drive) ++next;
      blocks.push_back(sum_block(orbital, begin, next, h, delta));
    }
    append_row(blocks, 0, generator);
    append_row(blocks, 1, generator);
  }
  return generator;
}

void Generator::values_at(double time, double* values, int derivative, double direction) const {
  HYBRAID_ASSERT(derivative >= 0 && base.size() == column.size());
  if (derivative == 0) {
    std::copy(base.begin(), base.end(), values);
  } else {
    std::fill_n(values, base.size(), 0.0);
  }
  const std::vector<double> strength = curves.values_at(time, derivative, direction);
  for (const Term& term : terms) values[term.slot] += term.weight * strength[term.curve];
}

std::vector<double> Generator::magnitudes(double from, double to) const {
  std::vector<double> least(curves.count()), greatest(curves.count());
  for (int curve = 0; curve < curves.count(); ++curve) {
    curves.range(curve, from, to, least[curve], greatest[curve]);
  }
  std::vector<double> bound(base.size());
  auto term = terms.begin();
  for (std::size_t slot = 0; slot < base.size(); ++slot) {
    double low = base[slot], high = base[slot];
    for (; term != terms.end() && term->slot == static_cast<int>(slot); ++term) {
      const double a = term->weight * least[term->curve], b = term->weight * greatest[term->curve];
      low += std::min(a, b);
      high += std::max(a, b);
    }
    bound[slot] = std::max(-low, high);
  }
  return bound;
}

double Generator::largest_row_sum(const std::vector<double>& values) const {
  HYBRAID_ASSERT(values.size() == base.size());
  double largest = 0;
  for (int row = 0; row < rows(); ++row) {
    double sum = 0;
    for (int slot = row_start[row]; slot < row_start[row + 1]; ++slot)
      sum += std::abs(values[slot]);
    if (!std::isfinite(sum)) return std::numeric_limits<double>::infinity();
    largest = std::max(largest, sum);
  }
  return largest;
}

double Generator::norm_bound(double from, double to) const {
  return largest_row_sum(magnitudes(from, to));
}

double Generator::norm_of_drives(const std::vector<double>& strengths) const {
  HYBRAID_ASSERT(static_cast<int>(strengths.size()) == curves.count());
  double largest = 0, sum = 0;
  int row = 0;
  for (const Term& term : terms) {
    for (; term.slot >= row_start[row + 1]; ++row) sum = 0;
    largest = std::max(largest, sum += std::abs(term.weight * strengths[term.curve]));
  }
  return largest;
}

double Generator::gross_phase(double from, double to) const {
  std::vector<double> area(curves.count());
  for (int curve = 0; curve < curves.count(); ++curve) {
    area[curve] = curves.gross_area(curve, from, to);
  }
  double largest = 0;
  auto term = terms.begin();
  for (int row = 0; row < rows(); ++row) {
    double sum = 0;
    for (int slot = row_start[row]; slot < row_start[row + 1]; ++slot) {
      sum += std::abs(base[slot] * (to - from));
    }
    for (; term != terms.end() && term->slot < row_start[row + 1]; ++term) {
      sum += std::abs(term->weight) * area[term->curve];
    }
    largest = std::max(largest, sum);
  }
  return largest;
}

}  // namespace hybraid
