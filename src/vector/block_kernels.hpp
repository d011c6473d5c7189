// The vectorised loops under FusedPass.
#pragma once

#include <petscsys.h>
#include <vector>

namespace momentum::block
{

enum class Kind {
  Combine, // subject = sum of c[j] x[j]; x[j] may be the subject
  Dot,     // sums[j] += subject . x[j]
  Sanitize // zeroes the subject's entries whose squares are not finite, and counts them in sums[0]
};

constexpr int width = 8, lanes = 4;

// A sum in independent parts, which hide the latency of the additions in an order that no compiler flag changes.
struct Sum {
  PetscReal parts[lanes];
  PetscReal Total() const { return (parts[0] + parts[1]) + (parts[2] + parts[3]); }
};

struct Instruction {
  Kind kind;
  int count; // of j
  PetscReal *subject;
  Sum *sums;
  PetscReal c[width];
  const PetscReal *x[width];
};

// Applies all instructions to one block of the arrays after another. `arrays` is how many different ones they name.
void Run(const std::vector<Instruction> &program, size_t length, size_t arrays);

} // namespace momentum::block
