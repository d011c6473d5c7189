#include "ksp/uzawa/inner/mobility.hpp"

#include "vector/noise.hpp"

#include <algorithm>

namespace momentum::uzawa
{
namespace
{

// Up to this reach, D is as good as A00 for forces of any wavelength.
constexpr PetscReal localReach = 3;
// A few local rows, as in corners, are not worth a sparse product.
constexpr PetscReal leastLocalShare = 0.05;
// A smaller overlap is not worth a smoother in place of Jacobi, and one near 1 would leave T1 nearly singular.
constexpr PetscReal leastOverlap = 0.15, mostOverlap = 0.7;

PetscScalar Magnitude(PetscScalar a)
{
  return PetscAbsScalar(a);
}

PetscScalar IsNonzero(PetscScalar a)
{
  return a == PetscScalar(0) ? 0 : 1;
}

PetscScalar Weighted(PetscScalar a, PetscScalar weight, PetscScalar b)
{
  return PetscConj(a) * weight * b;
}

// u = inv(Q1) f, scaled to the least energy, so that the scale of Q1 does not matter. Zero if Q1 fails.
PetscErrorCode Respond(Mat A, KSP Q1, Vec f, OwnedVec &u)
{
  OwnedVec Au;
  PetscScalar work, energy;

  PetscFunctionBegin;
  PetscCall(EnsureLike(f, u));
  PetscCall(VecZeroEntries(u));
  PetscCall(KSPSolve(Q1, f, u));
  PetscCall(Times(A, u, Au));
  PetscCall(VecDot(f, u, &work));
  PetscCall(VecDot(Au, u, &energy));
  const PetscReal scale = PetscRealPart(Quotient(work, energy));
  if (PetscIsInfOrNanReal(scale)) PetscCall(VecZeroEntries(u));
  else PetscCall(VecScale(u, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The mean over each row's neighbours. Nodes of different kinds in one element have different weights and diagonals.
class Neighbourhood
{
public:
  PetscErrorCode Create(Mat A)
  {
    PetscFunctionBegin;
    PetscCall(Magnitudes(A, &weights_));
    PetscCall(MatCreateVecs(weights_, work_.Out(), nullptr));
    PetscCall(VecSet(work_, 1));
    PetscCall(Times(weights_, work_, total_));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode Average(OwnedVec &v)
  {
    PetscFunctionBegin;
    PetscCall(MatMult(weights_, v, work_));
    PetscCall(Map(v, Quotient, work_, total_));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

private:
  OwnedMat weights_;
  OwnedVec total_, work_;
};

// The force is the size of each row's coupling to the constraints, which is what a uniform gradient exerts.
PetscErrorCode MeasureReach(Mat A, Vec d, Vec force, KSP Q1, OwnedVec &reach)
{
  constexpr PetscReal shortest = 1, longest = 1 / PETSC_MACHINE_EPSILON;
  Neighbourhood neighbourhood;
  OwnedVec response;

  PetscFunctionBegin;
  PetscCall(Respond(A, Q1, force, response));
  PetscCall(neighbourhood.Create(A));
  PetscCall(Map(
      reach, [](PetscScalar f, PetscScalar di) { return Quotient(f, Magnitude(di)); }, force, d));
  PetscCall(neighbourhood.Average(reach));
  // The reciprocal is averaged, so that a mobile region does not lend its reach to a stiff one beside it.
  const auto reciprocal = [](PetscScalar alone, PetscScalar u) {
    return PetscAbsScalar(u) > PetscAbsScalar(alone) ? PetscAbsScalar(alone) / PetscAbsScalar(u) : 1;
  };
  PetscCall(Map(reach, reciprocal, reach, response));
  PetscCall(neighbourhood.Average(reach));
  PetscCall(Map(
      reach, [](PetscScalar a) { return 1 / std::clamp(PetscRealPart(a), 1 / longest, 1 / shortest); }, reach));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// z.(A10 inv(A00) A01 z) over z.(diag(L) z), with A00 confined to the rows where `inverseD` is not zero.
PetscErrorCode MeasureQuotient(const SparseBlocks &blocks, KSP Q1, Vec inverseD, Vec L, Vec z, PetscReal *quotient)
{
  const auto masked = [](PetscScalar a, PetscScalar mask) { return a * IsNonzero(mask); };
  OwnedVec force, response, image;
  PetscScalar measured;
  PetscReal expected;

  PetscFunctionBegin;
  PetscCall(Times(blocks.A01, z, force));
  PetscCall(Map(force, masked, force, inverseD));
  PetscCall(Respond(blocks.A00, Q1, force, response));
  PetscCall(Map(response, masked, response, inverseD));
  PetscCall(Times(blocks.A10, response, image));
  PetscCall(VecDot(image, z, &measured));
  PetscCall(Sum(&expected, Weighted, z, L, z));
  *quotient = PetscRealPart(Quotient(measured, expected));
  if (*quotient <= 0 || PetscIsInfOrNanReal(*quotient)) *quotient = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// L = diag(A10 diag(inverseD) A01), and noise z of equal weight in each of its rows.
PetscErrorCode MakeNoise(Mat coupling, Vec inverseD, OwnedVec &L, OwnedVec &z)
{
  PetscFunctionBegin;
  PetscCall(Times(coupling, inverseD, L));
  PetscCall(VecDuplicate(L, z.Out()));
  PetscCall(FillWithNoise(z));
  PetscCall(Map(z, Equilibrated, z, L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeasureSigma(const SparseBlocks &blocks, Mat coupling, KSP Q1, Vec inverseD, PetscReal *sigma)
{
  OwnedVec L, z;

  PetscFunctionBegin;
  PetscCall(MakeNoise(coupling, inverseD, L, z));
  PetscCall(MeasureQuotient(blocks, Q1, inverseD, L, z, sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// |A10| diag(|weights|) |A01|, with each row scaled to the diagonal L.
PetscErrorCode AssembleOverlaps(const SparseBlocks &blocks, Vec weights, Vec L, OwnedMat *overlaps)
{
  OwnedMat left, right;
  OwnedVec magnitudes, scale;

  PetscFunctionBegin;
  PetscCall(Magnitudes(blocks.A10, &left));
  PetscCall(Magnitudes(blocks.A01, &right));
  PetscCall(Map(magnitudes, Magnitude, weights));
  PetscCall(WeightedProduct(left, magnitudes, right, overlaps));
  PetscCall(GetDiagonal(*overlaps, &scale));
  PetscCall(Map(scale, Quotient, L, scale));
  PetscCall(MatDiagonalScale(*overlaps, scale, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode Mobility::AssumeLocal(Mat A00)
{
  PetscFunctionBegin;
  *this = Mobility();
  PetscCall(GetDiagonal(A00, &smooth));
  PetscCall(Map(
      smooth, [](PetscScalar d) { return d == PetscScalar(0) ? 1 : 1 / d; }, smooth));
  PetscCall(local.Share(smooth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Mobility::AssumeDiffusive(const SparseBlocks &blocks, Mat coupling, KSP Q1)
{
  PetscReal sizeOfA11;

  PetscFunctionBegin;
  *this = Mobility();
  localShare = 0;
  PetscCall(GetDiagonal(blocks.A00, &rough));
  PetscCall(VecReciprocal(rough));
  // Without A11 to compare with, sigma is only the scale of Q2, which the iteration measures anyway.
  PetscCall(MatNorm(blocks.A11, NORM_INFINITY, &sizeOfA11));
  if (sizeOfA11 > 0) PetscCall(MeasureSigma(blocks, coupling, Q1, rough, &sigma));
  PetscCall(VecScale(rough, sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Mobility::Measure(const SparseBlocks &blocks, Mat coupling, KSP Q1)
{
  OwnedMat strength;
  OwnedVec d, ones, force, reaches, sums;
  PetscReal rows, logarithms, localRows, erraticRows;
  const auto isErratic = [](PetscScalar r, PetscScalar sum, PetscScalar di) {
    return PetscRealPart(r) > localReach && localReach * PetscAbsScalar(sum) > PetscAbsScalar(di);
  };

  PetscFunctionBegin;
  *this = Mobility();
  PetscCall(GetDiagonal(blocks.A00, &d));
  PetscCall(Magnitudes(coupling, &strength));
  PetscCall(MatCreateVecs(strength, force.Out(), ones.Out()));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMultTranspose(strength, ones, force));
  PetscCall(VecSqrtAbs(force));
  PetscCall(MeasureReach(blocks.A00, d, force, Q1, reaches));

  PetscCall(Sum(&rows, IsNonzero, force));
  PetscCall(Sum(
      &logarithms, [](PetscScalar f, PetscScalar r) { return IsNonzero(f) * PetscLogReal(PetscRealPart(r)); }, force,
      reaches));
  PetscCall(Sum(
      &localRows, [](PetscScalar f, PetscScalar r) { return PetscRealPart(r) < localReach ? IsNonzero(f) : 0; }, force,
      reaches));
  rows = std::max<PetscReal>(rows, 1);
  PetscCall(VecSet(force, 1));
  PetscCall(Times(blocks.A00, force, sums));
  PetscCall(Sum(&erraticRows, isErratic, reaches, sums, d));
  erratic = erraticRows > rows / 4;
  reach = PetscExpReal(logarithms / rows);
  localShare = localRows < leastLocalShare * rows ? 0 : localRows / rows;

  const auto isLocal = [this](PetscScalar r) { return localShare > 0 && PetscRealPart(r) < localReach; };
  PetscCall(Map(smooth, Quotient, reaches, d));
  if (localShare > 0)
    PetscCall(Map(
        local, [&](PetscScalar r, PetscScalar w) { return isLocal(r) ? w : 0; }, reaches, smooth));
  if (localShare == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Map(
      rough, [&](PetscScalar r, PetscScalar di) { return isLocal(r) ? 0 : Quotient(1, di); }, reaches, d));
  PetscCall(MeasureSigma(blocks, coupling, Q1, rough, &sigma));
  PetscCall(VecScale(rough, sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Fits sigma ((1 - overlap) diag(L) + overlap N) to the quotients on noise and on noise that N has smoothed.
PetscErrorCode Mobility::MeasureOverlap(const SparseBlocks &blocks, Mat coupling, KSP Q1)
{
  OwnedMat N;
  OwnedVec L, z, image;
  PetscReal excess[2], smoothQuotient; // of N's quotient over that of diag(L)

  PetscFunctionBegin;
  PetscCall(MakeNoise(coupling, rough, L, z));
  PetscCall(AssembleOverlaps(blocks, rough, L, &N));
  for (PetscReal &value : excess) {
    PetscScalar withN;
    PetscReal withL;
    if (image) PetscCall(Map(z, Quotient, image, L));
    PetscCall(Times(N, z, image));
    PetscCall(VecDot(image, z, &withN));
    PetscCall(Sum(&withL, Weighted, z, L, z));
    value = PetscRealPart(Quotient(withN, withL)) - 1;
  }
  // L includes sigma, so the quotient on the noise is 1.
  PetscCall(MeasureQuotient(blocks, Q1, rough, L, z, &smoothQuotient));
  const PetscReal fitted = PetscRealPart(Quotient(smoothQuotient - 1, excess[1] - smoothQuotient * excess[0]));
  if (!(fitted >= leastOverlap)) PetscFunctionReturn(PETSC_SUCCESS);
  overlap = std::min(fitted, mostOverlap);
  overlaps = std::move(N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
