// A distributed model with a right-hand side, and a KSP on it.
#pragma once

#include "support/check.hpp"
#include "uzawa/models.hpp"

#include <vector>

namespace momentum::test
{

// Options that make Q1 = A00 on any number of ranks, and that make both solvers trivial.
inline const std::string exactQ1 = " -fieldsplit_0_pc_type redundant -fieldsplit_0_redundant_pc_factor_zeropivot 0 ";
inline const std::string identityQ2 = " -fieldsplit_1_pc_type none ";

struct Layout {
  MPI_Comm comm = PETSC_COMM_WORLD;
  // With a seed, rows are shuffled and dealt out at random. Without, the first rank owns no constraint, and the second
  // of three or more owns nothing.
  unsigned seed = 0;
};

class System
{
public:
  // The right-hand side is K times a fixed vector.
  explicit System(const Model &model, Layout layout = {});

  OwnedMat Assemble(const Model &model) const;
  // A KSP on K with the options -ksp_type uzawa -ksp_rtol 1e-8, unless these say otherwise. They stay in the database.
  KSP Configure(const std::string &options = "", Mat pmat = nullptr);
  KSPConvergedReason Solve();
  // Configures and solves, and expects a solution within so many iterations.
  void ExpectSolved(const std::string &options, PetscInt iterations);
  void ExpectSolved(PetscInt iterations);
  void ExpectTransposeSolved(PetscInt iterations);

  PetscReal RelativeResidual() const;
  // The larger of the two blocks' errors, each relative to its own size, for the first right-hand side.
  PetscReal BlockError() const;
  PetscInt Iterations() const;
  std::string View() const;
  bool ViewHas(const std::string &text) const { return View().find(text) != std::string::npos; }
  PC Preconditioner() const;
  KSP Inner(int split) const;
  std::string InnerPCType(int split) const;

  MPI_Comm comm;
  OwnedMat K;
  OwnedVec b, x, solution;
  OwnedIS primal, constraint;
  std::unique_ptr<ScopedOptions> options;
  OwnedKSP ksp;

private:
  std::vector<PetscInt> rowOf_;
  PetscInt begin_ = 0, end_ = 0;
};

PetscReal Norm(Vec v);
OwnedVec Copy(Vec v);
PetscReal RelativeDistance(Vec v, Vec reference);
// A shell that only multiplies by A.
OwnedMat MatrixFree(Mat A);

inline testing::AssertionResult Mentions(const std::string &text, const std::string &part)
{
  if (text.find(part) != std::string::npos) return testing::AssertionSuccess();
  return testing::AssertionFailure() << '"' << text << "\" lacks \"" << part << '"';
}

} // namespace momentum::test
