// Our types against their twin, newtonls, on seeded sequences of solves.
//
// Our type leads the sequence. Each of its solves is repeated, from the same guess, by newtonls with bt and with full
// steps, so that no difference builds up from step to step. The environment can set:
//   SEEDS=20000, SEED=17   the number of seeds, or a single one, whose steps are then printed
//   FAMILY=fold,contact    only the seeds of some families
//   SOLVER=lagqn           one SNES type
//   OURS='-snes_monitor'   more options for our side
#include "hosts/families.hpp"
#include "hosts/host.hpp"

#include <cstdio>
#include <iostream>
#include <sstream>

namespace momentum::test
{
namespace
{

// How a program uses its SNES. Most of this holds for all three solvers.
struct Habits {
  Real residualScale = 1, unknownScale = 1, rtol = 1e-8;
  std::string options;
  PetscInt limitInCode = 0;
  bool takesFullSteps, newSnesEachStep, readsOptionsEachStep, cutsSteps, extrapolates;

  Habits(Draw &draw, MPI_Comm comm)
  {
    if (draw.Chance(0.5)) residualScale = draw.LogUniform(1e-6, 1e6);
    if (draw.Chance(0.3)) unknownScale = draw.LogUniform(1e-3, 1e3);
    rtol = draw.OneOf({1e-6, 1e-8, 1e-8, 1e-10});
    const std::string direct = " -ksp_type preonly" + Lu(comm);
    const std::string pc = draw.OneOf<std::string>({direct, Lu(comm), Ilu(comm), Ilu(comm), " -pc_type jacobi"});
    const bool multigrid = draw.Chance(0.04), lagsPc = draw.Chance(0.15);
    std::ostringstream text;
    text << " -snes_rtol " << rtol << " -ksp_max_it 300"
         << (multigrid ? " -pc_type gamg -pc_gamg_coarse_eq_limit 8" : pc);
    if (draw.Chance(0.15)) text << " -snes_stol 0";
    if (draw.Chance(0.1)) text << " -ksp_rtol 1e-9";
    const int lag = draw.OneOf({2, 5, 50});
    if (lagsPc && pc != direct) text << " -snes_lag_preconditioner " << lag;
    options = text.str();
    if (draw.Chance(0.25)) limitInCode = draw.OneOf({25, 50, 50, 100});
    takesFullSteps = draw.Chance(0.25);
    newSnesEachStep = draw.Chance(0.12);
    readsOptionsEachStep = draw.Chance(0.1);
    cutsSteps = draw.Chance(0.5);
    extrapolates = draw.Chance(0.2);
  }
};

std::ostream &operator<<(std::ostream &stream, const Habits &habits)
{
  stream << "F times " << habits.residualScale << ", x times " << habits.unknownScale;
  if (habits.limitInCode) stream << ", max_it " << habits.limitInCode << " in code";
  return stream << (habits.newSnesEachStep ? ", new SNES each step" : "")
                << (habits.readsOptionsEachStep ? ", options read each step" : "")
                << (habits.cutsSteps ? ", cuts steps" : "") << (habits.extrapolates ? ", extrapolates" : "");
}

// Runs are sequences. The work is that of the solves on which the two Newton solvers agree.
struct Tally {
  enum { runs, solves, compared, wrong, failed, residuals, newtonResiduals, jacobians, newtonJacobians, size };
  long counts[size] = {};

  long &operator[](int which) { return counts[which]; }

  void Print(const std::string &solver, const char *family) const
  {
    std::printf("%-8s %-12s runs %5ld, solves %6ld, compared %6ld, wrong runs %4ld, honest failures %4ld, "
                "residuals %7ld / %7ld, Jacobians %6ld / %6ld of Newton\n",
                solver.c_str(), family, counts[runs], counts[solves], counts[compared], counts[wrong], counts[failed],
                counts[residuals], counts[newtonResiduals], counts[jacobians], counts[newtonJacobians]);
  }
};

Values Scaled(Values u, Real factor)
{
  for (Real &value : u) value *= factor;
  return u;
}

class TwinRun
{
public:
  TwinRun(long seed, const Family &family, const std::string &solver, MPI_Comm comm)
      : seed_(seed), family_(family.name), comm_(comm), draw_(seed), sequence_(family.draw(draw_)),
        habits_(draw_, comm), unscaled_(sequence_.start.size()),
        ours_(ScaledProblem(),
              "-snes_type " + solver + habits_.options + (habits_.takesFullSteps ? fullSteps : "") + " " +
                  Environment("OURS"),
              comm),
        damped_(ScaledProblem(), "-snes_type newtonls -snes_linesearch_type bt" + habits_.options, comm),
        full_(ScaledProblem(), "-snes_type newtonls" + fullSteps + habits_.options, comm)
  {
    for (Host *host : {&ours_, &damped_, &full_})
      host->beforeOptions = [limit = habits_.limitInCode](SNES snes) {
        if (limit) OK(SNESSetTolerances(snes, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, limit, PETSC_DEFAULT));
      };
  }

  Tally Run()
  {
    constexpr int mostCuts = 3;
    const int steps = static_cast<int>(sequence_.loads.size()) - 1;
    Values u = Scaled(sequence_.start, habits_.unknownScale), before = u;
    Real position = 0, length = 1, lastLength = 1;

    tally_[Tally::runs] = 1;
    for (int cuts = 0; position < steps && !tally_[Tally::wrong];) {
      // A cut step lies within one of the planned ones.
      const int step = static_cast<int>(position);
      length = PetscMin(length, step + 1 - position);
      now_.old = Scaled(u, 1 / habits_.unknownScale);
      now_.dt = length * sequence_.dt * std::pow(sequence_.growth, step);
      now_.load =
          sequence_.loads[step] + (position + length - step) * (sequence_.loads[step + 1] - sequence_.loads[step]);
      Values guess = u;
      if (habits_.extrapolates)
        for (size_t i = 0; i < u.size(); ++i) guess[i] += length / lastLength * (u[i] - before[i]);

      const Outcome outcome = Compare(guess);
      if (outcome.Converged()) {
        before = std::exchange(u, outcome.u);
        position += length;
        lastLength = length;
        length *= 2;
      } else if (habits_.cutsSteps && ++cuts <= mostCuts) length /= 2;
      else break;
    }
    return tally_;
  }

private:
  // The sequence's equations in the host's units.
  Problem ScaledProblem()
  {
    const PetscInt size = static_cast<PetscInt>(sequence_.start.size());
    return {size, [this, size](PetscInt i, const Real *x, Slopes &slopes) {
              const Real unit = habits_.unknownScale, scale = habits_.residualScale;
              Real *u = unscaled_.data();
              // A row reads no unknown that is further away than a line of the largest grid.
              for (PetscInt j = PetscMax(i - 12, 0); unit != 1 && j < PetscMin(i + 13, size); ++j) u[j] = x[j] / unit;
              const PetscInt given = slopes.count;
              const Real value = sequence_.row(i, unit == 1 ? x : u, slopes, now_);
              for (PetscInt k = given; k < slopes.count; ++k) slopes.values[k] *= scale / unit;
              return scale * value;
            }};
  }

  Outcome Solve(Host &host, const Values &guess, std::string *error) const
  {
    if (habits_.newSnesEachStep) host.DestroySnes();
    else if (habits_.readsOptionsEachStep && host.total.residuals > 0) host.Configure();
    try {
      return host.Solve(guess);
    } catch (const std::runtime_error &raised) {
      *error = raised.what();
      return {};
    }
  }

  // Returns our outcome.
  Outcome Compare(const Values &guess)
  {
    std::string error, newtonError;
    const Outcome damped = Solve(damped_, guess, &newtonError), full = Solve(full_, guess, &newtonError);
    if (!newtonError.empty()) return Abandon();
    Outcome outcome = Solve(ours_, guess, &error);
    ++tally_[Tally::solves];
    if (!Environment("SEED").empty() && IsFirstRank())
      std::cout << "solve " << tally_[Tally::solves] << ", load " << now_.load << ", dt " << now_.dt
                << "\n  bt:   " << damped << "\n  full: " << full << "\n  ours: " << outcome << std::endl;

    const bool hasRoot = now_.load <= sequence_.limitLoad;
    const bool agree =
        hasRoot && damped.Converged() && full.Converged() && Distance(damped.u, full.u) <= Allowance(guess, damped.u);
    if (agree) Count(outcome, damped);

    std::ostringstream fault;
    if (!error.empty()) fault << "error: " << error;
    else if (!outcome.Converged()) {
      if (agree && !tally_[Tally::failed]) Report(Tally::failed, "a failure where Newton converges", outcome);
    } else if (!hasRoot && outcome.norm > 1.01 * habits_.rtol * outcome.initialNorm) fault << "success without a root";
    else if (agree && !IsNewtonsAnswer(guess, outcome.u, damped.u, full.u))
      fault << "off by " << Distance(outcome.u, damped.u) / Distance(guess, damped.u) << " of Newton's step";
    else if (!agree && !IsRoot(guess, outcome)) fault << "success with a large residual";
    if (!fault.str().empty()) Report(Tally::wrong, fault.str(), outcome);
    return outcome;
  }

  // PETSc itself has raised an error, as multigrid can at a singular matrix, so there is nothing to compare with.
  Outcome Abandon()
  {
    habits_.cutsSteps = false;
    return {};
  }

  // At the default tolerance, a thousandth of the step or ten times what stol leaves open.
  Real Allowance(const Values &guess, const Values &root) const
  {
    return 10 * std::sqrt(habits_.rtol) * Distance(guess, root) + 1e-7 * Largest(root);
  }

  // Where heavy rows stop Newton's method early, we may be as far from the root as it is.
  bool IsNewtonsAnswer(const Values &guess, const Values &u, const Values &damped, const Values &full) const
  {
    if (Distance(u, damped) <= Allowance(guess, damped)) return true;
    const Values root = Polish(ours_.problem, damped);
    return Distance(u, root) <= Allowance(guess, root) + 3 * PetscMax(Distance(damped, root), Distance(full, root));
  }

  bool IsRoot(const Values &guess, const Outcome &outcome) const
  {
    return Solved(ours_, outcome, habits_.rtol) ||
           Distance(outcome.u, Polish(ours_.problem, outcome.u)) <= Allowance(guess, outcome.u);
  }

  void Count(const Work &ours, const Work &newton)
  {
    ++tally_[Tally::compared];
    tally_[Tally::residuals] += ours.residuals;
    tally_[Tally::jacobians] += ours.jacobians;
    tally_[Tally::newtonResiduals] += newton.residuals;
    tally_[Tally::newtonJacobians] += newton.jacobians;
  }

  void Report(int verdict, const std::string &what, const Outcome &outcome)
  {
    tally_[verdict] = 1;
    std::ostringstream line;
    line << (verdict == Tally::wrong ? "wrong" : "honest") << ": SEED=" << seed_ << " " << family_ << ", solve "
         << tally_[Tally::solves] << ": " << what << " [" << ours_.options << "; " << sequence_.start.size()
         << " unknowns, " << habits_ << (comm_ == PETSC_COMM_SELF ? "" : ", all ranks") << "] " << outcome << "\n";
    if (IsFirstRank()) std::cout << line.str() << std::flush;
  }

  bool IsFirstRank() const { return comm_ == PETSC_COMM_SELF || Rank() == 0; }

  long seed_;
  const char *family_;
  MPI_Comm comm_;
  Draw draw_;
  Sequence sequence_;
  Habits habits_;
  Values unscaled_;
  Moment now_;
  Host ours_, damped_, full_;
  Tally tally_;
};

// The tally of one family over all ranks. They share out the seeds, and solve a few together.
Tally RunFamily(size_t index, const std::string &solver)
{
  constexpr long together = 23;
  const Seeds seeds(200);
  const long families = static_cast<long>(Families().size());
  Tally sum;
  for (const bool shared : {true, false})
    for (long seed = seeds.first; seed < seeds.end; ++seed) {
      if (seed % families != static_cast<long>(index) || shared != (Ranks() > 1 && seed % together == 0)) continue;
      if (!shared && seed / families % Ranks() != Rank()) continue;
      Tally tally = TwinRun(seed, Families()[index], solver, shared ? PETSC_COMM_WORLD : PETSC_COMM_SELF).Run();
      for (int k = 0; k < Tally::size && (!shared || Rank() == 0); ++k) sum[k] += tally[k];
    }
  MPI_Allreduce(MPI_IN_PLACE, sum.counts, Tally::size, MPI_LONG, MPI_SUM, PETSC_COMM_WORLD);
  return sum;
}

// Rare among the seeds, and each the mark of one kind of way to another root.
TEST(Twin, KeepsToNewtonsRootWhereItIsHardest)
{
  const std::pair<const char *, std::vector<long>> kinds[] = {{"a guess past a fold", {3882, 13942, 17752, 16393}},
                                                              {"a search beyond the full step", {443, 16731, 8631}},
                                                              {"a loose linear solve", {6121, 9901, 7962}},
                                                              {"a detour that hides the error", {13345}}};
  if (!Environment("SEED").empty()) GTEST_SKIP();
  for (const auto &[kind, seeds] : kinds)
    for (const long seed : seeds)
      for (const char *solver : {"lagqn", "ardm"}) {
        Tally tally = TwinRun(seed, Families()[seed % Families().size()], solver, PETSC_COMM_SELF).Run();
        EXPECT_GT(tally[Tally::compared], 0) << kind;
        EXPECT_EQ(tally[Tally::wrong], 0) << solver << ", " << kind;
      }
}

TEST(Twin, GivesNewtonsAnswerOrFailsHonestly)
{
  std::vector<std::string> solvers = {"lagqn", "ardm"};
  if (!Environment("SOLVER").empty()) solvers = {Environment("SOLVER")};
  for (const std::string &solver : solvers) {
    Tally all;
    for (size_t index = 0; index < Families().size(); ++index) {
      const char *family = Families()[index].name;
      if (Environment("FAMILY", family).find(family) == std::string::npos) continue;
      Tally tally = RunFamily(index, solver);
      if (Rank() == 0 && tally[Tally::runs] > 0) tally.Print(solver, family);
      for (int k = 0; k < Tally::size; ++k) all[k] += tally[k];
    }
    if (Rank() == 0) all.Print(solver, "all");
    EXPECT_EQ(all[Tally::wrong], 0) << solver;
    EXPECT_LT(100 * all[Tally::failed], all[Tally::runs]) << solver;
    if (all[Tally::runs] > 1) {
      EXPECT_GT(2 * all[Tally::compared], all[Tally::solves]) << "too few solves test " << solver;
    }
  }
}

} // namespace
} // namespace momentum::test
