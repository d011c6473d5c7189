// The solvers that every test of the contract runs over.
#pragma once

#include "contract/application.hpp"

namespace momentum::test
{

struct SolverChoice {
  std::string name, type, options;
  bool preconditioned;

  bool IsNewtonLike() const { return type == "lagqn" || type == "newtonls"; }
  bool AssemblesJacobian() const { return preconditioned || IsNewtonLike(); }
  // With a preconditioner that does not depend on the partition, where there is one.
  std::string PointwiseOptions() const { return options + (preconditioned ? " -pc_type jacobi" : ""); }
};
void PrintTo(const SolverChoice &choice, std::ostream *stream);

// Runs over our SNES types.
class Method : public testing::TestWithParam<SolverChoice>
{
protected:
  static std::string Options(const std::string &more = "") { return GetParam().options + " " + more; }
};

// Runs over those and over newtonls with safecp.
class Solver : public Method
{
};

// Each option in the list, under the prefix.
std::string Prefixed(const std::string &prefix, const std::string &options);

// The solve converged to the planted root.
testing::AssertionResult Solved(const Application &application, const Outcome &outcome);
testing::AssertionResult Solves(Application &application);

} // namespace momentum::test
