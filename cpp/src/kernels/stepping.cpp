#include "hybraid/kernels/stepping.hpp"
#include "hybraid/execution/assertion.hpp"
#include "pairs.hpp"

namespace hybraid::HYBRAID_ISA {
namespace {

using Value = Pack<8>;
constexpr int kAny = -1;

// Moves the pass on past the run. It is copied, so that the stores cannot be taken to change it.
template <TermKind term, int kCrossed, int kStraight>
void recur_run(const Run& run, Pass& position) {
  const int crossed = kCrossed == kAny ? run.crossed : kCrossed;
  const int straight = kStraight == kAny ? run.straight : kStraight;
  Pass pass = position;
  for (int j = 0, count = run.orbitals; j < count; ++j) {
    const double* here = pass.current[j].value;
    const Value own = Value::load(here);
    Value product = repeat_pair(pass.pairs) * own;
    pass.pairs += 2;
    for (int e = 0; e < crossed; ++e, pass.pairs += 2) {
      product = product + repeat_pair(pass.pairs) * Value::load(here + *pass.offsets++);
    }
    product = swapped(product);
    for (int e = 0; e < straight; ++e, pass.pairs += 2) {
      product = product + repeat_pair(pass.pairs) * Value::load(here + *pass.offsets++);
    }
    if constexpr (term == TermKind::first) {
      (pass.scale * product).store(pass.next[j].value);
    } else {
      const Value before = Value::load(pass.previous[j].value);
      const Value kept = term == TermKind::second ? before + before : before;
      (kept + pass.scale * product).store(pass.next[j].value);
      if constexpr (term == TermKind::second) {
        (pass.previous_weight * before + pass.current_weight * own).store(pass.sum[j].value);
      } else if constexpr (term == TermKind::odd) {
        (Value::load(pass.sum[j].value) + pass.previous_weight * before + pass.current_weight * own)
            .store(pass.sum[j].value);
      }
    }
  }
  position.pairs = pass.pairs;
  position.offsets = pass.offsets;
  position.previous += run.orbitals;
  position.current += run.orbitals;
  position.next += run.orbitals;
  position.sum += run.orbitals;
}

template <TermKind term>
void recur_runs(Pass pass) {
  for (const Run* run = pass.runs; run != pass.runs + pass.run_count; ++run) {
    if (run->crossed == 2 && run->straight == 0) {
      recur_run<term, 2, 0>(*run, pass);
    } else if (run->crossed == 2 && run->straight == 2) {
      recur_run<term, 2, 2>(*run, pass);
    } else {
      recur_run<term, kAny, kAny>(*run, pass);
    }
  }
}

template <int kDegree>
inline Value recur_ramp(int degree, const Value& source, RampPass& pass) {
  Value higher{};
  for (int k = 0; k < (kDegree == kAny ? degree : kDegree); ++k, pass.pairs += 2) {
    Value after = repeat_pair(pass.pairs) * source - Value::load(pass.other_memory->value);
    if (k > 0) after = after + pass.weight * higher;
    after.store((pass.other_memory++)->value);
    higher = Value::load((pass.memory++)->value);
  }
  return higher;
}

}  // namespace

void recur(TermKind term, const Pass& pass) {
  HYBRAID_ASSERT(pass.next != pass.current);
  switch (term) {
    case TermKind::first:
      return recur_runs<TermKind::first>(pass);
    case TermKind::second:
      return recur_runs<TermKind::second>(pass);
    case TermKind::even:
      return recur_runs<TermKind::even>(pass);
    case TermKind::odd:
      return recur_runs<TermKind::odd>(pass);
  }
}

void recur_ramps(const RampPass& given) {
  RampPass pass = given;
  for (const Ramp* ramp = pass.ramps; ramp != pass.ramps + pass.count; ++ramp) {
    HYBRAID_ASSERT(ramp->row >= 0 && ramp->degree > 0);
    const Value source = Value::load(pass.current[ramp->source].value);
    Value share = ramp->degree == 3 ? recur_ramp<3>(3, source, pass)
                                    : recur_ramp<kAny>(ramp->degree, source, pass);
    if (ramp->crossed) share = swapped(share);
    double* next = pass.next[ramp->row].value;
    (Value::load(next) + pass.weight * share).store(next);
  }
}

double sum_of_squares(const Cell* cells, std::size_t count) {
  Value even{}, odd{};
  for (std::size_t j = 0; j + 1 < count; j += 2) {
    const Value a = Value::load(cells[j].value), b = Value::load(cells[j + 1].value);
    even = even + a * a;
    odd = odd + b * b;
  }
  if (count % 2 == 1) {
    const Value last = Value::load(cells[count - 1].value);
    even = even + last * last;
  }
  Cell lanes;
  (even + odd).store(lanes.value);
  double total = 0;
  for (double lane : lanes.value) total += lane;
  return total;
}

}  // namespace hybraid::HYBRAID_ISA
