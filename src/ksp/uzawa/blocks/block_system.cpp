#include "ksp/uzawa/blocks/block_system.hpp"

#include "petsc/collective.hpp"

#include <petsc/private/kspimpl.h>

namespace momentum::uzawa
{

Events events;

namespace
{

PetscErrorCode Move(VecScatter scatter, Vec from, Vec to, InsertMode mode, ScatterMode direction)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(scatter, from, to, mode, direction));
  PetscCall(VecScatterEnd(scatter, from, to, mode, direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateBlockVector(KSP solver, OwnedVec *v)
{
  Mat P;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(solver, nullptr, &P));
  PetscCall(MatCreateVecs(P, v->Out(), nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HasFailed(KSP solver, bool *failed)
{
  PC pc;
  PCFailedReason reason;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(solver, &pc));
  PetscCall(PCGetFailedReason(pc, &reason));
  *failed = reason != PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool IsLinear(KSP solver)
{
  if (IsOneOf(TypeOf(solver->pc), {PCKSP})) return false;
  return IsPreOnly(solver) ||
         (IsOneOf(TypeOf(solver), {KSPRICHARDSON, KSPCHEBYSHEV}) && solver->normtype == KSP_NORM_NONE);
}

} // namespace

PetscErrorCode BlockSystem::Bind(Mat matrix, const Blocks &current, Vec X)
{
  PetscFunctionBegin;
  if (current.primalRows != primalRows_ || !IsOneOf(TypeOf(X), {TypeOf<_p_Vec>(input)})) {
    Reset();
    PetscCall(VecDuplicate(X, input.Out()));
    PetscCall(VecDuplicate(X, image.Out()));
    PetscCall(CreateBlockVector(current.Q1, &dz));
    for (BlockVec *v : {&r, &z, &w, &d, &dr}) {
      PetscCall(VecDuplicate(dz, v->u.Out()));
      PetscCall(CreateBlockVector(current.Q2, &v->p));
    }
    PetscCall(VecScatterCreate(input, current.primalRows, r.u, nullptr, toPrimal_.Out()));
    PetscCall(VecScatterCreate(input, current.constraintRows, r.p, nullptr, toConstraint_.Out()));
    PetscInt whole, u, p;
    PetscCall(VecGetSize(X, &whole));
    PetscCall(VecGetSize(r.u, &u));
    PetscCall(VecGetSize(r.p, &p));
    PetscCheck(u + p == whole, CommOf(X), PETSC_ERR_ARG_SIZ,
               "KSPUZAWA: splits of %" PetscInt_FMT " and %" PetscInt_FMT
               " rows do not cover a system of %" PetscInt_FMT ". Put every field into one of them",
               u, p, whole);
    PetscCall(primalRows_.Share(current.primalRows));
  }
  K = matrix;
  blocks = current;
  solveFailed_ = false;
  pass.Discard();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::SetUpSolvers(KSPConvergedReason *reason)
{
  PetscFunctionBegin;
  *reason = KSP_CONVERGED_ITERATING;
  for (KSP solver : {blocks.Q1, blocks.Q2}) {
    Vec x = solver == blocks.Q1 ? z.u : z.p, y = solver == blocks.Q1 ? w.u : w.p;
    Mat P;
    bool stored, failed;
    PetscReal norm = 0;
    PetscCall(ShortcutFor(solver).Review(solver));
    // Multigrid set-ups raise errors on NaN.
    PetscCall(KSPGetOperators(solver, nullptr, &P));
    PetscCall(HasEntries(P, &stored));
    if (stored) {
      PetscCall(VecSet(x, 1));
      PetscCall(MatMult(P, x, y));
      PetscCall(VecNorm(y, NORM_1, &norm));
    }
    if (PetscIsInfOrNanReal(norm)) {
      *reason = KSP_DIVERGED_NANORINF;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(KSPSetUp(solver));
    PetscCall(KSPSetUpOnBlocks(solver));
    PetscCall(HasFailed(solver, &failed));
    solveFailed_ |= failed;
    PetscCall(AnySolveFailed(&failed));
    if (failed) {
      *reason = KSP_DIVERGED_PC_FAILED;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::AnySolveFailed(bool *failed) const
{
  return OnAnyRank(CommOf(K), solveFailed_, failed);
}

bool BlockSystem::SolversAreLinear() const
{
  return IsLinear(blocks.Q1) && IsLinear(blocks.Q2);
}

PetscErrorCode BlockSystem::Gather(Vec whole, const BlockVec &parts) const
{
  PetscFunctionBegin;
  PetscCall(Move(toPrimal_, whole, parts.u, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(Move(toConstraint_, whole, parts.p, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::Scatter(const BlockVec &parts, Vec whole, InsertMode mode) const
{
  PetscFunctionBegin;
  PetscCall(Move(toPrimal_, parts.u, whole, mode, SCATTER_REVERSE));
  PetscCall(Move(toConstraint_, parts.p, whole, mode, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::Residual(Vec F, Vec X)
{
  PetscFunctionBegin;
  PetscCall(MatMult(K, X, image));
  PetscCall(VecAYPX(image, -1, F));
  PetscCall(Gather(image, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::Multiply(const BlockVec &x, const BlockVec &y)
{
  PetscFunctionBegin;
  PetscCall(Scatter(x, input, INSERT_VALUES));
  PetscCall(MatMult(K, input, image));
  PetscCall(Gather(image, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::RecallPrimalPart(Vec u) const
{
  return Move(toPrimal_, input, u, INSERT_VALUES, SCATTER_FORWARD);
}

PetscErrorCode BlockSystem::MultiplyA10(Vec u, Vec p)
{
  PetscFunctionBegin;
  if (blocks.A10) {
    PetscCall(MatMult(blocks.A10, u, p));
  } else {
    PetscCall(VecZeroEntries(input));
    PetscCall(Move(toPrimal_, u, input, INSERT_VALUES, SCATTER_REVERSE));
    PetscCall(MatMult(K, input, image));
    PetscCall(Move(toConstraint_, image, p, INSERT_VALUES, SCATTER_FORWARD));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::Solve(KSP solver, PetscLogEvent event, Vec b, Vec x)
{
  KSPConvergedReason reason;
  bool failed;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(event, solver, b, x, nullptr));
  if (!solver->guess_zero) PetscCall(VecZeroEntries(x));
  PetscCall(ShortcutFor(solver).Solve(solver, b, x));
  PetscCall(KSPGetConvergedReason(solver, &reason));
  PetscCall(HasFailed(solver, &failed));
  if (failed || (reason < 0 && reason != KSP_DIVERGED_ITS)) {
    solveFailed_ = true;
    PetscCall(FillLocallyWithInfinity(x));
  }
  PetscCall(PetscLogEventEnd(event, solver, b, x, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::SolveQ1(Vec b, Vec x)
{
  return Solve(blocks.Q1, events.primalSolve, b, x);
}

PetscErrorCode BlockSystem::SolveQ2(Vec b, Vec x)
{
  return Solve(blocks.Q2, events.schurSolve, b, x);
}

PetscErrorCode BlockSystem::PreconditionPrimal(PetscReal omega)
{
  PetscFunctionBegin;
  PetscCall(SolveQ1(r.u, z.u));
  PetscCall(VecScale(z.u, omega));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::PreconditionConstraint(PetscReal s)
{
  PetscFunctionBegin;
  PetscCall(MultiplyA10(z.u, w.p));
  PetscCall(VecAXPBY(w.p, s, -s, r.p));
  PetscCall(SolveQ2(w.p, z.p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
