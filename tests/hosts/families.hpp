// Random sequences of solves that tempt a solver with an old Jacobian or a prediction to another root, or to none.
#pragma once

#include "hosts/draw.hpp"
#include "hosts/problem.hpp"

namespace momentum::test
{

// The step that is being solved.
struct Moment : TimeStep {
  Real load = 0;
};

struct Sequence {
  Values start;
  // The load at the start and after each step.
  Values loads;
  // The first time step, and its growth from one to the next.
  Real dt = INFINITY, growth = 1;
  // There is no root above this load.
  Real limitLoad = INFINITY;
  std::function<Real(PetscInt i, const Real *u, Slopes &slopes, const Moment &now)> row;
};

struct Family {
  const char *name;
  Sequence (*draw)(Draw &);
};

const std::vector<Family> &Families();

} // namespace momentum::test
