// The SNES types that the tests run over, and a preconditioner that counts.
#pragma once

#include "hosts/host.hpp"

namespace momentum::test
{

inline const std::string newtonls = "-snes_type newtonls";

// Runs over lagqn and ardm, which predict, keep their Jacobian and rescue.
class Adaptive : public testing::TestWithParam<const char *>
{
protected:
  static std::string Ours() { return std::string("-snes_type ") + GetParam(); }
};

// Runs over those and nesterov.
class AnyType : public Adaptive
{
};

// A shell around one of PETSc's preconditioners, as hosts and PCPYTHON make. It must outlive the solves.
class CountingPC
{
public:
  // `type` is PCREDUNDANT for LU or PCBJACOBI for ILU. It is built from `source`, or else from the shell's own matrix.
  CountingPC(PC shell, PCType type, Mat source = nullptr);

  long setups = 0, applications = 0;

private:
  static PetscErrorCode SetUp(PC shell);
  static PetscErrorCode Apply(PC shell, Vec b, Vec x);

  Handle<PC, PCDestroy> inner_;
  OwnedMat copy_;
  Mat source_;
};

} // namespace momentum::test
