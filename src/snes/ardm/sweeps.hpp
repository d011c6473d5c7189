#pragma once

#include "snes/core/secant_window.hpp"
#include "snes/steps/accelerated_method.hpp"

#include <array>

namespace momentum::ardm
{

// Makes more of a weak preconditioner P: M^-1 = p(P^-1 A) P^-1, with A the matrix that P was built from and p a fixed
// Chebyshev polynomial.
//
// A sweep costs one product with A and one application of P, but no residual, no pass over the window and no
// reduction, and the slow modes gain nearly as much from it as from a step.
class Sweeps
{
public:
  // Horner's rule loses about a digit with each sweep.
  static constexpr int most = 9;

  // A solve starts with one sweep, and may go on to `count`.
  PetscErrorCode Start(AcceleratedMethod &method, const SecantWindow &window, int count);
  bool CanBegin() const { return state_ == State::Waiting; }
  // After these three, M has changed.
  void Begin() { state_ = State::Outdated; }
  void NoteNewMatrix() { state_ = state_ == State::Fitted ? State::Outdated : state_; }
  void End() { state_ = State::Ended; }

  // If need be, fits p to an estimate of the spectrum of P^-1 A, or stays at one sweep for good if none suits it. That
  // takes one reduction, and overwrites the window and z.
  PetscErrorCode Update(AcceleratedMethod &method, SecantWindow &window, OwnedVec &z);
  // Applications of P in one of M.
  int Count() const { return state_ == State::Fitted ? count_ : 1; }
  PetscErrorCode Apply(AcceleratedMethod &method, Vec f, Vec z) const;

private:
  enum class State { Waiting, Outdated, Fitted, Ended };

  State state_ = State::Ended;
  int count_ = 1;
  std::array<PetscReal, most> coefficients_{}; // of p, lowest power first
};

} // namespace momentum::ardm
