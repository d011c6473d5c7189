#include "ksp/uzawa/blocks/block_system.hpp"

#include "petsc/collective.hpp"

#include <petsc/private/kspimpl.h>

namespace momentum::uzawa
{

Events events;

namespace
{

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

PetscErrorCode IsGhosted(Vec v, bool *ghosted)
{
  Vec local = nullptr;

  PetscFunctionBegin;
  if (IsOneOf(TypeOf(v), {VECMPI})) PetscCall(VecGhostGetLocalForm(v, &local));
  *ghosted = local;
  if (local) PetscCall(VecGhostRestoreLocalForm(v, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AreOfOneKind(Vec a, Vec b, bool *alike)
{
  bool ghosted[2];

  PetscFunctionBegin;
  PetscCall(IsGhosted(a, &ghosted[0]));
  PetscCall(IsGhosted(b, &ghosted[1]));
  *alike = IsOneOf(TypeOf(a), {TypeOf(b)}) && ghosted[0] == ghosted[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool IsLinear(KSP solver)
{
  if (IsOneOf(TypeOf(solver->pc), {PCKSP})) return false;
  return IsPreOnly(solver) ||
         (IsOneOf(TypeOf(solver), {KSPRICHARDSON, KSPCHEBYSHEV}) && solver->normtype == KSP_NORM_NONE);
}

} // namespace

PetscErrorCode BlockSystem::CreateVectors(const Blocks &current, Vec X)
{
  PetscFunctionBegin;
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
  PetscInt all, u, p;
  PetscCall(VecGetSize(X, &all));
  PetscCall(VecGetSize(r.u, &u));
  PetscCall(VecGetSize(r.p, &p));
  PetscCheck(u + p == all, CommOf(X), PETSC_ERR_ARG_SIZ,
             "KSPUZAWA: splits of %" PetscInt_FMT " and %" PetscInt_FMT " rows do not cover a system of %" PetscInt_FMT
             ". Put every field into one of them",
             u, p, all);
  PetscCall(primalRows_.Share(current.primalRows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::BindTranspose(Mat Amat)
{
  MatNullSpace nullSpace;

  PetscFunctionBegin;
  PetscCall(MatCreateTranspose(Amat, transpose_.Out()));
  PetscCall(MatGetTransposeNullSpace(Amat, &nullSpace));
  PetscCall(MatSetNullSpace(transpose_, nullSpace));
  K = transpose_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::Bind(Mat Amat, bool transpose, const Blocks &current, Vec X, bool *renewed)
{
  bool alike = false;

  PetscFunctionBegin;
  if (input) PetscCall(AreOfOneKind(X, input, &alike));
  *renewed = !alike || current.primalRows != primalRows_;
  if (*renewed) PetscCall(CreateVectors(current, X));
  K = Amat;
  transposed = transpose;
  PetscCall(transposed ? BindTranspose(Amat) : transpose_.Reset());
  blocks = current;
  solveFailed_ = false;
  pass.Discard();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::SetUpSolvers(KSPConvergedReason *reason)
{
  PetscFunctionBegin;
  *reason = KSP_CONVERGED_ITERATING;
  solveFailed_ = false;
  for (TransposedSolver &solver : transposedSolvers_) solver = TransposedSolver();
  for (KSP solver : {blocks.Q1, blocks.Q2}) {
    Mat P;
    bool stored, failed = false, finite = true;
    PetscCall(ShortcutFor(solver).Review(solver));
    // Multigrid set-ups raise errors on NaN.
    PetscCall(KSPGetOperators(solver, nullptr, &P));
    PetscCall(HasEntries(P, &stored));
    if (stored) PetscCall(IsFinite(P, &finite));
    if (!finite) {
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

PetscErrorCode BlockSystem::IsOperatorFinite(bool *finite)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecSet(input, 1));
  PetscCall(MatMult(K, input, image));
  PetscCall(VecNorm(image, NORM_1, &norm));
  *finite = !PetscIsInfOrNanReal(norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool BlockSystem::SolversAreLinear() const
{
  return IsLinear(blocks.Q1) && IsLinear(blocks.Q2);
}

PetscErrorCode BlockSystem::Gather(Vec all, const BlockVec &parts) const
{
  PetscFunctionBegin;
  PetscCall(Move(toPrimal_, all, parts.u, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(Move(toConstraint_, all, parts.p, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSystem::Scatter(const BlockVec &parts, Vec all, InsertMode mode) const
{
  PetscFunctionBegin;
  PetscCall(Move(toPrimal_, parts.u, all, mode, SCATTER_REVERSE));
  PetscCall(Move(toConstraint_, parts.p, all, mode, SCATTER_REVERSE));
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
    PetscCall(transposed ? MatMultTranspose(blocks.A01, u, p) : MatMult(blocks.A10, u, p));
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
  const KSPUzawaCounter counter = solver == blocks.Q1 ? KSP_UZAWA_COUNT_Q1_SOLVES : KSP_UZAWA_COUNT_Q2_SOLVES;
  const Stopwatch stopwatch(*work, counter);
  KSPConvergedReason reason;
  bool failed = false;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(event, solver, b, x, nullptr));
  if (!solver->guess_zero) PetscCall(VecZeroEntries(x));
  if (transposed) {
    TransposedSolver &other = transposedSolvers_[solver == blocks.Q1 ? 0 : 1];
    if (!other.Actual()) PetscCall(other.SetUp(solver));
    PetscCall(other.Solve(b, x));
    solver = other.Actual();
  } else {
    PetscCall(ShortcutFor(solver).Solve(solver, b, x));
  }
  ++work->counts[counter];
  work->counts[KSP_UZAWA_COUNT_INNER_ITERATIONS] += IsPreOnly(solver) ? 1 : solver->its;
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

PetscErrorCode BlockSystem::SolveWhole(Vec b, Vec x) const
{
  const Stopwatch stopwatch(*work, KSP_UZAWA_COUNT_WHOLE_SOLVES);

  PetscFunctionBegin;
  ++work->counts[KSP_UZAWA_COUNT_WHOLE_SOLVES];
  PetscCall(PetscLogEventBegin(events.wholeSolve, nullptr, nullptr, nullptr, nullptr));
  PetscCall(whole->Apply(b, x, transposed));
  PetscCall(PetscLogEventEnd(events.wholeSolve, nullptr, nullptr, nullptr, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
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

PetscErrorCode BlockSystem::Precondition(PetscReal omega, PetscReal s, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (whole) PetscFunctionReturn(SolveWhole(x, y));
  PetscCall(Gather(x, r));
  if (blocks.augmentation) {
    // The first block row of the augmented system.
    Mat A01, A10;
    PetscCall(MatSchurComplementGetSubMatrices(blocks.S, nullptr, nullptr, &A01, &A10, nullptr));
    PetscCall(VecPointwiseMult(w.p, blocks.augmentation, r.p));
    PetscCall(transposed ? MatMultTranspose(A10, w.p, w.u) : MatMult(A01, w.p, w.u));
    PetscCall(VecAXPY(r.u, 1, w.u));
  }
  PetscCall(PreconditionPrimal(omega));
  PetscCall(PreconditionConstraint(s));
  PetscCall(Scatter(z, y, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
