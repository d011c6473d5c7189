// What the program needs of a model on a uniform grid of height 1.
#pragma once

#include <map>
#include <memory>
#include <petscdmda.h>
#include <string>

namespace models
{

struct Layout {
  int fields;
  DMDAStencilType shape = DMDA_STENCIL_STAR;
  int width = 1;
  bool periodic = false;
  bool irreversible = false; // the unknowns lie between their values at the last load step and 1
};

// The local arrays of a DMDA, with a point's fields side by side in each row.
struct State {
  const DMDALocalInfo &grid;
  double time; // in a steady model, the fraction of the load
  const PetscScalar *const *u;
  const PetscScalar *const *rate; // null in a steady model
};

class Model
{
public:
  virtual ~Model() = default;
  virtual Layout GetLayout() const = 0;
  virtual void Start(const DMDALocalInfo &grid, PetscScalar **u) const = 0;
  virtual void Residual(const State &state, PetscScalar **f) const = 0;
  // Adds dF/du + shift dF/d(rate).
  virtual PetscErrorCode AddJacobian(const State &state, double shift, Mat matrix) const = 0;
};

using Catalogue = std::map<std::string, std::unique_ptr<Model> (*)()>;

Catalogue TransientModels();
Catalogue SteadyModels();
Catalogue UnseenModels();

// The value of a PETSc option.
inline double Parameter(const char *option, PetscReal value)
{
  PetscCallAbort(PETSC_COMM_WORLD, PetscOptionsGetReal(nullptr, nullptr, option, &value, nullptr));
  return value;
}

} // namespace models
