#include "ksp/uzawa/inner/schur_inverse.hpp"

#include "petsc/preonly_shortcut.hpp"
#include "vector/noise.hpp"

#include <new>
#include <petsc/private/pcimpl.h>

namespace momentum::uzawa
{
namespace
{

// T2 costs a multigrid cycle a step, and is kept if its inverse exceeds that of T1 by this factor on some vector.
constexpr PetscReal worthwhileGain = 1.1;
constexpr int powerSteps = 4;
// That is decided again once a measurement has moved by this factor.
constexpr PetscReal changeOfCharacter = 2;
// Without a mass term in A00, T2 helps only in long channels and at some contrasts. It is then tried only where the
// constraints are so few that this costs little.
constexpr PetscReal massTermShare = 0.1;
constexpr PetscInt cheapTrialRatio = 4;
constexpr PetscReal convective = 1e-2; // asymmetry of A00

bool AreClose(PetscReal a, PetscReal b)
{
  return a <= changeOfCharacter * b && b <= changeOfCharacter * a;
}

// A multiplier that only constrains other multipliers, such as the mean of a pressure, has nothing on T's diagonal.
// It gets what eliminating those would put there, and the coupling is left to the iteration.
PetscErrorCode FillEmptyDiagonal(OwnedMat *T)
{
  OwnedVec d, inverse, fill;
  OwnedMat squares, filled;
  PetscReal zeros;

  PetscFunctionBegin;
  PetscCall(GetDiagonal(*T, &d));
  PetscCall(Sum(
      &zeros, [](PetscScalar a) { return a == PetscScalar(0) ? 1 : 0; }, d));
  if (zeros == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TimesTransposedEntries(*T, *T, &squares));
  PetscCall(Map(
      inverse, [](PetscScalar a) { return Quotient(-1, a); }, d));
  PetscCall(Times(squares, inverse, fill));
  const auto chosen = [](PetscScalar a, PetscScalar b) {
    return a != PetscScalar(0) ? 0 : b != PetscScalar(0) ? b : 1;
  };
  PetscCall(Map(fill, chosen, d, fill));
  PetscCall(Map(
      d, [](PetscScalar a) { return a == PetscScalar(0) ? 0 : 1; }, d));
  PetscCall(MatDiagonalScale(*T, d, d));
  PetscCall(PlusDiagonal(*T, fill, &filled));
  *T = std::move(filled);
  PetscFunctionReturn(PETSC_SUCCESS);
}

SchurInverse &InverseOf(PC pc)
{
  return *static_cast<SchurInverse *>(pc->data);
}

PetscErrorCode PCCreate_UzawaSchur(PC pc)
{
  PetscFunctionBegin;
  pc->data = new (std::nothrow) SchurInverse;
  PetscCheck(pc->data, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for KSPUZAWA");
  pc->ops->setup = [](PC self) { return InverseOf(self).SetUp(self); };
  pc->ops->apply = [](PC self, Vec x, Vec y) { return InverseOf(self).Apply(x, y); };
  pc->ops->view = [](PC self, PetscViewer viewer) { return InverseOf(self).View(viewer); };
  pc->ops->reset = [](PC self) -> PetscErrorCode {
    InverseOf(self) = SchurInverse();
    return PETSC_SUCCESS;
  };
  pc->ops->destroy = [](PC self) -> PetscErrorCode {
    delete static_cast<SchurInverse *>(std::exchange(self->data, nullptr));
    return PETSC_SUCCESS;
  };
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode SchurInverse::Register()
{
  return PCRegister(type, PCCreate_UzawaSchur);
}

SchurInverse *SchurInverse::Of(PC pc)
{
  return IsOneOf(TypeOf(pc), {type}) ? &InverseOf(pc) : nullptr;
}

PetscErrorCode SchurInverse::Expect(PC pc, const PrimalMatrix &primal, bool ownQ1, bool strong)
{
  PetscFunctionBegin;
  PetscCall(lean_.Share(primal.matrix));
  PetscCall(augmentedDiagonal_.Share(primal.augmentation.schurDiagonal));
  primalIsLocal_ = primal.trial.inverse != Inverse::Multigrid;
  anchoredShare_ = primal.anchoredShare;
  ownQ1_ = ownQ1;
  strong_ = strong;
  // A PC that has lost its matrix is set up again for the next, even if that is the same.
  PetscCall(PCSetOperators(pc, nullptr, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// T = A11 - A10 diag(weights) A01 - diag(diagonal), where either vector may be null.
PetscErrorCode SchurInverse::Assemble(Vec weights, Vec diagonal, OwnedMat *T) const
{
  OwnedVec negated;
  OwnedMat product;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(blocks_.A11, nullptr, negated.Out()));
  PetscCall(VecZeroEntries(negated));
  if (diagonal) PetscCall(VecAXPY(negated, -1, diagonal));
  PetscCall(PlusDiagonal(blocks_.A11, negated, T));
  if (weights) {
    PetscCall(WeightedProduct(blocks_.A10, weights, blocks_.A01, &product));
    PetscCall(MatAXPY(*T, -1, product, DIFFERENT_NONZERO_PATTERN));
  }
  PetscCall(FillEmptyDiagonal(T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Leaves the term without a PC if T is not finite, on which a multigrid set-up would raise an error.
PetscErrorCode SchurInverse::Invert(PC pc, Mat T, Term *term) const
{
  const Trial former = term->trial;
  const bool first = !term->pc;
  bool finite;

  PetscFunctionBegin;
  PetscCall(term->pc.Reset());
  PetscCall(IsFinite(T, &finite));
  if (!finite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TrySmoother(T, &term->trial, first ? nullptr : &former));
  PetscCall(CreateInverse(AsObject(pc), T, term->trial.inverse, &term->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Power iteration for the largest ratio of inv(T2) to inv(T1), away from a constant that T2 does not see.
PetscErrorCode SchurInverse::MeasureGain(Mat T1, Mat T2, PetscReal *gain) const
{
  OwnedVec noise, r, q, weights;
  PetscScalar drift, trace, total, first, second;

  PetscFunctionBegin;
  PetscCall(GetDiagonal(T2, &q));
  PetscCall(VecSum(q, &trace));
  PetscCall(VecSet(q, 1));
  PetscCall(Times(T2, q, r));
  PetscCall(VecSum(r, &drift));
  const bool floats = PetscAbsScalar(drift) < 1e3 * PETSC_MACHINE_EPSILON * PetscAbsScalar(trace);
  PetscCall(Times(T1, q, weights));
  PetscCall(VecSum(weights, &total));
  PetscCall(VecDuplicate(mobility_.smooth, noise.Out()));
  PetscCall(FillWithNoise(noise));
  PetscCall(Map(
      noise, [](PetscScalar a, PetscScalar w) { return a * PetscSqrtReal(PetscAbsScalar(w)); }, noise,
      mobility_.rough));
  PetscCall(MatMult(blocks_.A10, noise, r));
  for (int step = 0; step < powerSteps; ++step) {
    if (step > 0) PetscCall(MatMult(T1, q, r));
    if (floats) {
      PetscCall(VecSum(r, &drift));
      PetscCall(VecAXPY(r, -Quotient(drift, total), weights));
    }
    PetscCall(PCApply(second_.pc, r, q));
  }
  PetscCall(VecDot(r, q, &second));
  PetscCall(PCApply(first_.pc, r, q));
  PetscCall(VecDot(r, q, &first));
  *gain = PetscRealPart(Quotient(second, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurInverse::AddSecondTerm(PC pc, Mat T1)
{
  OwnedMat T2;
  OwnedVec own, whole;
  PetscReal shareOfA11;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(GetDiagonal(blocks_.A11, &own));
  PetscCall(GetDiagonal(T1, &whole));
  PetscCall(Sum(&shareOfA11, Quotient, own, whole));
  PetscCall(VecGetSize(own, &rows));
  const PetscReal shareOfCoupling = PetscAbsReal(1 - shareOfA11 / rows);
  const bool decided =
      decision_ && AreClose(decision_->reach, mobility_.reach) && AreClose(decision_->shareOfCoupling, shareOfCoupling);
  // Where A00 changes its character in space, the gain is confined to the transition and hard to find.
  const bool needed = strong_ || mobility_.localShare > 0;
  if (!needed && decided && !(decision_->gain > worthwhileGain)) PetscFunctionReturn(second_.pc.Reset());
  PetscCall(Assemble(mobility_.smooth, nullptr, &T2));
  PetscCall(Invert(pc, T2, &second_));
  if (needed) decision_.reset();
  if (needed || decided || !second_.pc) PetscFunctionReturn(PETSC_SUCCESS);
  Decision decision = {mobility_.reach, shareOfCoupling, 0};
  PetscCall(MeasureGain(T1, T2, &decision.gain));
  decision_ = decision;
  ++decisions_;
  if (!(decision.gain > worthwhileGain)) PetscCall(second_.pc.Reset());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurInverse::AssembleFirstTerm(KSP Q1, OwnedMat *T1)
{
  OwnedMat coupling;
  OwnedVec diagonal;
  PetscReal asymmetry = 0;

  PetscFunctionBegin;
  if (strong_ && !augmentedDiagonal_) PetscCall(MeasureAsymmetry(blocks_.A00, &asymmetry));
  commutator_ = asymmetry > convective;
  if (augmentedDiagonal_) {
    mobility_ = Mobility();
    PetscCall(diagonal.Share(augmentedDiagonal_));
  } else if (primalIsLocal_ || commutator_) {
    PetscCall(mobility_.AssumeLocal(blocks_.A00));
  } else {
    PetscCall(TimesTransposedEntries(blocks_.A10, blocks_.A01, &coupling));
    PetscInt constraints, primal;
    PetscCall(MatGetSize(coupling, &constraints, &primal));
    const bool cheap = constraints < primal / cheapTrialRatio,
               tryT2 = cheap || strong_ || anchoredShare_ > massTermShare;
    PetscCall(tryT2 ? mobility_.Measure(blocks_, coupling, Q1) : mobility_.AssumeDiffusive(blocks_, coupling, Q1));
    // Beside the application's own Q1, it may as well be Stokes flow on such elements.
    if (mobility_.erratic && ownQ1_) PetscCall(mobility_.AssumeLocal(blocks_.A00));
    if (mobility_.rough && cheap) PetscCall(mobility_.MeasureOverlap(blocks_, coupling, Q1));
    if (mobility_.rough) PetscCall(Times(coupling, mobility_.rough, diagonal));
    if (mobility_.overlaps) PetscCall(VecScale(diagonal, 1 - mobility_.overlap));
  }
  PetscCall(Assemble(mobility_.local, diagonal, T1));
  if (mobility_.overlaps) PetscCall(MatAXPY(*T1, -mobility_.overlap, mobility_.overlaps, DIFFERENT_NONZERO_PATTERN));
  PetscCall(mobility_.overlaps.Reset());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurInverse::SetUp(PC pc)
{
  OwnedMat T1;
  KSP Q1;
  bool possible = IsOneOf(TypeOf(pc->pmat), {MATSCHURCOMPLEMENT});

  PetscFunctionBegin;
  if (possible) PetscCall(SparseBlocks::Exist(pc->pmat, &possible));
  PetscCheck(possible, CommOf(pc), PETSC_ERR_SUP,
             "The PC type %s is for KSPUZAWA to choose, and needs a Schur complement of sparse blocks. Leave the type "
             "unset, or pass another",
             type);
  PetscCall(MatSchurComplementGetKSP(pc->pmat, &Q1));
  PetscCall(blocks_.Take(pc->pmat));
  if (lean_) blocks_.A00 = std::move(lean_);
  PetscCall(lean_.Reset());
  PetscCall(AssembleFirstTerm(Q1, &T1));
  PetscCall(Invert(pc, T1, &first_));
  if (first_.pc && mobility_.rough && mobility_.smooth) PetscCall(AddSecondTerm(pc, T1));
  else PetscCall(second_.pc.Reset());
  PetscCall(PCSetFailedReason(pc, first_.pc ? PC_NOERROR : PC_SUBPC_ERROR));
  for (OwnedVec &work : work_) PetscCall(MatCreateVecs(T1, work.Out(), nullptr));
  if (commutator_)
    for (OwnedVec &work : primalWork_) PetscCall(VecDuplicate(mobility_.local, work.Out()));
  else blocks_ = SparseBlocks();
  PetscFunctionReturn(PETSC_SUCCESS);
}

// y = inv(T) (A11 - A10 inv(D) A00 inv(D) A01) inv(T) x, with T = A11 - A10 inv(D) A01.
PetscErrorCode SchurInverse::ApplyCommutator(Vec x, Vec y)
{
  auto &[u, force] = primalWork_;

  PetscFunctionBegin;
  PetscCall(PCApply(first_.pc, x, y));
  PetscCall(MatMult(blocks_.A01, y, u));
  PetscCall(VecPointwiseMult(u, u, mobility_.local));
  PetscCall(MatMult(blocks_.A00, u, force));
  PetscCall(VecPointwiseMult(u, force, mobility_.local));
  PetscCall(MatMult(blocks_.A10, u, work_[0]));
  PetscCall(MatMult(blocks_.A11, y, work_[1]));
  PetscCall(VecAXPY(work_[1], -1, work_[0]));
  PetscCall(PCApply(first_.pc, work_[1], y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurInverse::Apply(Vec x, Vec y)
{
  PetscFunctionBegin;
  if (!first_.pc) PetscFunctionReturn(FillLocallyWithInfinity(y));
  if (commutator_) PetscFunctionReturn(ApplyCommutator(x, y));
  PetscCall(PCApply(first_.pc, x, y));
  if (!second_.pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCApply(second_.pc, x, work_[0]));
  PetscCall(VecAXPY(y, 1, work_[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurInverse::Describe(PetscViewer viewer) const
{
  PetscFunctionBegin;
  if (!first_.pc) PetscFunctionReturn(PETSC_SUCCESS);
  if (commutator_) PetscCall(PetscViewerASCIIPrintf(viewer, "    the least-squares commutator around T1\n"));
  else if (augmentedDiagonal_) PetscCall(PetscViewerASCIIPrintf(viewer, "    T1 has the augmentation's weights\n"));
  else if (!mobility_.smooth)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    A00 has no mass term: %.0f%% of its rows sum to zero; sigma %.3g\n",
                                     static_cast<double>(100 * (1 - anchoredShare_)),
                                     static_cast<double>(mobility_.sigma)));
  else
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "    A00 has a mean reach of %.3g and %.0f%% local rows; sigma %.3g, overlap %.2g\n",
        static_cast<double>(mobility_.reach), static_cast<double>(100 * mobility_.localShare),
        static_cast<double>(mobility_.sigma), static_cast<double>(mobility_.overlap)));
  PetscCall(first_.trial.Describe(viewer, "  T1"));
  if (second_.pc) PetscCall(second_.trial.Describe(viewer, "  T2"));
  if (decision_ && mobility_.rough && mobility_.smooth)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "    T2 is %s: it gains a factor of %.3g (measurement %" PetscInt_FMT ")\n",
                               second_.pc ? "kept" : "left out", static_cast<double>(decision_->gain), decisions_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurInverse::View(PetscViewer viewer) const
{
  PetscFunctionBegin;
  if (!IsOneOf(TypeOf(viewer), {PETSCVIEWERASCII})) PetscFunctionReturn(PETSC_SUCCESS);
  for (const Term *term : {&first_, &second_}) {
    if (!term->pc) continue;
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the inverse of T%d:\n", term == &first_ ? 1 : 2));
    PetscCall(PetscViewerASCIIPushTab(viewer));
    PetscCall(PCView(term->pc, viewer));
    PetscCall(PetscViewerASCIIPopTab(viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
