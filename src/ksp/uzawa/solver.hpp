// The state behind a KSP of type uzawa.
#pragma once

#include "ksp/uzawa/choice.hpp"
#include "ksp/uzawa/inner/estimates.hpp"
#include "ksp/uzawa/iterations/iterations.hpp"
#include "ksp/uzawa/options.hpp"
#include "petsc/summary_screen.hpp"

namespace momentum::uzawa
{

struct Solver {
  Settings settings;
  DecisionMonitor monitor;
  OptionMemory options;
  FieldSplit fieldSplit;
  InnerSolvers inner;
  Choice choice;
  BlockSystem system;
  FlexibleIteration flexible;
  ErrorCheck errorCheck;
  Totals work, totals; // since the last solve ended, and until then
  SummaryScreen<Totals> summary;

  // Known for the present Amat and inner solvers.
  struct Knowledge {
    std::array<Stamp, 3> matrices;
    bool solversAreSetUp = false;
    std::array<std::optional<Scales>, 2> scales; // of K and of its transpose
    std::optional<Interval> eigenvalues;
  } known;

  // What the last solve did.
  struct Outcome {
    Parameters parameters;
    const char *handOverCause = nullptr;
    PetscInt handOverStep = 0;
  } last;

  Parameters CurrentParameters() const { return settings.Over(last.parameters); }
  Scales CurrentScales() const { return known.scales[system.transposed].value_or(Scales()); }
  Interval CurrentEigenvalues() const { return settings.eigenvalues.value_or(known.eigenvalues.value_or(Interval())); }
};

inline Solver &SolverOf(KSP ksp)
{
  return *static_cast<Solver *>(ksp->data);
}

// The type's set-up and solve operations.
PetscErrorCode SetUp(KSP ksp);
PetscErrorCode Solve(KSP ksp);

} // namespace momentum::uzawa
