#include "contract/solvers.hpp"

#include <sstream>

namespace momentum::test
{
namespace
{

std::vector<SolverChoice> Choices(bool withNewton)
{
  std::vector<SolverChoice> choices;
  const auto add = [&](const std::string &name, const std::string &type, const std::string &more) {
    const std::string options = "-snes_type " + type + more;
    choices.push_back({name + "_nopc", type, options + " -pc_type none", false});
    choices.push_back({name + "_pc", type, options, true});
  };
  add("subspace", SNESARDM, " -snes_ardm_extrapolation subspace");
  add("classic", SNESARDM, " -snes_ardm_extrapolation classic");
  add("nesterov", SNESNESTEROV, "");
  add("lagqn", SNESLAGQN, "");
  if (withNewton) add("safecp", SNESNEWTONLS, " -snes_linesearch_type safecp");
  return choices;
}

std::string NameOf(const testing::TestParamInfo<SolverChoice> &info)
{
  return info.param.name;
}

} // namespace

INSTANTIATE_TEST_SUITE_P(, Method, testing::ValuesIn(Choices(false)), NameOf);
INSTANTIATE_TEST_SUITE_P(, Solver, testing::ValuesIn(Choices(true)), NameOf);

void PrintTo(const SolverChoice &choice, std::ostream *stream)
{
  *stream << choice.options;
}

std::string Prefixed(const std::string &prefix, const std::string &options)
{
  std::istringstream words(options);
  std::string result;
  for (std::string word; words >> word;) {
    const bool isOption = word.size() > 1 && word[0] == '-' && std::isalpha(word[1]);
    result += isOption ? " -" + prefix : " ";
    result += word.substr(isOption ? 1 : 0);
  }
  return result + " ";
}

testing::AssertionResult Solved(const Application &application, const Outcome &outcome)
{
  const PetscReal error = Distance(outcome.x, application.equations.root);
  if (outcome.Converged() && error < 1e-5) return testing::AssertionSuccess();
  return testing::AssertionFailure() << outcome << ", " << error << " from the root";
}

testing::AssertionResult Solves(Application &application)
{
  return Solved(application, application.Solve());
}

} // namespace momentum::test
