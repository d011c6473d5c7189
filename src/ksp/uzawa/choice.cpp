#include "ksp/uzawa/choice.hpp"

#include "vector/noise.hpp"

namespace momentum::uzawa
{
namespace
{

// A driven cavity has the second at a Reynolds number of about 40, and the third at a Courant number of about 2.
constexpr PetscReal noConvection = 0.1, strongConvection = 1, largeMass = 0.5;
// A factorisation is cheap at the work of a solve by multigrid. Its analysis is sequential, and so is not spent on
// that question for a matrix of more entries than this.
constexpr PetscReal cheapFlopsPerEntry = 3e3, smallMatrix = 2e6;
constexpr PetscReal leastPace = 0.01; // of an iteration that gets anywhere
const char *const tooManyEntries = "K has more entries than -ksp_uzawa_factor_limit";
const char *const tooMuchMemory = "it needs more than -ksp_uzawa_factor_memory";

// The skew part of A relative to A is the Peclet number of a cell. Times the cells along a side, it is the domain's.
PetscErrorCode Measure(Mat A, Character *character)
{
  const auto size = [](PetscScalar a, PetscScalar scale) { return PetscAbsScalar(a * scale); };
  OwnedVec scale, x, y, adjoint;
  PetscScalar *values;
  PetscReal whole, skew, mass;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, scale.Out(), adjoint.Out()));
  // A boundary value whose column was kept is no sign of convection.
  PetscCall(VecGetArray(scale, &values));
  PetscCall(
      ForEachRow(A, [&](const Row &row) { values[row.local] = Equilibrated(!row.IsIsolated(), row.Diagonal()); }));
  PetscCall(VecRestoreArray(scale, &values));
  PetscCall(VecDuplicate(scale, x.Out()));
  PetscCall(FillWithNoise(x));
  PetscCall(VecPointwiseMult(x, x, scale));
  PetscCall(Times(A, x, y));
  PetscCall(MatMultHermitianTranspose(A, x, adjoint));
  PetscCall(VecAXPY(adjoint, -1, y));
  PetscCall(Sum(&whole, size, y, scale));
  PetscCall(Sum(&skew, size, adjoint, scale));
  PetscCall(Map(
      x, [](PetscScalar s) { return s != PetscScalar(0); }, scale));
  PetscCall(MatMult(A, x, y));
  PetscCall(Sum(
      &mass, [](PetscScalar sum, PetscScalar s) { return sum * s * s; }, y, scale));
  PetscCall(MatGetSize(A, &rows, nullptr));
  // The power lies between those of a square and of a cube.
  if (whole > 0)
    *character = {skew / whole * PetscPowReal(static_cast<PetscReal>(rows), 0.4), PetscAbsReal(mass) / whole};
  PetscFunctionReturn(PETSC_SUCCESS);
}

std::vector<Stage> Plan(const Settings &settings, Freedom freedom, bool hasEntries)
{
  if (settings.type != KSP_UZAWA_CONJUGATE) return {Stage::Blocks};
  if (settings.preconditioner == KSP_UZAWA_PC_MULTIGRID) return {Stage::Multigrid, Stage::RobustMultigrid};
  if (settings.preconditioner == KSP_UZAWA_PC_FACTORIZATION) return {Stage::Factorization};
  if (freedom == Freedom::None) return {Stage::Blocks};
  if (settings.preconditioner == KSP_UZAWA_PC_BLOCKS || freedom == Freedom::OneSolver || !hasEntries)
    return {Stage::Blocks, Stage::StrongBlocks};
  return {Stage::Blocks,          Stage::CheapFactorization, Stage::Multigrid,
          Stage::RobustMultigrid, Stage::Factorization,      Stage::StrongBlocks};
}

} // namespace

// Amat; or, beside a matrix-free one, a Pmat that couples the blocks. Else null.
PetscErrorCode Choice::FindMatrix(KSP ksp, const Blocks &blocks, Mat *K) const
{
  Mat A, P;
  bool ofA, ofP;
  PetscReal coupling = 0;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, &P));
  PetscCall(CanBeAIJ(A, &ofA));
  PetscCall(CanBeAIJ(P, &ofP));
  if (!ofA && ofP) {
    Mat A10;
    OwnedVec noise, image;
    PetscCall(MatSchurComplementGetSubMatrices(blocks.S, nullptr, nullptr, nullptr, &A10, nullptr));
    PetscCall(MatCreateVecs(A10, noise.Out(), nullptr));
    PetscCall(FillWithNoise(noise));
    PetscCall(Times(A10, noise, image));
    PetscCall(VecNorm(image, NORM_1, &coupling));
  }
  *K = ofA && ofP ? A : coupling > 0 ? P : nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Choice::Review(KSP ksp, const Settings &settings, Freedom freedom, const Blocks &blocks)
{
  Mat K, P00;
  OwnedMat A00;
  bool aij;

  PetscFunctionBegin;
  PetscCall(FindMatrix(ksp, blocks, &K));
  const std::vector<Stage> plan = Plan(settings, freedom, K);
  PetscCheck(K || plan[0] == Stage::Blocks, CommOf(ksp), PETSC_ERR_SUP,
             "KSPUZAWA cannot build -ksp_uzawa_preconditioner %s without the entries of all four blocks. Pass an "
             "assembled matrix, or leave the option out",
             KSPUzawaPreconditioners[settings.preconditioner]);
  if (plan != planned_) {
    *this = Choice();
    plan_ = planned_ = plan;
  }
  if (BlockStrength() != Strength::Unused) blindness.reset();
  PetscCall(MatSchurComplementGetSubMatrices(blocks.S, nullptr, &P00, nullptr, nullptr, nullptr));
  PetscCall(CanBeAIJ(P00, &aij));
  if (plan.size() == 1 || !aij) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AsAIJ(P00, &A00));
  PetscCall(Measure(A00, &now_));
  if (2 * now_.reynolds + noConvection < whenMoved_.reynolds ||
      (now_.mass > largeMass) != (whenMoved_.mass > largeMass)) {
    plan_ = plan;
    position_ = 0;
    cause_ = refusal_ = nullptr;
    blindness.reset();
  }
  const bool convective = now_.reynolds > strongConvection && now_.mass <= largeMass;
  if (convective && position_ == 0 && plan[1] == Stage::CheapFactorization && freedom == Freedom::All &&
      !settings.omega && !settings.s)
    MoveOn("convection is strong", 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void Choice::MoveOn(const char *cause, PetscReal pace)
{
  if (Present() == Stage::Blocks) paceOfBlocks_ = pace;
  // If no factorisation fits, the solve goes on with what has done best.
  if (Present() == Stage::RobustMultigrid && pace > std::max(paceOfBlocks_, leastPace))
    plan_.back() = Stage::RobustMultigrid;
  // The interpolations may be what has failed.
  if (Present() == Stage::Multigrid) multigrid_ = Multigrid();
  // Without convection there is nothing to upwind.
  if (Present() == Stage::Multigrid && plan_.size() > 2 && now_.reynolds < noConvection) ++position_;
  ++position_;
  cause_ = cause;
  whenMoved_ = now_;
}

PetscErrorCode Choice::Factor(KSP ksp, Mat K, const Settings &settings, const Blocks &blocks)
{
  const bool cheap = Present() == Stage::CheapFactorization, forced = plan_.size() == 1;
  OwnedVec isConstraint;
  PetscLogDouble entries;

  PetscFunctionBegin;
  PetscCall(CountEntries(K, &entries));
  refusal_ = tooManyEntries;
  if (!forced && entries > static_cast<PetscLogDouble>(settings.factorLimit)) PetscFunctionReturn(PETSC_SUCCESS);
  refusal_ = "it would not be cheap";
  if (cheap && entries > smallMatrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(K, nullptr, isConstraint.Out()));
  PetscCall(VecZeroEntries(isConstraint));
  PetscCall(VecISSet(isConstraint, blocks.constraintRows, 1));
  // Any shift hides the modes that are softer than it. This one only just stands out from rounding.
  PetscCall(factorization_.Analyse(AsObject(ksp), "uzawa_factor_", K, isConstraint, 1e4 * PETSC_MACHINE_EPSILON));
  if (cheap && factorization_.cost.flops > cheapFlopsPerEntry * entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(factorization_.Factor(settings.factorMemory));
  refusal_ = factorization_.IsFactored()                             ? nullptr
             : factorization_.cost.megabytes > settings.factorMemory ? tooMuchMemory
                                                                     : "it has failed";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Choice::SetUp(KSP ksp, const Settings &settings, const Blocks &blocks, Totals &work,
                             WholeInverse **whole)
{
  OwnedMat K, A00;
  Mat source, P00;

  PetscFunctionBegin;
  *whole = nullptr;
  for (;; ++position_) {
    const bool cycles = Present() == Stage::Multigrid || Present() == Stage::RobustMultigrid;
    bool done = false;
    factorization_ = Factorization();
    if (!cycles && Present() != Stage::CheapFactorization) multigrid_ = Multigrid();
    if (Present() == Stage::StrongBlocks) blindness.reset();
    if (BlockStrength() != Strength::Unused) break;
    if (!K) {
      PetscCall(FindMatrix(ksp, blocks, &source));
      if (source) PetscCall(AsAIJ(source, &K));
      if (source) PetscCall(IsFinite(K, &done));
      if (!done) break;
    }
    if (cycles) {
      PetscCall(MatSchurComplementGetSubMatrices(blocks.S, nullptr, &P00, nullptr, nullptr, nullptr));
      PetscCall(AsAIJ(P00, &A00));
      PetscCall(multigrid_.SetUp(AsObject(ksp), K, A00, blocks.primalRows,
                                 Present() == Stage::Multigrid ? Multigrid::light : Multigrid::robust,
                                 settings.factorMemory, &done));
      if (done) *whole = &multigrid_;
    } else {
      PetscCall(Factor(ksp, K, settings, blocks));
      if (factorization_.IsFactored()) *whole = &factorization_;
    }
    if (!*whole)
      work.NoteFallback(KSP_UZAWA_COUNT_REFUSALS, std::string(Name()) + " is passed over",
                        cycles ? "it has failed" : refusal_);
    if (*whole || position_ + 1 == plan_.size()) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Whether a limit has kept out the factorisation of last resort.
bool Choice::IsAtFactorLimit() const
{
  return !HasNext() && (refusal_ == tooManyEntries || refusal_ == tooMuchMemory);
}

Strength Choice::BlockStrength() const
{
  return Present() == Stage::Blocks         ? Strength::Standard
         : Present() == Stage::StrongBlocks ? Strength::Strong
                                            : Strength::Unused;
}

// Each stage may have as many steps to go as the next is likely to cost.
Patience Choice::Allowance() const
{
  if (!HasNext()) return {};
  if (Present() == Stage::Multigrid) return {10, 50};
  if (Present() == Stage::Blocks && plan_[1] != Stage::StrongBlocks && now_.reynolds > noConvection) return {8, 40};
  return {Present() == Stage::Blocks ? 30 : 15, 200};
}

const char *Choice::Name() const
{
  const char *const names[] = {
      "Q1 and Q2",          "a factorization of K", "multigrid on K", "robust multigrid on K", "a factorization of K",
      "a stronger Q1 or Q2"};
  return names[static_cast<int>(Present())];
}

const char *Choice::Cause() const
{
  return cause_                      ? cause_
         : plan_[0] != Stage::Blocks ? "that was asked for"
         : plan_.size() > 2          ? "convection is weak, the mass term is large, or they have settings"
                                     : "the settings or the matrix allow no other";
}

PetscErrorCode Choice::View(PetscViewer viewer) const
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  M is %s, because %s (convection %.2g, mass %.2g)\n", Name(), Cause(),
                                   static_cast<double>(now_.reynolds), static_cast<double>(now_.mass)));
  PetscCall(multigrid_.View(viewer));
  if (factorization_.IsFactored())
    PetscCall(PetscViewerASCIIPrintf(viewer, "    estimated at %g MB a rank and %.2g flops\n",
                                     factorization_.cost.megabytes, factorization_.cost.flops));
  if (refusal_) PetscCall(PetscViewerASCIIPrintf(viewer, "    not a factorization of K, because %s\n", refusal_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
