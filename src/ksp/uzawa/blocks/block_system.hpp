// K, M and the work vectors, in terms of the two blocks. In a transposed solve K stands for the transpose of Amat.
#pragma once

#include "ksp/uzawa/blocks/field_split.hpp"
#include "ksp/uzawa/inner/transposed_solver.hpp"
#include "ksp/uzawa/totals.hpp"
#include "ksp/uzawa/whole/whole_inverse.hpp"
#include "petsc/preonly_shortcut.hpp"
#include "vector/fused_pass.hpp"

namespace momentum::uzawa
{

struct Events {
  PetscLogEvent primalSolve, schurSolve, probe, eigenvalues, wholeSetUp, wholeSolve;
};
extern Events events;

// The primal part (velocity) and the constraint part (pressure) of a vector.
struct BlockVec {
  OwnedVec u, p;
};

class BlockSystem
{
public:
  // Keeps the work vectors if they still fit `X`, the solution vector, and the blocks. Says whether they are new.
  PetscErrorCode Bind(Mat Amat, bool transpose, const Blocks &blocks, Vec X, bool *renewed);
  void Reset() { *this = BlockSystem(); }

  // Sets up Q1 and Q2. Gives a negative reason if that fails, or would hand NaN to them.
  PetscErrorCode SetUpSolvers(KSPConvergedReason *reason);
  // Whether a solve with Q1 or Q2 has failed on any rank since Bind(). It has then left Inf in its result.
  PetscErrorCode AnySolveFailed(bool *failed) const;
  // Overwrites input and image.
  PetscErrorCode IsOperatorFinite(bool *finite);
  // Whether Q1 and Q2 are the same linear operators at every application.
  bool SolversAreLinear() const;

  PetscErrorCode Gather(Vec all, const BlockVec &parts) const;
  PetscErrorCode Scatter(const BlockVec &parts, Vec all, InsertMode mode) const;

  // r = F - K X
  PetscErrorCode Residual(Vec F, Vec X);
  // y = K x. Always by Amat itself, whatever the PC has copied from it, and whenever.
  PetscErrorCode Multiply(const BlockVec &x, const BlockVec &y);
  // x.u of the last Multiply(), for a caller that has used its storage since.
  PetscErrorCode RecallPrimalPart(Vec u) const;
  // p = A10 u
  PetscErrorCode MultiplyA10(Vec u, Vec p);
  // x = inv(Q1) b
  PetscErrorCode SolveQ1(Vec b, Vec x);
  // x = inv(Q2) b
  PetscErrorCode SolveQ2(Vec b, Vec x);
  // x = inv(M) b for a whole M
  PetscErrorCode SolveWhole(Vec b, Vec x) const;
  // The two block rows of z = inv(M) r. The second needs z.u, and overwrites w.p.
  PetscErrorCode PreconditionPrimal(PetscReal omega);
  PetscErrorCode PreconditionConstraint(PetscReal s);
  // y = inv(M) x for vectors that are laid out as X. Overwrites r, z and w.
  PetscErrorCode Precondition(PetscReal omega, PetscReal s, Vec x, Vec y);

  Mat K = nullptr;
  bool transposed = false;
  Blocks blocks;
  WholeInverse *whole = nullptr; // replaces M, for Precondition() alone
  Totals *work = nullptr;
  FusedPass pass;
  // With a copy of a nonzero initial guess, these are less than nine vectors of the size of X.
  BlockVec r, z, w, d, dr;
  OwnedVec dz;           // primal part only
  OwnedVec input, image; // laid out as X

private:
  PreOnlyShortcut &ShortcutFor(KSP solver) { return shortcuts_[solver == blocks.Q1 ? 0 : 1]; }
  using OwnedScatter = Handle<VecScatter, VecScatterDestroy>;

  PetscErrorCode CreateVectors(const Blocks &current, Vec X);
  PetscErrorCode BindTranspose(Mat Amat);
  PetscErrorCode Solve(KSP solver, PetscLogEvent event, Vec b, Vec x);

  OwnedMat transpose_;
  std::array<TransposedSolver, 2> transposedSolvers_;
  OwnedScatter toPrimal_, toConstraint_;
  OwnedIS primalRows_;
  bool solveFailed_ = false;
  PreOnlyShortcut shortcuts_[2];
};

} // namespace momentum::uzawa
