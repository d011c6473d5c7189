// The stationary types against their theory, and the first steps of the conjugate one.
#include "uzawa/system.hpp"

#include <algorithm>

namespace momentum::test
{
namespace
{

System ReferenceSystem(PetscInt p)
{
  System system(Reference(p));
  OK(VecSet(system.x, 1));
  OK(MatMult(system.K, system.x, system.b));
  return system;
}

struct Row {
  const char *type;
  PetscInt iterations8;
  PetscReal residualAfter5;
  PetscInt iterations16;
};
constexpr Row table[] = {{"classical", 46, 3.274515e-3, 72},
                         {"momentum", 22, 1.201416e-2, 30},
                         {"gsor", 27, 6.796439e-2, 36},
                         {"sorlike", 88, 8.627298e-2, 151}};

std::string Exact(const std::string &type)
{
  return exactQ1 + identityQ2 + "-fieldsplit_0_ksp_type preonly -ksp_uzawa_type " + type;
}

TEST(Family, OptimaReproduceTheReferenceTable)
{
  for (const Row &row : table) {
    SCOPED_TRACE(row.type);
    for (const PetscInt p : {8, 16}) {
      System system = ReferenceSystem(p);
      const PetscInt expected = p == 8 ? row.iterations8 : row.iterations16;
      system.ExpectSolved(Exact(row.type) + " -ksp_uzawa_eigenvalues " + (p == 8 ? "0.1525144292,1" : "0.0907431562,1"),
                          expected + 1);
      EXPECT_GE(system.Iterations(), expected - 1);
      if (p != 8) continue;
      OK(KSPSetTolerances(system.ksp, 1e-8, 0, 1e4, 5));
      EXPECT_EQ(system.Solve(), KSP_DIVERGED_ITS);
      EXPECT_NEAR(system.RelativeResidual() / row.residualAfter5, 1, 1e-6);
    }
  }
}

TEST(Family, EstimatedBoundsAreCloseAndServeBothSigns)
{
  for (const Row &row : table) {
    for (const PetscReal sign : {1, -1}) {
      System system(Reference(8).Scaled(1, 1, sign));
      PetscReal a, b, s;
      system.ExpectSolved(Exact(row.type), row.iterations8 * 3 / 2);
      OK(KSPUzawaGetEigenvalues(system.ksp, &a, &b));
      OK(KSPUzawaGetSchurScale(system.ksp, &s));
      EXPECT_NEAR(a, 0.1525144292, 2e-3);
      EXPECT_TRUE(b >= 1 && b < 1.03) << b;
      EXPECT_GT(sign * s, 0);
    }
  }
}

TEST(Family, OptimaWorkWithTheDefaultInnerSolversAndANullSpace)
{
  for (const Row &row : table) {
    if (Ranks() > 2 && row.type != std::string("momentum")) continue;
    System(Cavity(6)).ExpectSolved(std::string("-ksp_uzawa_type ") + row.type, 100);
  }
}

TEST(Family, FixedDefaultsToThePlainIteration)
{
  System system = ReferenceSystem(8);
  system.Configure(Exact("fixed") + " -ksp_max_it 1");
  system.Solve();
  // One step from zero leaves A01 p in the first block row, where p = g - A10 u is the second row's residual.
  const OwnedVec residual = Copy(system.b);
  Vec p, g;
  OK(MatResidual(system.K, system.b, system.x, residual));
  OK(VecGetSubVector(system.x, system.constraint, &p));
  OK(VecGetSubVector(residual, system.constraint, &g));
  EXPECT_LT(RelativeDistance(p, g), 1e-12);
  OK(VecRestoreSubVector(residual, system.constraint, &g));
  OK(VecRestoreSubVector(system.x, system.constraint, &p));
  EXPECT_TRUE(system.ViewHas("omega 1. (default), Schur scale 1. (default)"));
  EXPECT_TRUE(system.ViewHas("tau 1. (default), momentum 0. (default)"));
}

// The largest (tau Re l/(1 + mu) - 1)^2 + (tau Im l/(1 - mu))^2 over the eigenvalues l of inv(M) K, for Q1 = diag A00
// and Q2 = I.
PetscReal Condition(Model model, PetscReal omega, PetscReal s, PetscReal tau, PetscReal mu)
{
  const PetscInt size = model.n + model.m;
  std::vector<PetscScalar> product(size * size);
  for (PetscInt j = 0; j < size; ++j) {
    PetscScalar *column = &product[j * size];
    for (PetscInt i = 0; i < size; ++i) {
      column[i] = model(i, j);
      for (PetscInt k = 0; i >= model.n && k < model.n; ++k) column[i] -= model(i, k) * column[k];
      column[i] *= i < model.n ? omega / model(i, i) : s;
    }
  }
  OwnedMat dense;
  OwnedKSP ksp;
  PC pc;
  std::vector<PetscReal> real(size), imaginary(size);
  OK(MatCreateSeqDense(PETSC_COMM_SELF, size, size, product.data(), dense.Out()));
  OK(KSPCreate(PETSC_COMM_SELF, ksp.Out()));
  OK(KSPSetOperators(ksp, dense, dense));
  OK(KSPGetPC(ksp, &pc));
  OK(PCSetType(pc, PCNONE));
  OK(KSPSetUp(ksp));
  OK(KSPComputeEigenvaluesExplicitly(ksp, size, real.data(), imaginary.data()));
  PetscReal worst = 0;
  for (PetscInt i = 0; i < size; ++i)
    worst = std::max(worst, PetscSqr(tau * real[i] / (1 + mu) - 1) + PetscSqr(tau * imaginary[i] / (1 - mu)));
  return worst;
}

TEST(Family, FixedConvergesExactlyWhereTheEigenvaluesSaySo)
{
  int convergent = 0, divergent = 0;
  for (unsigned seed = 1; seed <= (Ranks() == 1 ? 50U : 8U); ++seed) {
    Dice dice(seed);
    const Model model = Random(seed, 9, 4).Scaled(1, 1, -1);
    const PetscReal omega = 0.5 + dice(), s = 0.2 + dice(), tau = 0.3 + dice(), mu = 1.2 * dice() - 0.5;
    const PetscReal condition = Condition(model, omega, s, tau, mu);
    if (PetscAbsReal(condition - 1) < 0.05) continue; // too slow either way
    System system(model, {PETSC_COMM_WORLD, seed});
    system.Configure("-ksp_uzawa_type fixed -fieldsplit_0_pc_type jacobi -ksp_max_it 5000" + identityQ2);
    OK(KSPUzawaSetOmega(system.ksp, omega));
    OK(KSPUzawaSetSchurScale(system.ksp, s));
    OK(KSPUzawaSetTau(system.ksp, tau));
    OK(KSPUzawaSetMomentum(system.ksp, mu));
    EXPECT_EQ(system.Solve(), condition < 1 ? KSP_CONVERGED_RTOL : KSP_DIVERGED_DTOL) << seed << ": " << condition;
    EXPECT_LE(system.RelativeResidual(), condition < 1 ? 1e-8 : 1);
    ++(condition < 1 ? convergent : divergent);
  }
  EXPECT_GE(std::min(convergent, divergent), Ranks() == 1 ? 10 : 1);
}

TEST(Family, ConjugateReproducesTheReferenceRun)
{
  System system = ReferenceSystem(8);
  system.Configure(Exact("conjugate") + " -ksp_uzawa_omega 1.1 -ksp_uzawa_schur_scale 1");
  const std::string monitor = ViewerOutput([&](PetscViewer viewer) {
    OK(KSPUzawaSetMonitor(system.ksp, viewer));
    system.ExpectSolved(15);
  });
  EXPECT_EQ(system.Iterations(), 15);
  EXPECT_TRUE(Mentions(monitor, "step 1: tau 0.87835376, momentum 0\n"));
  EXPECT_TRUE(Mentions(monitor, "A01 ~ -1 A10^H"));
}

} // namespace
} // namespace momentum::test
