// A small norm is not a solution where a few heavy rows make up the initial one.
#include "contract/probes.hpp"

namespace momentum::test
{
namespace
{

constexpr int side = 7, size = side * side;

// A square membrane with a cubic reaction, whose left and right edges are held at 1 and 0.25 by a penalty.
Equations Membrane(PetscReal penalty, PetscReal reaction, bool guessFitsEdges = false)
{
  Equations membrane = Chain(size);
  membrane.A.assign(size, Values(size));
  membrane.b.assign(size, 0.02);
  for (int i = 0; i < size; ++i) {
    const int column = i % side;
    for (const int j : {column > 0 ? i - 1 : -1, i - side}) {
      if (j < 0) continue;
      membrane.A[i][j] = membrane.A[j][i] = -1;
      for (const int end : {i, j}) membrane.A[end][end] += 1;
    }
    if (column != 0 && column != side - 1) continue;
    const PetscReal value = column == 0 ? 1 : 0.25;
    membrane.A[i][i] += penalty;
    membrane.b[i] += penalty * value;
    if (guessFitsEdges) membrane.guess[i] = value;
  }
  membrane.g = [=](PetscScalar x) { return reaction * x * x * x; };
  membrane.slope = [=](PetscScalar x) { return 3 * reaction * x * x; };
  return membrane;
}

// By nonlinear Gauss-Seidel, which is blind to the weight of a row.
Values Root(const Equations &equations)
{
  Values x = equations.guess;
  for (int sweep = 0; sweep < 400; ++sweep)
    for (int i = 0; i < size; ++i) {
      PetscScalar f = equations.g(x[i]) - equations.b[i];
      for (const int j : {i - side, i - 1, i, i + 1, i + side})
        if (j >= 0 && j < size) f += equations.A[i][j] * x[j];
      x[i] -= f / (equations.A[i][i] + equations.slope(x[i]));
    }
  return x;
}

void ExpectNewtonsAccuracy(const Equations &equations, const std::string &options)
{
  const Values root = Root(equations);
  const Outcome newton = Application(equations, Newton()).SolveUnchecked();
  const Outcome ours = Application(equations, options).SolveUnchecked();
  if (!newton.Converged() && !ours.Converged()) return;
  EXPECT_TRUE(ours.Converged()) << ours;
  // Newton's last step may overshoot the tolerance by any amount.
  EXPECT_LE(Distance(ours.x, root), std::max(10 * Distance(newton.x, root), 1e-5 * Norm(root))) << ours;
}

TEST_P(Type, PenaltyDoesNotHideTheInterior)
{
  for (const PetscReal penalty : {1e6, 1e9, 1e15, 1e30})
    for (const PetscReal reaction : {0, 1})
      for (const bool fitted : {false, true}) {
        SCOPED_TRACE(testing::Message() << penalty << ", reaction " << reaction << ", fitted " << fitted);
        ExpectNewtonsAccuracy(Membrane(penalty, reaction, fitted), Options());
      }
}

TEST_P(Type, FieldInLargeUnitsDoesNotHideTheOther)
{
  for (const PetscReal unit : {1e6, 1e12}) {
    // The upper half is linear, and in the larger units.
    Equations fields = Membrane(1, 0);
    for (int i = 0; i < size / 2; ++i) {
      for (int j = 0; j < size; ++j)
        fields.A[i][j] *= i == j ? unit : j < size / 2 && std::abs(i - j) == 1 ? unit / 2 : 0;
      fields.b[i] *= unit;
    }
    SCOPED_TRACE(unit);
    ExpectNewtonsAccuracy(fields, Options());
  }
}

// Implicit Euler steps, with the edges driven.
TEST_P(Type, PenaltyDoesNotHideTheInteriorInASequence)
{
  for (const PetscReal penalty : {1e9, 1e30}) {
    const Equations steady = Membrane(penalty, 1);
    Application app(steady, Options());
    for (int i = 0; i < size; ++i) app.equations.A[i][i] += 0.2;
    for (int step = 1; step <= 5; ++step) {
      for (int i = 0; i < size; ++i) app.equations.b[i] = steady.b[i] * (0.25 * step) + 0.2 * app.equations.guess[i];
      const Values root = Root(app.equations);
      const Outcome outcome = app.SolveUnchecked();
      EXPECT_TRUE(outcome.Converged()) << outcome;
      EXPECT_LE(Distance(outcome.x, root), 1e-5 * Norm(root)) << penalty << ", step " << step << ": " << outcome;
      app.equations.guess = outcome.x;
    }
  }
}

TEST_P(Type, ConfirmationCostsAnOrdinarySolveOneOfEachOperationAtMost)
{
  for (const Equations &equations : {Chain(), Membrane(1, 1)}) {
    const auto solve = [&](const char *confirm, int *applications) {
      Application app(equations, Options(confirm));
      app.SetFromOptions();
      const CountedPC pc(app.snes);
      Outcome outcome = app.Solve();
      *applications = pc.applications;
      return outcome;
    };
    int with = 0, without = 0;
    const Outcome confirmed = solve("", &with), plain = solve("-snes_momentum_confirm false", &without);
    EXPECT_EQ(confirmed.x, plain.x);
    EXPECT_LE(confirmed.residuals, plain.residuals + 1);
    EXPECT_LE(confirmed.jacobians, std::max<PetscInt>(plain.jacobians, 2));
    EXPECT_LE(with, without + 1);
  }
}

TEST_P(Type, ConfirmationNeverTurnsASuccessIntoAFailure)
{
  const Equations membrane = Membrane(1e12, 1);
  const Outcome plain = Application(membrane, Options("-snes_momentum_confirm false")).Solve();
  EXPECT_TRUE(plain.Converged()) << plain;
  for (const std::string &limit :
       {"-snes_max_it " + std::to_string(plain.iterations), "-snes_max_it " + std::to_string(plain.iterations + 1),
        "-snes_max_funcs " + std::to_string(plain.residuals + 1)}) {
    const Outcome outcome = Application(membrane, Options(limit + " -snes_error_if_not_converged")).Solve();
    EXPECT_TRUE(outcome.Converged()) << limit << ": " << outcome;
  }
  Application spoiled(membrane, Options());
  spoiled.onResidual = [&](SNES, Vec x, Values &f) {
    if (spoiled.residuals > plain.residuals && Gather(x) != plain.x) f.back() = NAN;
  };
  const Outcome outcome = spoiled.Solve();
  EXPECT_TRUE(outcome.Converged()) << outcome;
}

TEST_P(Type, ConfirmationIsLeftOutOnRequestAndUnderACustomTest)
{
  const Equations membrane = Membrane(1e12, 1);
  const Outcome plain = Application(membrane, Options("-snes_momentum_confirm false")).Solve();
  if (Is(SNESLAGQN)) {
    EXPECT_GT(Distance(plain.x, Root(membrane)), 1e-2);
  }
  Application app(membrane, Options());
  const auto test = [](SNES snes, PetscInt step, PetscReal x, PetscReal y, PetscReal f, SNESConvergedReason *reason,
                       void *) { return SNESConvergedDefault(snes, step, x, y, f, reason, nullptr); };
  OK(SNESSetConvergenceTest(app.snes, test, nullptr, nullptr));
  EXPECT_EQ(app.Solve().x, plain.x);
}

} // namespace
} // namespace momentum::test
