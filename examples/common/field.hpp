// Where the entries of a solution vector belong, whatever the number of ranks.
#pragma once

#include <petscsys.h>
#include <string>
#include <vector>

namespace example
{

// One array of a solution file.
struct Field {
  std::string name;

  // The coordinates of the field's grid along x, y and perhaps z. Without axes there is no mesh: the field is the
  // whole vector in its own order, and the members below are unused.
  std::vector<std::vector<PetscReal>> axes = {};

  // 1, or 3 for a vector.
  PetscInt components = 1;

  // For each entry of the vector on this rank, its Place(), or -1 if it is not in this field. Several ranks may name
  // one place if they hold the same value there; a place that none names is saved as zero.
  std::vector<PetscInt> places = {};

  PetscInt Points(size_t axis) const { return axis < axes.size() ? static_cast<PetscInt>(axes[axis].size()) : 1; }
  PetscInt Size() const { return Points(0) * Points(1) * Points(2) * components; }
  PetscInt Place(PetscInt i, PetscInt j, PetscInt k = 0, PetscInt component = 0) const
  {
    return ((k * Points(1) + j) * Points(0) + i) * components + component;
  }
};

// An axis of equally spaced points.
inline std::vector<PetscReal> UniformAxis(PetscReal first, PetscReal last, PetscInt points)
{
  std::vector<PetscReal> axis(points, first);
  for (PetscInt i = 1; i < points; ++i) axis[i] += (last - first) * i / (points - 1);
  return axis;
}

} // namespace example
