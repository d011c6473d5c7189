#include "snes/linear/assembly_cost.hpp"

#include "petsc/handle.hpp"
#include "snes/core/constants.hpp"

#include <cmath>
#include <petscmomentum/engine.h>
#include <petsctime.h>

namespace momentum
{
namespace
{

// Zero unless the PC is an external direct solver. Those log no flops, or the wrong ones.
PetscErrorCode ExternalFactorEntries(PC pc, PetscLogDouble rows, PetscLogDouble entries, PetscLogDouble *count)
{
  MatSolverType package = MATSOLVERPETSC;
  PetscBool native, countable;
  MatInfo info{};
  Mat factor;

  PetscFunctionBegin;
  *count = 0;
  if (HasType(pc, PCLU) || HasType(pc, PCCHOLESKY)) PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package ? package : MATSOLVERPETSC, MATSOLVERPETSC, &native));
  if (native) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatHasOperation(factor, MATOP_GETINFO, &countable));
  if (countable) PetscCall(MatGetInfo(factor, MAT_GLOBAL_SUM, &info));
  // Where the package does not tell, this fill is typical of finite elements in two and three dimensions.
  *count = info.nz_used > 0 ? info.nz_used : entries * std::pow(rows, 0.25);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

AssemblyCost::Meter::Meter(SNES snes) : residuals_(snes->nfuncs)
{
  PetscCallVoid(PetscGetFlops(&flops_));
  if (PetscDefined(USE_COMPLEX)) flops_ /= 4; // PETSc counts an operation on complex numbers as four
  PetscCallVoid(PetscTime(&seconds_));
}

void AssemblyCost::NoteAssembly(const Meter &meter)
{
  const Meter now(snes_);
  colours_ = now.residuals_ - meter.residuals_;
  countedResiduals_ += colours_;
  assemblySeconds_ = now.seconds_ - meter.seconds_;
}

void AssemblyCost::NoteSetUp(const Meter &meter)
{
  const Meter now(snes_);
  setUpFlops_ = now.flops_ - meter.flops_;
  assemblySeconds_ += now.seconds_ - meter.seconds_;
  stepBegan_ = now.seconds_;
}

void AssemblyCost::NoteSolve(const Meter &meter, PetscInt iterations)
{
  if (iterations > 0) iterationFlops_ = (Meter(snes_).flops_ - meter.flops_) / iterations;
  iterations_ += iterations;
}

void AssemblyCost::NoteStep()
{
  const PetscLogDouble began = stepBegan_;
  BeginStep();
  stepSeconds_ = constants.fading * (stepSeconds_ + stepBegan_ - began);
  steps_ = constants.fading * (steps_ + 1);
  // A new solve may have set the count back.
  residuals_ = constants.fading * (residuals_ + PetscMax(1, snes_->nfuncs - countedResiduals_));
  countedResiduals_ = snes_->nfuncs;
  iterations_ *= constants.fading;
}

PetscErrorCode AssemblyCost::Count()
{
  PetscBool countable, unlogged;
  MatInfo info{};
  PetscInt rows;
  PetscLogDouble factorEntries;
  PC pc;
  PetscErrorCode (*routine)(SNES, Vec, Mat, Mat, void *);

  PetscFunctionBegin;
  PetscCall(MatHasOperation(snes_->jacobian_pre, MATOP_GETINFO, &countable));
  if (countable) PetscCall(MatGetInfo(snes_->jacobian_pre, MAT_LOCAL, &info));
  PetscCall(MatGetSize(snes_->jacobian_pre, &rows, nullptr));
  PetscLogDouble sums[] = {info.nz_used, setUpFlops_, iterationFlops_};
  PetscCall(compat::Allreduce(sums, 3, MPIU_PETSCLOGDOUBLE, MPI_SUM, CommOf(snes_)));
  const PetscLogDouble entries = sums[0] > rows ? sums[0] : constants.usualRow * rows;
  const PetscLogDouble residual = constants.residualWork * entries;
  PetscCall(KSPGetPC(snes_->ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny(AsObject(pc), &unlogged, PCHYPRE, PCML, PCSHELL, ""));
  PetscCall(ExternalFactorEntries(pc, rows, entries, &factorEntries));
  iterationWork_ = sums[2] + (unlogged ? constants.unloggedCycleWork * entries : 0);
  if (factorEntries > 0) {
    iterationWork_ = constants.factorEntryWork * factorEntries;
    sums[1] = iterationWork_ * factorEntries / rows / constants.entriesPerSolve;
  }
  // This routine takes its residuals off the count.
  PetscCall(SNESGetJacobian(snes_, nullptr, nullptr, &routine, nullptr));
  const PetscLogDouble differences = routine == SNESComputeJacobianDefault ? rows : colours_;
  trialWork_ = residual + constants.vectorWork * rows;
  productWork_ = 2 * entries;
  setUpWork_ = PetscMax(sums[1], (unlogged ? constants.unloggedSetUp : constants.leastSetUp) * iterationWork_);
  assemblyWork_ = constants.fillingWork * entries + differences * residual + setUpWork_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssemblyCost::SetUpIterations(PetscReal *iterations)
{
  PetscFunctionBegin;
  if (assemblyWork_ == 0) PetscCall(Count());
  *iterations = static_cast<PetscReal>(setUpWork_ / (iterationWork_ + productWork_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssemblyCost::Steps(PetscReal given, PetscReal *steps)
{
  PetscFunctionBegin;
  if (given >= 0) {
    *steps = given;
  } else if (given == SNES_MOMENTUM_COST_TIMED) {
    PetscLogDouble seconds[] = {assemblySeconds_, stepSeconds_ / steps_};
    PetscCall(compat::Allreduce(seconds, 2, MPIU_PETSCLOGDOUBLE, MPI_MAX, CommOf(snes_)));
    *steps = static_cast<PetscReal>(seconds[0] / PetscMax(seconds[1], 1e-9));
  } else {
    if (assemblyWork_ == 0) PetscCall(Count());
    *steps = static_cast<PetscReal>(assemblyWork_ / (residuals_ * trialWork_ + iterations_ * iterationWork_) * steps_);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
