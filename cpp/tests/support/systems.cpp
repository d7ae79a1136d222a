#include "support/systems.hpp"

#include <algorithm>

#include "support/twins.hpp"

namespace systems {

void Table::add(int curve, int a, int b, std::complex<double> entry) {
  drive.push_back(curve), row.push_back(a), column.push_back(b), value.push_back(entry);
}

hybraid::Entries Table::view() const {
  return {value.size(), drive.data(), row.data(), column.data(), value.data()};
}

hybraid::Curves two_drives() {
  return {{0, 2, 4}, {0, 1, 0, 1.5}, {0, 0, 3, -2, 0.5, 0, 0, 0, 1, -1, 0, 0, -0.5, 0.3, 0, 0}, 4};
}

hybraid::Generator network(int sites, int reach, bool ring, std::mt19937& random) {
  Table h, delta;
  const auto add = [&](int a, int b) {
    for (Table* table : {&h, &delta}) {
      const int curve = static_cast<int>(random() % 3) - 1;
      table->add(curve, a, b, {twin::draw(random), twin::draw(random)});
    }
  };
  for (int j = 0; j < sites; ++j) {
    add(j, j);
    if (j == 0 || (!ring && random() % 8 == 0)) continue;
    add(j, std::max(0, j - 1 - static_cast<int>(random() % reach)));
  }
  if (ring) add(0, sites - 1);
  return hybraid::assemble(sites, h.view(), delta.view(), two_drives());
}

hybraid::Generator kitaev(int sites, bool ring) {
  Table h, delta;
  for (int a = 0; a < sites; ++a) {
    h.add(0, a, a, -1);
    if (a + 1 == sites && !ring) break;
    // Only the Hermitian and the antisymmetric part count.
    h.add(-1, a, (a + 1) % sites, -2);
    delta.add(-1, a, (a + 1) % sites, std::polar(2.0, 0.7));
  }
  return hybraid::assemble(sites, h.view(), delta.view(), {{0, 1}, {0.0}, {0.0, 1.0}, 2});
}

}  // namespace systems
