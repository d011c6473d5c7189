#include "ksp/uzawa/inner/estimates.hpp"

#include "ksp/uzawa/whole/minimal_residual.hpp"
#include "petsc/shell_matrix.hpp"
#include "vector/noise.hpp"

namespace momentum::uzawa
{
namespace
{

constexpr PetscInt maxLanczosSteps = 60;
// Lanczos approaches the largest eigenvalue from below, and every closed form diverges on a bound that is too low.
constexpr PetscReal upperMargin = 1.02;
// A Q1 that is built from A00 has alpha near one. Below this value it may come from an augmented or a Riesz-map Pmat,
// and does if alpha is that many times larger on other vectors.
constexpr PetscReal suspectAlpha = 0.4, augmentedRatio = 2.5;
// Of an error that is noise, a Q1 that sees all modes soon leaves less than this.
constexpr PetscReal seenError = 0.3;

// dr.p = A10 noise, which has no part along a constant-pressure null space or in rows that only hold boundary values.
PetscErrorCode SetTestVector(BlockSystem &system)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(FillWithNoise(system.input));
  PetscCall(system.Gather(system.input, system.z));
  PetscCall(system.MultiplyA10(system.z.u, system.dr.p));
  PetscCall(VecNorm(system.dr.p, NORM_1, &norm));
  if (norm == 0) PetscCall(system.Multiply(system.z, system.dr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetIfDefined(PetscReal numerator, PetscReal denominator, PetscReal *quotient)
{
  const PetscReal value = denominator == 0 ? 0 : numerator / denominator;
  if (value != 0 && !PetscIsInfOrNanReal(value)) *quotient = value;
}

// The Rayleigh quotient of inv(Q1) A00 on A00 noise, in which the largest eigenvalues prevail.
PetscErrorCode ProbeLargeEigenvalues(BlockSystem &system, PetscReal *alpha)
{
  PetscReal uAu, uf;

  PetscFunctionBegin;
  PetscCall(FillWithNoise(system.input));
  PetscCall(system.Gather(system.input, system.z));
  PetscCall(VecZeroEntries(system.z.p));
  PetscCall(system.Multiply(system.z, system.w));
  PetscCall(system.SolveQ1(system.w.u, system.z.u));
  PetscCall(system.Multiply(system.z, system.dr));
  system.pass.Dot(system.z.u, system.dr.u, &uAu);
  system.pass.Dot(system.z.u, system.w.u, &uf);
  PetscCall(system.pass.Reduce());
  SetIfDefined(uAu, uf, alpha);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// S and Q2, each with the sign that makes it positive.
struct DefinitePair {
  BlockSystem *system;
  PetscReal signOfS, signOfQ2;
};

PetscErrorCode MultiplyS(Mat shell, Vec x, Vec y)
{
  DefinitePair *pair;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &pair));
  BlockSystem &system = *pair->system;
  PetscCall(VecZeroEntries(system.z.u));
  PetscCall(VecCopy(x, system.z.p));
  PetscCall(system.Multiply(system.z, system.w));
  PetscCall(system.SolveQ1(system.w.u, system.z.u));
  PetscCall(system.MultiplyA10(system.z.u, y));
  PetscCall(VecAXPBY(y, pair->signOfS, -pair->signOfS, system.w.p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplyQ2(PC shell, Vec x, Vec y)
{
  DefinitePair *pair;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &pair));
  PetscCall(pair->system->SolveQ2(x, y));
  PetscCall(VecScale(y, pair->signOfQ2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode Probe(BlockSystem &system, Scales *scales)
{
  BlockVec &z = system.z, &w = system.w, &d = system.d;
  FusedPass &pass = system.pass;
  PetscReal uAu, ug, vA11v, vA10u, vc;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(events.probe, nullptr, nullptr, nullptr, nullptr));
  PetscCall(SetTestVector(system));
  Vec c = system.dr.p, v = z.p, g = w.u, u = d.u;
  PetscCall(system.SolveQ2(c, v));
  PetscCall(VecZeroEntries(z.u));
  PetscCall(system.Multiply(z, w)); // w = [A01 v; A11 v]
  pass.Dot(v, c, &vc);
  pass.Dot(v, w.p, &vA11v);
  PetscCall(pass.Run());
  PetscCall(system.SolveQ1(g, u));
  PetscCall(VecZeroEntries(d.p));
  PetscCall(system.Multiply(d, system.dr)); // dr = [A00 u; A10 u]
  pass.Dot(v, system.dr.p, &vA10u);
  PetscCall(pass.Run());
  pass.Dot(u, system.dr.u, &uAu);
  pass.Dot(u, g, &ug);
  PetscCall(pass.Reduce());

  *scales = Scales();
  scales->finite = !PetscIsInfOrNanReal(uAu + ug + vA11v + vA10u + vc);
  scales->signOfQ2 = vc < 0 ? -1 : 1;
  SetIfDefined(uAu, ug, &scales->alpha);
  PetscReal elsewhere = scales->alpha;
  if (system.blocks.augmentation) elsewhere = 1;
  else if (scales->finite && PetscAbsReal(scales->alpha) < suspectAlpha)
    PetscCall(ProbeLargeEigenvalues(system, &elsewhere));
  scales->augmented = system.blocks.augmentation || elsewhere > augmentedRatio * PetscAbsReal(scales->alpha);
  if (scales->augmented) scales->alpha = elsewhere;
  SetIfDefined(vA11v - vA10u / scales->alpha, vc, &scales->sigma);
  SetIfDefined(ug, vA10u, &scales->epsilon);
  PetscCall(PetscLogEventEnd(events.probe, nullptr, nullptr, nullptr, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeasureBlindness(BlockSystem &system, PetscInt steps, PetscReal *blindness)
{
  Vec error = system.d.u, seen = system.dr.u, ones = system.dz;
  MinimalResidual iteration;
  PetscReal size[2], seenSize[2]; // at first, and now
  const auto look = [&](Vec e, Vec image) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCall(VecCopy(e, system.z.u));
    PetscCall(system.Multiply(system.z, system.w));
    PetscCall(system.SolveQ1(system.w.u, image));
    PetscFunctionReturn(PETSC_SUCCESS);
  };
  const auto direct = [&](Vec z, Vec q) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCall(VecCopy(seen, z));
    PetscCall(look(z, q));
    PetscFunctionReturn(PETSC_SUCCESS);
  };

  PetscFunctionBegin;
  PetscCall(VecSet(ones, 1));
  PetscCall(VecZeroEntries(system.z.p));
  PetscCall(FillWithNoise(error));
  PetscCall(look(error, seen));
  PetscCall(VecScale(error, -1));
  PetscCall(VecNorm(error, NORM_2, &size[0]));
  PetscCall(VecNorm(seen, NORM_2, &seenSize[0]));
  *blindness = 1;
  // One solve mostly settles it.
  PetscCall(VecWAXPY(system.z.u, 1, seen, error));
  PetscCall(VecNorm(system.z.u, NORM_2, &size[1]));
  if (size[1] < seenError * size[0]) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt step = 1; step <= steps; ++step) {
    PetscCall(iteration.Step(direct, ones, seen, error));
    PetscCall(VecNorm(error, NORM_2, &size[1]));
    PetscCall(VecNorm(seen, NORM_2, &seenSize[1]));
    if (!(size[1] > seenError * size[0] && seenSize[1] > 0)) break;
    if (step == steps) *blindness = std::max<PetscReal>(1, size[1] / size[0] * seenSize[0] / seenSize[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EstimateEigenvalues(BlockSystem &system, const Scales &scales, Interval *bounds)
{
  DefinitePair pair = {&system, scales.sigma < 0 ? -scales.signOfQ2 : scales.signOfQ2, scales.signOfQ2};
  OwnedMat S;
  OwnedKSP cg;
  PC pc;
  KSPConvergedReason reason;
  PetscInt n, N, found = 0;
  PetscReal real[maxLanczosSteps + 1], imaginary[maxLanczosSteps + 1];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(events.eigenvalues, nullptr, nullptr, nullptr, nullptr));
  PetscCall(VecGetLocalSize(system.r.p, &n));
  PetscCall(VecGetSize(system.r.p, &N));
  PetscCall(MatCreateShell(CommOf(system.K), n, n, N, N, &pair, S.Out()));
  PetscCall(SetShellMultiply(S, MultiplyS));
  PetscCall(KSPCreate(CommOf(system.K), cg.Out()));
  PetscCall(KSPSetType(cg, KSPCG));
  PetscCall(KSPSetOperators(cg, S, S));
  PetscCall(KSPSetComputeEigenvalues(cg, PETSC_TRUE));
  // Further on, the error of an inexact Q1 or a null space would pass for an eigenvalue.
  PetscCall(KSPSetTolerances(cg, 1e-6, 0, PETSC_DEFAULT, maxLanczosSteps));
  PetscCall(KSPGetPC(cg, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, &pair));
  PetscCall(PCShellSetApply(pc, ApplyQ2));
  PetscCall(SetTestVector(system));
  PetscCall(KSPSolve(cg, system.dr.p, system.d.p));
  PetscCall(KSPGetConvergedReason(cg, &reason));
  // A breakdown leaves the last row of the Lanczos matrix undefined.
  if (reason > 0 || reason == KSP_DIVERGED_ITS)
    PetscCall(KSPComputeEigenvalues(cg, maxLanczosSteps + 1, real, imaginary, &found));
  *bounds = found > 0 && real[0] > 0 ? Interval{real[0], upperMargin * real[found - 1]} : Interval();
  PetscCall(PetscLogEventEnd(events.eigenvalues, nullptr, nullptr, nullptr, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
