#pragma once

#include "petsc/attachment.hpp"
#include "petsc/matrix_copy.hpp"
#include "snes/core/iteration.hpp"

namespace momentum
{

// What the KSP works on in place of the Jacobian J: K J K + (I - K) diag(J) + sigma D, where K keeps the variables that
// no bound holds, and D is the mass of pseudo-time. The application's matrices are never written to.
class AlteredOperator
{
public:
  explicit AlteredOperator(SNES snes) : snes_(snes) {}

  // Starts from the present entries, at the current iterate, with sigma = 0.
  PetscErrorCode Take(Iteration &it);
  // The application's entries are new. Only Release() gives up the storage, and the signs of the mass.
  void Invalidate()
  {
    taken_ = false;
    sigma_ = 0;
  }
  void Release() { *this = AlteredOperator(snes_); }
  bool IsTaken() const { return taken_; }
  PetscErrorCode Shift(PetscReal sigma);
  PetscReal Sigma() const { return sigma_; }
  Vec Mass() const { return mass_; }
  // For the levels that PCMG has just discretised by itself.
  PetscErrorCode ShiftCoarseLevels() const;

  // Calls action() while the SNES's matrices are the altered ones.
  template <class Action>
  PetscErrorCode WithMatrices(Action action)
  {
    if (!taken_) return action();
    const auto lend = [&] {
      const Exchanged altered(*this);
      return action();
    };
    return wrapped_ ? WithAttachment(wrapped_.Object(), attachmentName, this, lend) : lend();
  }

private:
  static constexpr const char *attachmentName = "MomentumAlteredOperator";

  // For a scope, the altered matrices in place of the application's, or the reverse.
  class Exchanged
  {
  public:
    explicit Exchanged(AlteredOperator &owner) : owner_(owner) { owner_.Exchange(); }
    ~Exchanged() { owner_.Exchange(); }
    Exchanged(const Exchanged &) = delete;
    Exchanged &operator=(const Exchanged &) = delete;

  private:
    AlteredOperator &owner_;
  };

  void Exchange();
  PetscErrorCode MeasureDiagonal(Iteration &it);
  PetscErrorCode MeasureMass();
  PetscErrorCode Add(Vec addend);
  static PetscErrorCode Multiply(Mat J, Vec x, Vec y);
  static PetscErrorCode MultiplyAdd(Mat J, Vec x, Vec y, Vec z);

  SNES snes_;
  MatrixCopy copy_;
  OwnedMat wrapped_; // an operator without entries, whose products are altered instead
  PetscErrorCode (*multiply_)(Mat, Vec, Vec) = Multiply;
  PetscErrorCode (*multiplyAdd_)(Mat, Vec, Vec, Vec) = MultiplyAdd;
  OwnedVec diagonal_, mass_, mask_, added_, work_;
  PetscReal sigma_ = 0;
  bool taken_ = false;
};

} // namespace momentum
