// A(t) over one step: its mean in the blocks of a tree, and how the changing entries vary about it.
#pragma once

#include <vector>

#include "hybraid/implicit/tree.hpp"

namespace hybraid {

class Frozen {
 public:
  explicit Frozen(const JointTree& tree);

  // Finds the pieces that hold from `time` on, and returns the next knot. With `afresh`, the tree
  // is hung from the middle of what changes, and nothing depends on earlier calls.
  double seek(double time, double direction, bool afresh);

  // For a step that does not pass that knot. Returns a bound on the integral of the distance from A
  // to the polynomial through its stages.
  double freeze(double time, double length);

  std::vector<Joint> joints;
  std::vector<double> blocks;
  std::vector<Variation> variations;
  std::vector<int> sources;
  int forced_rows = 0;
  int hot = 0;    // so many joints from the root hold all that changes
  int stale = 0;  // and so many all that has changed since the caller last set this to 0

 private:
  // A slot that has drives.
  struct Driven {
    int row, slot;
    int first_term, last_term;
  };
  struct Live {
    std::size_t entry;
    int driven;
  };

  int depth_of(const Driven& driven) const;
  void list_variations();

  const JointTree& tree_;
  const Generator& generator_;
  std::vector<Driven> driven_;
  std::vector<Live> live_;
  std::vector<int> place_;             // by joint
  std::vector<int> piece_, changing_;  // by curve, and the curves whose pieces are not constant
  std::vector<int> rank_;              // by curve: its place in `changing_`, or -1
  std::vector<double> mean_;           // by curve
  std::vector<Staged> deviation_;      // by changing curve
  std::vector<double> misfit_;         // by changing curve
  std::vector<int> source_of_;         // by row; -1 between uses
};

}  // namespace hybraid
