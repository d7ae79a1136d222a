// The kernels of the implicit steps need a tree, so they are tested with it.
#include <algorithm>
#include <cmath>
#include <complex>

#include "hybraid/kernels/pfaffian.hpp"
#include "hybraid/kernels/stepping.hpp"
#include "support/check.hpp"
#include "support/twins.hpp"

namespace {

using namespace hybraid;
using twin::Dense;

TEST(rows_are_added_at_every_length) {
  std::mt19937 random(1);
  for (int length = 0; length < 140; ++length) {
    const int count = length % 5;
    const Dense rows = twin::random_dense(count, 2 * length, random);
    const Dense start = twin::random_dense(1, 2 * length, random);
    const Dense weights = twin::random_dense(1, 2 * count, random);
    Dense real = start, complex = start, expected = start;
    HYBRAID_DISPATCH(add_real_rows)
    (real.data(), length, rows.data(), 2 * length, weights.data(), count);
    for (int s = 0; s < count; ++s)
      for (int j = 0; j < length; ++j) expected(0, j) += weights(0, s) * rows(s, j);
    CHECK(norm(real - expected) < 1e-15);

    HYBRAID_DISPATCH(add_complex_rows)
    (complex.data(), length, rows.data(), length, weights.data(), count);
    for (int j = 0; j < 2 * length; j += 2) {
      std::complex sum(start(0, j), start(0, j + 1));
      for (int s = 0; s < count; ++s) {
        sum += std::complex(weights(0, 2 * s), weights(0, 2 * s + 1)) *
               std::complex(rows(s, j), rows(s, j + 1));
      }
      CHECK(std::abs(sum - std::complex(complex(0, j), complex(0, j + 1))) < 1e-15);
    }
  }
}

TEST(the_largest_entry_and_a_nan_are_found_in_every_place) {
  std::mt19937 random(2);
  for (int length = 1; length < 36; ++length) {
    for (int place = 0; place < length; ++place) {
      Dense x = twin::random_dense(1, length, random);
      x(0, length - 1) = 2, x(0, place) = -2;
      CHECK(HYBRAID_DISPATCH(find_largest)(x.data(), length) == place);
      x(0, place) = -3;
      CHECK(HYBRAID_DISPATCH(exceeds)(x.data(), length, 2.5));
      CHECK(!HYBRAID_DISPATCH(exceeds)(x.data(), length, 3));

      Dense mirrored = -1 * x;
      mirrored(0, place) = 4;
      Asymmetry seen{0, 0};
      HYBRAID_DISPATCH(antisymmetrize)(mirrored.data(), x.data(), length, seen);
      x(0, place) = -3.5;
      CHECK(seen.largest == 3 && seen.mismatch == 1 && mirrored.values == x.values);
      x(0, place) = NAN;
      HYBRAID_DISPATCH(antisymmetrize)(mirrored.data(), x.data(), length, seen);
      CHECK(std::isinf(seen.mismatch));
    }
  }
}

Dense from_cells(const std::vector<Cell>& cells) {
  Dense x(2 * static_cast<int>(cells.size()), kBlockColumns);
  for (int row = 0; row < x.rows; ++row)
    for (int c = 0; c < x.columns; ++c) x(row, c) = cells[row / 2].value[2 * c + row % 2];
  return x;
}

std::vector<Cell> random_cells(int count, std::mt19937& random) {
  std::vector<Cell> cells(count);
  for (Cell& cell : cells)
    for (double& x : cell.value) x = twin::draw(random);
  return cells;
}

void add_pair(Dense& a, int row, int source, bool crossed, const double* pair) {
  for (int i = 0; i < 2; ++i) a(2 * row + (i ^ crossed), 2 * source + i) += pair[i];
}

TEST(each_kind_of_term_is_its_formula_on_runs_of_any_shape) {
  std::mt19937 random(3);
  Run runs[] = {{2, 2, 0}, {1, 0, 0}, {3, 2, 2}, {2, 1, 3}, {1, 4, 0}};
  constexpr int size = 9;
  Dense a(2 * size, 2 * size);
  std::vector<double> pairs;
  std::vector<int> offsets;
  int row = 0;
  for (Run& run : runs) {
    run.position = row;
    run.pair = pairs.size() / 2;
    run.offset = offsets.size();
    for (const int last = row + run.orbitals; row < last; ++row) {
      for (int e = 0; e <= run.crossed + run.straight; ++e) {
        const int source = e == 0 ? row : static_cast<int>(random() % size);
        if (e > 0) offsets.push_back((source - row) * 2 * kBlockColumns);
        pairs.insert(pairs.end(), {twin::draw(random), twin::draw(random)});
        add_pair(a, row, source, e <= run.crossed, &pairs.back() - 1);
      }
    }
  }
  const auto current = random_cells(size, random);
  for (const TermKind kind : {TermKind::first, TermKind::second, TermKind::even, TermKind::odd}) {
    auto other = random_cells(size, random), sum = random_cells(size, random);
    const Dense before = from_cells(other), now = from_cells(current), old = from_cells(sum);
    HYBRAID_DISPATCH(recur)
    (kind, {runs, std::size(runs), pairs.data(), offsets.data(), other.data(), current.data(),
            other.data(), sum.data(), 0.3, 0.5, 0.7});
    const double kept = kind == TermKind::first ? 0 : kind == TermKind::second ? 2 : 1;
    CHECK(norm(from_cells(other) - (0.3 * a * now + kept * before)) < 1e-14);
    const Dense added = 0.5 * before + 0.7 * now;
    const Dense total = kind == TermKind::second ? added
                        : kind == TermKind::odd  ? old + added
                                                 : old;
    CHECK(norm(from_cells(sum) - total) < 1e-14);
  }
  for (int count = 0; count < 6; ++count) {
    const auto cells = random_cells(count, random);
    const double squares = HYBRAID_DISPATCH(sum_of_squares)(cells.data(), count);
    CHECK(std::abs(std::sqrt(squares) - norm(from_cells(cells))) < 1e-14);
  }
}

TEST(chains_of_any_length_and_their_jumps_are_their_matrices) {
  std::mt19937 random(7);
  for (int trial = 0; trial < 14; ++trial) {
    const int length = 1 + trial / 2, size = length + 2;
    const Run run{length, 2, trial % 2 * 2, true, 1};
    const Jump jump{length, 0};
    Dense a(2 * size, 2 * size);
    std::vector<double> links;
    const auto add = [&](int row, int source, bool crossed) {
      const double pair[] = {twin::draw(random), twin::draw(random)};
      add_pair(a, row, source, crossed, pair);
      links.insert(links.end(), {pair[1], pair[0]});
    };
    for (int row = 1; row <= length; ++row) {
      add(row, row, true);
      for (int e = 0; e < 2 + run.straight; ++e) add(row, row + (e % 2 ? 1 : -1), e < 2);
    }
    for (const bool crossed : {true, false}) add(jump.row, jump.source, crossed);
    const auto current = random_cells(size, random);
    auto other = random_cells(size, random), sum = other;
    const Dense before = from_cells(other), now = from_cells(current);
    HYBRAID_DISPATCH(recur)
    (TermKind::odd, {&run, 1, nullptr, nullptr, other.data(), current.data(), other.data(),
                     sum.data(), 0, 0.5, 0.7, links.data(), &links.back() - 3, &jump, 1});
    CHECK(norm(from_cells(other) - (a * now + before)) < 1e-14);
    const Dense missed = from_cells(sum) - (1.5 * before + 0.7 * now);
    CHECK(norm(Dense(2 * length, missed.columns, missed.data() + 2 * missed.columns)) < 1e-14);
  }
}

TEST(a_ramp_follows_horners_rule) {
  std::mt19937 random(4);
  for (int degree = 1; degree < 6; ++degree) {
    const Ramp ramp{0, 1, degree, degree % 2 == 1};
    const Dense pairs = twin::random_dense(degree, 2, random);
    const auto memory = random_cells(degree, random), older = random_cells(degree, random);
    const auto current = random_cells(2, random), start = random_cells(1, random);
    auto newer = older, next = start;
    HYBRAID_DISPATCH(recur_ramps)
    ({&ramp, 1, pairs.data(), memory.data(), newer.data(), current.data(), next.data(), 0.4,
      degree == 3});
    for (int i = 0; i < 2 * kBlockColumns; ++i) {
      for (int k = 0; k < degree; ++k) {
        const double higher = k > 0 ? memory[k - 1].value[i] : 0;
        const double u = pairs(k, i % 2) * current[1].value[i] + 0.4 * higher - older[k].value[i];
        CHECK(std::abs(newer[k].value[i] - u) < 1e-15);
      }
      const double share = 0.4 * memory.back().value[i ^ ramp.crossed];
      CHECK(std::abs(next[0].value[i] - start[0].value[i] - share) < 1e-15);
    }
  }
}

}  // namespace
