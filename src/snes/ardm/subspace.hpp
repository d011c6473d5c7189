#pragma once

#include "snes/ardm/row_scaling.hpp"
#include "snes/ardm/step_predictor.hpp"
#include "snes/ardm/sweeps.hpp"

namespace momentum::ardm
{

// The vectors of subspace extrapolation, kept from one solve to the next.
struct SubspaceWork {
  SecantWindow window; // of the steps, and the changes that they made to z
  RowScaling scaling;
  Sweeps sweeps;
  OwnedVec offset; // the current iterate minus the minimiser that the step to it started from
  OwnedVec z;      // M^-1 f at the current iterate, where that is not f itself
};

// Equation 36 of Nguyen, Fernandez, Freund and Peraire (2018), with coefficients from a least-squares model:
//
//   c = argmin |z + Q c|,   v = u + D c,   u+ = v + beta (v - v_old) - alpha (z + Q c)
class Subspace
{
public:
  Subspace(AcceleratedMethod &method, SubspaceWork &work)
      : method_(method), it_(method.it), pass_(method.it.Pass()), work_(work), window_(work.window)
  {
  }

  void DropWindow();
  // Something else has moved the iterate, and Y() includes that.
  void NoteMove();
  // Computes z at X() unless it is known, which completes the newest pair. One reduction if so.
  PetscErrorCode Measure();
  // Finds c, alpha and beta. False if the window has stopped predicting the residual.
  bool Fit();
  // Evaluates u+ as the trial point. One reduction.
  PetscErrorCode Step(Norms *norms, bool *finite);

  StepPredictor predictor;

private:
  // Whether z is f itself and stays put between steps, so that one reduction serves a whole step.
  bool IsFused() const { return method_.M.IsIdentity() && !work_.scaling.IsActive() && !it_.MovesBetweenSteps(); }
  Vec Z() const { return IsFused() ? it_.F() : work_.z; }
  bool KeepsAnchor() const;

  AcceleratedMethod &method_;
  Iteration &it_;
  FusedPass &pass_;
  SubspaceWork &work_;
  SecantWindow &window_;
  SecantWindow::Coefficients c_;
  int anchorAge_ = 0;
  bool measured_ = false;
};

} // namespace momentum::ardm
