// What the user can set, and the closed-form optima.
#pragma once

#include "petsc/compat.hpp"

#include <optional>
#include <petscmomentum/uzawa.h>

namespace momentum::uzawa
{

// X+ = X + tau inv(M) (F - K X) + mu (X - X-), with M = [Q1/omega 0; A10 Q2/s].
struct Parameters {
  PetscReal omega = 1, s = 1, tau = 1, mu = 0;
};

// Encloses the magnitudes of the nonzero eigenvalues of inv(Q2) S.
struct Interval {
  PetscReal a = 0, b = 0;
};

struct Settings {
  KSPUzawaType type = KSP_UZAWA_CONJUGATE;
  std::optional<PetscReal> omega, s, tau, mu;
  std::optional<Interval> eigenvalues;
  bool checkError = true, summary = false;
  KSPUzawaPreconditioner preconditioner = KSP_UZAWA_PC_AUTO;
  PetscInt factorLimit = 10000000;
  PetscReal factorMemory = 2000; // megabytes on a rank

  void ChangeType(KSPUzawaType to);
  // Raises an error for a value that the type would ignore.
  PetscErrorCode Check(MPI_Comm comm) const;
  // The values given, and `chosen` for the rest.
  Parameters Over(const Parameters &chosen) const;
};

bool HasClosedForm(KSPUzawaType type);

// The best parameters of a closed-form type where Q1 = A00, A11 = 0 and Q2 has the sign of S.
Parameters Optimum(KSPUzawaType type, Interval spectrum);

} // namespace momentum::uzawa
