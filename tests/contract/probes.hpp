// What the tests of a solver inside a larger program look at it with.
#pragma once

#include "contract/solvers.hpp"

namespace momentum::test
{

// Runs over our SNES types, each with its defaults.
class Type : public testing::TestWithParam<std::string>
{
protected:
  void SetUp() override
  {
    if (Ranks() > 3) GTEST_SKIP() << "slow on more ranks than cores";
  }
  static std::string Options(const std::string &more = "") { return "-snes_type " + GetParam() + " " + more; }
  static bool Is(const char *type) { return GetParam() == type; }
};

inline std::string Newton(const std::string &more = "")
{
  return "-snes_type newtonls " + more;
}

KSP KSPOf(SNES snes);
PC PCOf(SNES snes);
// What `solve` makes the monitor of the SNES's type print.
std::string Decisions(SNES snes, const std::function<void()> &solve);
testing::AssertionResult Says(const std::string &text, const std::vector<std::string> &phrases);

// Makes the SNES's PC a shell around PETSc's default one. It must outlive the solves.
class CountedPC
{
public:
  explicit CountedPC(SNES snes);
  CountedPC(const CountedPC &) = delete;
  CountedPC &operator=(const CountedPC &) = delete;

  int setUps = 0, applications = 0;

private:
  static CountedPC &Of(PC shell);

  Handle<PC, PCDestroy> inner_;
};

// Springs between neighbours and free ends, so that constants are in the null space of A.
Equations FreeChain(PetscInt n, PetscReal stiffness);

} // namespace momentum::test
