// The rescue shifts the Jacobian and bounds mask it, with any PC and any kind of matrix, and unseen by the application.
#include "contract/rod.hpp"

#include <petsc/private/pcimpl.h>

namespace momentum::test
{
namespace
{

class Rescued : public Type
{
protected:
  // So that a second Jacobian comes soon.
  static std::string Hasty(const std::string &more = "") { return Options("-snes_momentum_assembly_cost 0 " + more); }
};
INSTANTIATE_TEST_SUITE_P(, Rescued, testing::Values(SNESLAGQN, SNESARDM),
                         [](const testing::TestParamInfo<std::string> &type) { return type.param; });

// The size of this has a local minimum at 0.82, between the guesses and the only root.
PetscScalar Hump(PetscScalar u)
{
  return u * u * u - 2.0 * u + 1.2;
}
PetscScalar HumpSlope(PetscScalar u)
{
  return 3.0 * u * u - 2.0;
}
constexpr PetscReal humpRoot = -1.6513, start = 1.5;

Equations Trapped()
{
  Equations chain = FreeChain(12, 3);
  chain.g = Hump;
  chain.slope = HumpSlope;
  chain.b.assign(12, 0);
  for (int i = 0; i < 12; ++i) chain.guess[i] = start + 0.01 * i;
  return chain;
}

// Reports domain errors in three Jacobians after the first step. They end the method's steps, Newton's and the
// gradient's.
class Setback
{
public:
  explicit Setback(SNES snes)
  {
    OK(SNESSetUp(snes));
    OK(SNESGetJacobian(snes, nullptr, nullptr, &routine_, &context_));
    OK(SNESSetJacobian(snes, nullptr, nullptr, Jacobian, this));
  }

private:
  static PetscErrorCode Jacobian(SNES snes, Vec x, Mat J, Mat P, void *setback)
  {
    return Guarded([&, &self = *static_cast<Setback *>(setback)] {
      OK(self.routine_(snes, x, J, P, self.context_));
      if (snes->iter > 0 && self.errors_++ < 3) OK(SNESSetJacobianDomainError(snes));
    });
  }

  PetscErrorCode (*routine_)(SNES, Vec, Mat, Mat, void *) = nullptr;
  void *context_ = nullptr;
  int errors_ = 0;
};

testing::AssertionResult IsRescued(SNES snes, const std::function<Outcome()> &solve)
{
  Outcome outcome{};
  const Setback setback(snes);
  const std::string decisions = Decisions(snes, [&] { outcome = solve(); });
  if (!outcome.Converged() || PetscAbsScalar(outcome.x[0] - humpRoot) > 1e-3)
    return testing::AssertionFailure() << outcome << "\n" << decisions.substr(0, 3000);
  return Says(decisions, {"pseudo-time step with"});
}

testing::AssertionResult IsRescued(Application &app)
{
  app.SetFromOptions();
  return IsRescued(app.snes, [&] { return app.Solve(); });
}

TEST_P(Rescued, WithAnyPreconditioner)
{
  for (const char *more : {"", "-pc_type jacobi", "-pc_type redundant", "-pc_type asm", "-pc_type gamg",
                           "-snes_mf_operator", "-snes_fd_color", "-ksp_type gmres", "-snes_mf -ksp_type gmres"}) {
    Application app(Trapped(), Hasty(more));
    EXPECT_TRUE(IsRescued(app)) << more;
  }
}

TEST_P(Rescued, UnderMultigrid)
{
  for (const std::string more : {"", "-pc_mg_galerkin", "-snes_mf_operator"}) {
    Rod rod(Hasty("-da_refine 2 -pc_type mg " + more), 2, Hump, HumpSlope);
    OK(SNESSetFromOptions(rod.snes));
    const auto solve = [&] { return rod.Solve([](PetscReal position) { return start + 0.1 * position; }); };
    EXPECT_TRUE(IsRescued(rod.snes, solve)) << more;
  }
}

TEST_P(Rescued, WithAZeroDiagonal)
{
  // The last unknown is a multiplier that ties two others together.
  Equations tied = Trapped();
  tied.constraints.assign(12, false);
  tied.constraints[11] = true;
  tied.A[10][10] = 3;
  tied.A[11].assign(12, 0);
  tied.A[11][10] = tied.A[10][11] = 1;
  tied.A[11][2] = tied.A[2][11] = -1;
  for (const char *more : {"-pc_type svd", "-pc_type fieldsplit -pc_fieldsplit_detect_saddle_point"}) {
    Application app(tied, Hasty(more));
    EXPECT_TRUE(IsRescued(app)) << more;
  }
}

TEST_P(Rescued, NotIfSwitchedOff)
{
  Application app(Trapped(), Hasty("-snes_momentum_rescue false"));
  app.SetFromOptions();
  const Setback setback(app.snes);
  EXPECT_FALSE(Says(Decisions(app.snes, [&] { EXPECT_FALSE(app.Solve().Converged()); }), {"pseudo-time"}));
}

// The residual takes its linear part from the matrix, less what the Jacobian routine added to that.
TEST_P(Rescued, ApplicationNeverSeesTheShift)
{
  for (const char *more : {"", "-snes_mf_operator"}) {
    Application app(Trapped(), Hasty(more));
    Matrix written = app.equations.A;
    const auto expectAsWritten = [&] {
      OwnedVec product;
      PetscBool known, symmetric;
      OK(VecDuplicate(app.x, product.Out()));
      OK(MatGetDiagonal(app.J, product));
      const Values diagonal = Gather(product);
      for (std::size_t i = 0; i < diagonal.size(); ++i) ASSERT_EQ(diagonal[i], written[i][i]);
      OK(MatIsSymmetricKnown(app.J, &known, &symmetric));
      EXPECT_TRUE(known && symmetric);
    };
    OK(SNESSetJacobian(
        app.snes, app.J, app.J,
        [](SNES snes, Vec x, Mat J, Mat P, void *self) {
          const PetscErrorCode code = Application::Jacobian(snes, x, J, P, self);
          return code == PETSC_SUCCESS ? MatSetOption(P, MAT_SYMMETRIC, PETSC_TRUE) : code;
        },
        &app));
    OK(MatSetOption(app.J, MAT_SYMMETRIC, PETSC_TRUE));
    app.onResidual = [&](SNES, Vec, Values &) { expectAsWritten(); };
    app.onJacobian = [&](SNES, Vec, Matrix &entries) { written = entries; };
    EXPECT_TRUE(IsRescued(app)) << more;
    expectAsWritten();
  }
}

TEST_P(Rescued, KSPSolvesWithTheApplicationsMatrixAfterwards)
{
  Application app(Trapped(), Hasty("-pc_type redundant -ksp_type preonly"));
  app.SetFromOptions();
  const Setback setback(app.snes);
  // Ends the solve when the PC has thrice not been of the application's matrix: at two setbacks, and shifted.
  int mismatches = 0;
  const auto test = [](SNES snes, PetscInt step, PetscReal, PetscReal, PetscReal, SNESConvergedReason *reason,
                       void *context) {
    return Guarded([&, &count = *static_cast<int *>(context)] {
      count += step > 0 && (PCOf(snes)->pmat != snes->jacobian_pre || compat::IsOutdated(PCOf(snes)));
      *reason = count == 3 ? SNES_CONVERGED_ITS : SNES_CONVERGED_ITERATING;
    });
  };
  OK(SNESMomentumSetIterations(app.snes, SNES_MOMENTUM_ITERATIONS_STEPS));
  OK(SNESSetConvergenceTest(app.snes, test, &mismatches, nullptr));
  Outcome outcome{};
  EXPECT_TRUE(Says(Decisions(app.snes, [&] { outcome = app.SolveUnchecked(); }), {"pseudo-time step with"}));
  OwnedVec y;
  OK(VecDuplicate(app.x, y.Out()));
  OK(KSPSolve(KSPOf(app.snes), app.x, y));
  OK(MatMult(app.J, y, app.f));
  EXPECT_LE(Distance(Gather(app.f), outcome.x), 1e-10);
}

// Two copies of a chain, tied by springs, in nested vectors and matrices.
class Twins
{
public:
  enum class Kind { Plain, SharedBlocks, VirtualTranspose };

  Twins(const Equations &equations, const std::string &options, Kind kind)
      : first(equations, options), second(equations, ""), tie_(first.NewMatrix())
  {
    Matrix tie(equations.Size(), Values(equations.Size()));
    for (int i = 0; i < equations.Size(); ++i) {
      tie[i][i] = -1;
      for (Application *twin : {&first, &second}) twin->equations.A[i][i] += 1;
    }
    first.Fill(tie_, tie);
    OK(kind == Kind::VirtualTranspose ? MatCreateTranspose(tie_, back_.Out())
                                      : MatDuplicate(tie_, MAT_COPY_VALUES, back_.Out()));
    Mat blocks[] = {first.J, tie_, back_, second.J}, diagonal[] = {first.J, nullptr, nullptr, second.J};
    Vec parts[] = {first.x, second.x};
    OK(MatCreateNest(PETSC_COMM_WORLD, 2, nullptr, 2, nullptr, blocks, J_.Out()));
    OK(kind == Kind::SharedBlocks ? MatCreateNest(PETSC_COMM_WORLD, 2, nullptr, 2, nullptr, diagonal, P_.Out())
                                  : P_.Share(J_));
    OK(VecCreateNest(PETSC_COMM_WORLD, 2, nullptr, parts, x.Out()));
    OK(VecDuplicate(x, f_.Out()));
    OK(SNESSetFunction(first.snes, f_, Residual, this));
    OK(SNESSetJacobian(first.snes, J_, P_, Jacobian, this));
    OK(PCSetType(PCOf(first.snes), PCFIELDSPLIT));
    first.SetFromOptions();
    IS fields[2];
    OK(MatNestGetISs(J_, fields, nullptr));
    for (const IS field : fields) OK(PCFieldSplitSetIS(PCOf(first.snes), nullptr, field));
  }

  Outcome Solve()
  {
    Outcome outcome{};
    OK(SNESSolve(first.snes, nullptr, x));
    OK(SNESGetConvergedReason(first.snes, &outcome.reason));
    outcome.x = Gather(first.x);
    return outcome;
  }

  Application first, second;
  OwnedVec x;

private:
  static Vec Part(Vec nest, int i)
  {
    Vec part;
    OK(VecNestGetSubVec(nest, i, &part));
    return part;
  }

  static PetscErrorCode Residual(SNES, Vec point, Vec f, void *twins)
  {
    return Guarded([&, &equations = static_cast<Twins *>(twins)->first.equations] {
      for (const int i : {0, 1})
        Scatter(Difference(equations.Residual(Gather(Part(point, i))), Gather(Part(point, 1 - i))), Part(f, i));
      OK(PetscObjectStateIncrease(AsObject(f)));
    });
  }

  static PetscErrorCode Jacobian(SNES, Vec point, Mat J, Mat P, void *twins)
  {
    return Guarded([&, &self = *static_cast<Twins *>(twins)] {
      self.first.Fill(self.first.J, self.first.equations.Jacobian(Gather(Part(point, 0))));
      self.second.Fill(self.second.J, self.second.equations.Jacobian(Gather(Part(point, 1))));
      for (const Mat nest : {J, P}) {
        OK(MatAssemblyBegin(nest, MAT_FINAL_ASSEMBLY));
        OK(MatAssemblyEnd(nest, MAT_FINAL_ASSEMBLY));
      }
    });
  }

  OwnedMat tie_, back_, J_, P_;
  OwnedVec f_;
};

constexpr Twins::Kind kinds[] = {Twins::Kind::Plain, Twins::Kind::SharedBlocks, Twins::Kind::VirtualTranspose};

TEST_P(Rescued, WithNestedMatrices)
{
  for (const Twins::Kind kind : kinds) {
    Twins twins(Trapped(), Hasty(), kind);
    OK(SNESSetSolution(twins.first.snes, twins.x));
    EXPECT_TRUE(IsRescued(twins.first.snes, [&] { return twins.Solve(); })) << static_cast<int>(kind);
  }
}

TEST_P(Type, NestedVectorsWorkWithAndWithoutBounds)
{
  for (const char *more : {"", "-ksp_type gmres"}) {
    Twins twins(Chain(), Options(more), Twins::Kind::Plain);
    EXPECT_TRUE(Solved(twins.first, twins.Solve())) << more;
  }
  const auto bound = [](SNES, Vec lower, Vec upper) {
    return Guarded([&] {
      OK(VecSet(lower, 0.45));
      OK(VecSet(upper, 0.95));
    });
  };
  Application stock(Chain(), "-snes_type vinewtonrsls");
  OK(SNESVISetComputeVariableBounds(stock.snes, bound));
  const Values expected = stock.SolveUnchecked().x;
  for (const Twins::Kind kind : kinds) {
    Twins twins(Chain(), Options(), kind);
    OK(SNESVISetComputeVariableBounds(twins.first.snes, bound));
    const Outcome outcome = twins.Solve();
    EXPECT_TRUE(outcome.Converged()) << static_cast<int>(kind);
    EXPECT_LE(Distance(outcome.x, expected), 1e-6) << static_cast<int>(kind);
  }
}

} // namespace
} // namespace momentum::test
