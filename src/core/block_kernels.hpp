// The vectorised loops under FusedPass. Each works on one block, with up to `width` operands at a time.
#pragma once

#include <petscsys.h>

namespace momentum::block
{

constexpr int width = 4;

// y = sum of c[j] x[j] over j < count, plus y itself if `accumulate`. x[j] may be y.
void Combine(int n, PetscReal *y, bool accumulate, int count, const PetscReal *c, const PetscReal *const *x);

// sums[j] += a . x[j] for j < count.
void Dots(int n, const PetscReal *a, int count, const PetscReal *const *x, PetscReal *sums);

// Zeroes the entries whose squares are not finite and returns how many there were.
int ZeroNonFinite(int n, PetscReal *v);

} // namespace momentum::block
