// A PETSc application around a set of Equations, which checks after every solve what every solver promises.
#pragma once

#include "contract/equations.hpp"
#include "support/check.hpp"

namespace momentum::test
{

struct Layout {
  MPI_Comm comm = PETSC_COMM_WORLD;
  // Rows per rank. By default they are even, except that of five ranks the first and the fourth own nothing.
  std::vector<PetscInt> rows;
};

struct Iterate {
  PetscInt number;
  PetscReal fnorm, xnorm, ynorm;
  Values x, update;
};

struct Outcome {
  SNESConvergedReason reason;
  PetscInt iterations, residuals, jacobians;
  PetscReal fnorm; // recomputed
  Values x;

  bool Converged() const { return reason > 0; }
};
std::ostream &operator<<(std::ostream &stream, const Outcome &outcome);

// The whole vector, on every rank.
Values Gather(Vec x);
void Scatter(const Values &values, Vec x);

class Application
{
public:
  // Solve() calls SNESSetFromOptions() the first time, so a test can prepare `snes` as an application would.
  Application(const Equations &equations, const std::string &options, const Layout &layout = {});
  Application(const Application &) = delete;
  Application &operator=(const Application &) = delete;

  // New equations with new vectors and matrices, which Connect() gives to the SNES.
  void Define(const Equations &replacement, const Layout &layout = {});
  void Connect();
  void SetFromOptions();
  // Solves f(x) = rhs from the equations' guess and checks the result.
  Outcome Solve(const Values &rhs = {});
  Outcome SolveUnchecked(const Values &rhs = {});
  // Fills `iterates` during each solve.
  void RecordIterates();
  // True on one rank, which owns unknowns.
  bool OnFaultyRank() const { return end_ == equations.Size() && begin_ < end_; }
  OwnedMat NewMatrix() const;
  void Fill(Mat matrix, const Matrix &entries) const;

  static PetscErrorCode Residual(SNES snes, Vec x, Vec f, void *application);
  static PetscErrorCode Jacobian(SNES snes, Vec x, Mat J, Mat P, void *application);

private:
  ScopedOptions options_; // outlives the objects below

public:
  Equations equations;
  OwnedSNES snes;
  OwnedVec x, f;
  OwnedMat J, P; // P is empty unless a test gives the preconditioner a matrix of its own

  // Called on every rank with the point and the finished result, which they may spoil.
  std::function<void(SNES, Vec, Values &)> onResidual;
  std::function<void(SNES, Vec, Matrix &)> onJacobian;
  // Turns the Jacobian into the entries of P.
  std::function<void(Matrix &)> approximate;

  PetscInt residuals = 0, jacobians = 0; // in the last solve
  std::vector<Iterate> iterates;

private:
  void Check(const Outcome &outcome, const Values &rhs) const;

  PetscInt begin_ = 0, end_ = 0;
  bool configured_ = false;
};

// Runs a test's code inside a PETSc callback, which no exception may cross.
PetscErrorCode Guarded(const std::function<void()> &body);

} // namespace momentum::test
