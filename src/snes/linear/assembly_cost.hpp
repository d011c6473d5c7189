#pragma once

#include <petscsnes.h>
#include <petsctime.h>

namespace momentum
{

// What an assembly with its set-up costs, in steps. Every rank gets the same answer.
//
// By default it is estimated from counts, so that runs repeat: the entries of the matrix, the residuals that the
// assembly took, and PETSc's flop counters. Within a factor of two is good enough, since the optimum is flat.
class AssemblyCost
{
public:
  // The work since it was made.
  class Meter
  {
  public:
    explicit Meter(SNES snes);

  private:
    friend class AssemblyCost;
    PetscLogDouble flops_ = 0, seconds_ = 0;
    PetscInt residuals_;
  };

  explicit AssemblyCost(SNES snes) : snes_(snes) {}

  void NoteAssembly(const Meter &meter);
  void NoteSetUp(const Meter &meter);
  void NoteSolve(const Meter &meter, PetscInt iterations);
  void BeginStep() { PetscCallVoid(PetscTime(&stepBegan_)); }
  void NoteStep();
  void ForgetSteps() { steps_ = residuals_ = iterations_ = stepSeconds_ = countedResiduals_ = 0; }

  // `given` is the user's figure, PETSC_DECIDE or SNES_MOMENTUM_COST_TIMED. One reduction if that is timed, else one in
  // all.
  PetscErrorCode Steps(PetscReal given, PetscReal *steps);
  // What the set-up alone costs, in Krylov iterations. It is always from counts.
  PetscErrorCode SetUpIterations(PetscReal *iterations);

private:
  PetscErrorCode Count();

  SNES snes_;
  // Of this rank: the last assembly, and the last solve per iteration.
  PetscLogDouble setUpFlops_ = 0, iterationFlops_ = 0, assemblySeconds_ = 0;
  PetscInt colours_ = 0, countedResiduals_ = 0;
  // Sums over the steps so far, in which old ones fade.
  PetscLogDouble steps_ = 0, residuals_ = 0, iterations_ = 0, stepSeconds_ = 0, stepBegan_ = 0;
  // Of all ranks, in flops; zero until counted.
  PetscLogDouble assemblyWork_ = 0, setUpWork_ = 0, trialWork_ = 0, productWork_ = 0, iterationWork_ = 0;
};

} // namespace momentum
