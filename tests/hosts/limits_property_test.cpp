// What holds under any combination of options and limits, on seeded draws.
//
// The environment can set SEEDS=30000 for their number, SEED=17 for one, and OURS='-snes_monitor' for more options.
#include "hosts/draw.hpp"
#include "hosts/solvers.hpp"

#include <algorithm>

namespace momentum::test
{
namespace
{

// Adds options at random.
class OptionList
{
public:
  explicit OptionList(Draw &draw) : draw_(draw) {}

  // Returns the value, or nothing if the option was left out.
  std::string Maybe(double chance, const std::string &name, std::initializer_list<const char *> values)
  {
    if (!draw_.Chance(chance)) return "";
    const char *value = draw_.OneOf(values);
    text += " -" + name + " " + value;
    return value;
  }

  std::string text;

private:
  Draw &draw_;
};

void DrawMethod(OptionList &list)
{
  const std::string type = list.Maybe(1, "snes_type", {"lagqn", "lagqn", "ardm", "ardm", "nesterov"});
  const auto maybe = [&](double chance, const char *name, std::initializer_list<const char *> values) {
    return list.Maybe(chance, "snes_" + type + "_" + name, values);
  };
  if (type == "lagqn") {
    maybe(0.3, "update", {"multisecant", "lbfgs", "broyden", "none"});
    maybe(0.2, "refresh", {"adaptive", "periodic"});
    maybe(0.2, "lag", {"0", "1", "5"});
    maybe(0.2, "depth", {"1", "2", "30"});
    maybe(0.1, "persist", {"false"});
    list.Maybe(0.35, "snes_linesearch_type", {"bt", "none", "cp", "nleqerr", "safecp"});
  } else {
    maybe(0.15, "alpha", {"0.3", "1", "5"});
    maybe(0.25, "refresh", {"never", "restart", "adaptive"});
    list.Maybe(0.1, "snes_linesearch_type", {"bt", "none"});
  }
  if (type == "nesterov") {
    maybe(0.2, "gamma", {"3", "6"});
    maybe(0.4, "restart", {"none", "gradient", "speed"}); // `function` needs an objective
  }
  if (type == "ardm" && maybe(0.25, "extrapolation", {"classic"}).empty()) {
    maybe(0.2, "depth", {"1", "3", "30"});
    maybe(0.2, "sweeps", {"1", "5"});
  } else if (type == "ardm" && maybe(0.5, "momentum", {"residual", "schedule"}) == "schedule")
    maybe(0.5, "gamma", {"3", "6"});
  if (type == "ardm") maybe(0.1, "restart", {"false"});
  list.Maybe(0.15, "snes_momentum_memory", {"0", "1", "20"});
  list.Maybe(0.15, "snes_momentum_assembly_cost", {"0", "2", "1000"});
  list.Maybe(0.15, "snes_momentum_rescue", {"false"});
  list.Maybe(0.1, "snes_momentum_confirm", {"false"});
  list.Maybe(0.25, "snes_momentum_iterations", {"steps", "newton", "newton"});
  list.Maybe(0.25, "snes_momentum_persistence", {"auto", "brief", "long"});
}

struct Limits {
  PetscInt iterations, residuals;
};

// One problem, one set of options, and one or three solves under a rising load.
struct Case {
  static constexpr PetscInt linearLimit = 60, ample = 100000;
  int kind, solves;
  Grid grid;
  Real share; // of the limit load, where there is one
  Real ceiling = INFINITY;
  std::string method, stock; // the options of our type, and those that newtonls has too
  bool differenced, testsNorms;
  Limits limits;

  Case(long seed, MPI_Comm comm)
  {
    Draw draw(seed);
    kind = draw.Integer(0, 4);
    solves = draw.OneOf({1, 3});
    grid = draw.OneOf<Grid>({{7}, {20}, {4, 4}, {6, 6}});
    share = draw.OneOf({0.3, 0.6, 0.9, 0.99, 1.2});
    if (draw.Chance(0.15)) ceiling = draw.Uniform(0.1, 1);
    limits.iterations = draw.OneOf({0, 1, 2, 3, 5, 8, 13, 20, 30, 50, 70, 120});
    limits.residuals = draw.Chance(0.3) ? draw.OneOf({1, 2, 5, 12, 30, 100}) : ample;

    OptionList ours(draw), list(draw);
    DrawMethod(ours);
    method = ours.text;
    list.text = draw.OneOf<std::string>({Lu(comm), Lu(comm), Ilu(comm), " -pc_type jacobi", " -pc_type none"});
    if (list.text != " -pc_type none") list.Maybe(0.15, "snes_momentum_final_jacobian", {"true"});
    list.text += " -ksp_max_it " + std::to_string(linearLimit);
    list.Maybe(0.35, "ksp_type", {"preonly", "gmres", "fgmres", "bcgs", "cg"});
    list.Maybe(0.2, "ksp_rtol", {"1e-1", "1e-3", "1e-10"});
    list.Maybe(0.05, "snes_ksp_ew", {"true"});
    list.Maybe(0.4, "snes_rtol", {"1e-2", "1e-5", "1e-12", "0"});
    list.Maybe(0.2, "snes_atol", {"1e-3", "1e-9", "1e3"});
    list.Maybe(0.3, "snes_stol", {"0", "1e-3", "1e-12"});
    list.Maybe(0.15, "snes_divergence_tolerance", {"1.5", "100", "1e30"});
    if (!list.Maybe(0.15, "snes_lag_jacobian", {"2", "5", "-2"}).empty())
      list.Maybe(0.3, "snes_lag_jacobian_persists", {"true"});
    if (!list.Maybe(0.15, "snes_lag_preconditioner", {"2", "5", "-2"}).empty())
      list.Maybe(0.3, "snes_lag_preconditioner_persists", {"true"});
    differenced = !list.Maybe(0.12, "snes_mf_operator", {"true"}).empty();
    testsNorms =
        list.Maybe(0.1, "snes_norm_schedule", {"none", "initialonly", "finalonly", "initialfinalonly"}).empty();
    stock = list.text;
  }

  Problem Make(const Real &load, const Real &wall, Real *peak) const
  {
    static const TimeStep steady;
    const Real peaks[] = {60, 60, grid.ny > 1 ? 6.7 : 3.49, 0.385, 1};
    *peak = share * peaks[kind];
    if (kind == 0) return Conduction(grid, steady, load);
    if (kind == 1) return WithPenalty(Conduction(grid, steady, load), grid, 1e9, wall);
    if (kind == 2) return Bratu(grid, load);
    return kind == 3 ? Arches(grid.Size(), load) : Supports(grid, load);
  }
};

// Runs a case under given limits, and checks each solve.
class Trial
{
public:
  Trial(const Case &drawn, const std::string &type, Limits limits, MPI_Comm comm)
      : case_(drawn), limits_(limits), host_(drawn.Make(load_, wall_, &peak_),
                                             type + drawn.stock + " -snes_max_it " + std::to_string(limits.iterations) +
                                                 " -snes_max_funcs " + std::to_string(limits.residuals),
                                             comm)
  {
    host_.onResidual = [this](SNES, const Values &) -> PetscErrorCode {
      PetscCheck(host_.total.residuals < 500000, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The solve does not end");
      return PETSC_SUCCESS;
    };
    host_.onJacobian = [this](SNES, const Values &u) {
      lastJacobianAt_ = u;
      loadOfLastJacobian_ = load_;
      return PETSC_SUCCESS;
    };
  }

  Outcome Run(bool checked)
  {
    const Values lower(host_.problem.size, PETSC_NINFINITY), upper(host_.problem.size, case_.ceiling);
    if (IsBounded()) OK(SNESVISetVariableBounds(host_.Snes(), host_.Distribute(lower), host_.Distribute(upper)));
    const auto prepare = [&](int k, const Values &last) {
      load_ = peak_ * (k + 1) / case_.solves;
      initialNorm_ = ReducedNorm(last);
    };
    const auto inspect = [&](const Outcome &outcome) {
      if (!checked) return;
      SCOPED_TRACE(testing::Message() << "load " << load_ << ": " << outcome);
      CheckVerdict(outcome);
      CheckConsistency(outcome);
      CheckLimits(outcome);
      CheckMatrices();
    };
    return host_.Repeat(case_.solves, prepare, inspect);
  }

  // What a later solve by the user depends on. Eisenstat and Walker's rule leaves its last tolerance behind.
  auto KspSettings()
  {
    KSPType type;
    PetscReal rtol, atol, divtol;
    PetscInt limit;
    PetscBool adapts, nonzeroGuess;
    OK(KSPGetType(host_.Ksp(), &type));
    OK(KSPGetTolerances(host_.Ksp(), &rtol, &atol, &divtol, &limit));
    OK(KSPGetInitialGuessNonzero(host_.Ksp(), &nonzeroGuess));
    OK(SNESKSPGetUseEW(host_.Snes(), &adapts));
    return std::tuple(std::string(type), adapts ? 0 : rtol, atol, divtol, limit, nonzeroGuess == PETSC_TRUE);
  }

private:
  bool IsBounded() const { return case_.ceiling < INFINITY; }

  // Without the rows that press on the bound.
  Real ReducedNorm(const Values &u) const
  {
    Values f = host_.problem.Residual(u);
    for (size_t i = 0; i < f.size(); ++i)
      if (u[i] >= case_.ceiling - 1e-8 && f[i] < 0) f[i] = 0;
    return Norm(f);
  }

  void CheckVerdict(const Outcome &outcome)
  {
    PetscReal atol, rtol;
    OK(SNESGetTolerances(host_.Snes(), &atol, &rtol, nullptr, nullptr, nullptr));
    const Real norm = ReducedNorm(outcome.u), target = 1.001 * PetscMax(atol, rtol * initialNorm_);
    EXPECT_NE(outcome.reason, SNES_CONVERGED_ITERATING);
    EXPECT_TRUE(std::isfinite(Largest(outcome.u)));
    EXPECT_LE(*std::max_element(outcome.u.begin(), outcome.u.end()), case_.ceiling);
    if (!outcome.Converged()) {
      EXPECT_LE(norm, 1.000001 * initialNorm_) << "worse than the guess";
    } else if (case_.testsNorms || outcome.reason != SNES_CONVERGED_ITS) {
      // No root of these problems is large, so a high rounding level excuses nothing.
      const Real rounding = Largest(outcome.u) < 1e3 ? host_.problem.RoundingLevel(outcome.u) : 0;
      EXPECT_LE(norm, PetscMax(target, rounding)) << "success without a solution";
    }
  }

  void CheckConsistency(const Outcome &outcome)
  {
    if (!case_.testsNorms) return;
    Vec f;
    PetscReal norm;
    OK(SNESGetFunction(host_.Snes(), &f, nullptr, nullptr));
    OK(SNESGetFunctionNorm(host_.Snes(), &norm));
    const Real rounding = 1e-10 * outcome.norm + host_.problem.RoundingLevel(outcome.u);
    EXPECT_LE(Distance(host_.Gather(f), host_.problem.Residual(outcome.u)), rounding) << "another point's function";
    EXPECT_NEAR(norm, ReducedNorm(outcome.u), rounding) << "another point's norm";
  }

  void CheckLimits(const Outcome &outcome)
  {
    // As in newtonls, the search or the differenced linear solve that passes the limit may be finished.
    const long grace = 12 + (case_.differenced ? 4 * Case::linearLimit : 0);
    PetscInt iterations, residuals;
    OK(SNESGetTolerances(host_.Snes(), nullptr, nullptr, nullptr, &iterations, &residuals));
    EXPECT_EQ(iterations, limits_.iterations);
    EXPECT_EQ(residuals, limits_.residuals);
    EXPECT_LE(outcome.iterations, limits_.iterations);
    if (case_.testsNorms) {
      EXPECT_LE(outcome.residuals, limits_.residuals + grace);
    }
  }

  // The SNES and its KSP have the user's matrices, and those hold what the user last put there: no shift, no bounds.
  void CheckMatrices()
  {
    Mat A, P, kspA, kspP;
    PetscBool set, same;
    OK(SNESGetJacobian(host_.Snes(), &A, &P, nullptr, nullptr));
    EXPECT_EQ(P, Mat(host_.matrix));
    EXPECT_EQ(A == P, !case_.differenced);
    OK(KSPGetOperatorsSet(host_.Ksp(), nullptr, &set));
    if (lastJacobianAt_.empty()) return;
    ASSERT_TRUE(set);
    OK(KSPGetOperators(host_.Ksp(), &kspA, &kspP));
    EXPECT_EQ(kspA, A);
    EXPECT_EQ(kspP, P);
    // The last Jacobian may be from an earlier load.
    OwnedMat expected;
    const Real load = std::exchange(load_, loadOfLastJacobian_);
    OK(MatDuplicate(P, MAT_DO_NOT_COPY_VALUES, expected.Out()));
    OK(host_.Assemble(lastJacobianAt_, expected));
    load_ = load;
    OK(MatEqual(expected, P, &same));
    EXPECT_TRUE(same) << "the user's matrix was changed";
  }

  const Case &case_;
  Limits limits_;
  Real load_ = 0, wall_ = 0.05, peak_ = 0, initialNorm_ = 0, loadOfLastJacobian_ = 0;
  Values lastJacobianAt_;
  Host host_;
};

// Returns whether all solves converged.
bool CheckCase(long seed, MPI_Comm comm)
{
  Case drawn(seed, comm);
  const std::string ours = drawn.method + " " + Environment("OURS");
  const Limits limits = drawn.limits;
  SCOPED_TRACE(testing::Message() << "SEED=" << seed << ": problem " << drawn.kind << ", " << drawn.grid.Size()
                                  << " unknowns, ceiling " << drawn.ceiling << "," << ours << drawn.stock
                                  << " -snes_max_it " << limits.iterations << " -snes_max_funcs " << limits.residuals);
  try {
    Trial trial(drawn, ours, limits, comm);
    const Outcome outcome = trial.Run(true), again = Trial(drawn, ours, limits, comm).Run(false);
    EXPECT_TRUE(again.u == outcome.u && again.reason == outcome.reason && again.residuals == outcome.residuals)
        << "the run does not repeat: " << outcome << "\nthen " << again;

    // With more iterations a method may take cheaper ones, so the residuals must not run out instead.
    if (outcome.Converged() && drawn.testsNorms)
      for (const Limits higher :
           {Limits{limits.iterations + 1 + limits.iterations / 3, Case::ample},
            Limits{limits.iterations, 2 * limits.residuals}, Limits{4 * limits.iterations, Case::ample}}) {
        const Outcome freer = Trial(drawn, ours, higher, comm).Run(false);
        EXPECT_TRUE(freer.Converged()) << "a failure under the higher limits " << higher.iterations << " and "
                                       << higher.residuals << ": " << freer << "\nbefore: " << outcome;
      }

    drawn.ceiling = INFINITY;
    Trial newton(drawn, newtonls, {1, 100}, comm);
    newton.Run(false);
    EXPECT_EQ(trial.KspSettings(), newton.KspSettings());
    return outcome.Converged();
  } catch (const std::runtime_error &error) {
    ADD_FAILURE() << "error: " << error.what();
    return false;
  }
}

// The ranks share out the seeds, and solve a few together.
TEST(Properties, HoldUnderAnyOptionsAndLimits)
{
  constexpr long together = 25;
  const Seeds seeds(800);
  long converged = 0;
  for (long seed = seeds.first; seed < seeds.end; ++seed)
    if (seed % together == 0) converged += CheckCase(seed, PETSC_COMM_WORLD) && Rank() == 0;
  for (long seed = seeds.first; seed < seeds.end; ++seed)
    if (seed % together != 0 && seed % Ranks() == Rank()) converged += CheckCase(seed, PETSC_COMM_SELF);
  MPI_Allreduce(MPI_IN_PLACE, &converged, 1, MPI_LONG, MPI_SUM, PETSC_COMM_WORLD);

  // Both successes and failures must be common for the properties to mean much.
  const long cases = seeds.end - seeds.first;
  if (cases < 100) return;
  EXPECT_GT(converged, cases / 5);
  EXPECT_LT(converged, cases * 4 / 5);
}

} // namespace
} // namespace momentum::test
