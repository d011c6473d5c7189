// A program that solves a Problem with a SNES or a TS, and knows our types only by their options.
#pragma once

#include "hosts/problem.hpp"
#include "support/check.hpp"

namespace momentum::test
{

// Later versions deprecate the name `basic`; all accept this one for the same search.
inline const std::string fullSteps = " -snes_linesearch_type none";

// Options for a direct solve, and for ILU on each rank.
std::string Lu(MPI_Comm comm = PETSC_COMM_WORLD);
std::string Ilu(MPI_Comm comm = PETSC_COMM_WORLD);

struct Work {
  long residuals = 0, jacobians = 0, iterations = 0, linearIterations = 0;

  Work &operator+=(const Work &more);
};

struct Outcome : Work {
  int reason = 0; // of the SNES, or of the TS
  Values u;
  Real initialNorm = 0, norm = 0; // recomputed, after a solve by the SNES

  bool Converged() const { return reason > 0; }
};
std::ostream &operator<<(std::ostream &stream, const Outcome &outcome);

class Host
{
public:
  // The options are in the database only while this host calls PETSc, so several hosts can take turns.
  Host(Problem problem, std::string options, MPI_Comm comm = PETSC_COMM_WORLD);
  Host(const Host &) = delete;
  Host &operator=(const Host &) = delete;

  // Made at the first use, and again after DestroySnes().
  SNES Snes();
  void DestroySnes() { OK(snes_.Reset()); }
  // Gives the SNES its callbacks and reads the options, as some frameworks do before every solve.
  void Configure();
  KSP Ksp();
  PC Pc();

  // From `guess`, or from the last solution, which is zero at first. Throws after an error, with PETSc's message.
  Outcome Solve(const Values &guess);
  Outcome Solve() { return Solve(Gather(x)); }
  // Calls `prepare` and solves, `count` times or up to a failure. Returns the last outcome, with the work of all.
  Outcome Repeat(int count, const std::function<void(int index, const Values &last)> &prepare,
                 const std::function<void(const Outcome &)> &inspect = {});
  // Integrates du/dt + F(u) = 0 with a new TS.
  Outcome Integrate(const Values &start, Real firstStep, Real finalTime);

  Values Gather(Vec vector) const;
  OwnedVec Distribute(const Values &values) const;
  // The Jacobian at u, plus `shift` on its diagonal.
  PetscErrorCode Assemble(const Values &u, Mat target, Real shift = 0) const;

  Problem problem;
  std::string options;
  OwnedVec x;
  OwnedMat matrix;
  Work total;

  // Called around SNESSetFromOptions().
  std::function<void(SNES)> beforeOptions, afterOptions;
  // Called first in each callback. They may raise a PETSc error.
  std::function<PetscErrorCode(SNES, const Values &u)> onResidual, onJacobian;
  // Stands in for the assembly into `matrix`.
  std::function<PetscErrorCode(const Values &u, Mat A, Mat P)> assembly;

private:
  PetscErrorCode Residual(SNES snes, Vec point, Vec f);
  PetscErrorCode Jacobian(SNES snes, Vec point, Mat A, Mat P, Real shift);

  MPI_Comm comm_;
  PetscInt first_ = 0, end_ = 0;
  OwnedVec f_;
  OwnedSNES snes_;
};

// The reason is positive, and the recomputed residual is within `rtol` of the initial one or at rounding level.
testing::AssertionResult Solved(const Host &host, const Outcome &outcome, Real rtol = 1e-8);

// The root next to u, to rounding, by Newton's steps with LU on this rank alone.
Values Polish(const Problem &problem, const Values &u);

} // namespace momentum::test
