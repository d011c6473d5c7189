#pragma once

#include "snes/core/constants.hpp"
#include "snes/core/secant_window.hpp"

namespace momentum::ardm
{

// Chooses alpha and beta for the next step from what the last one should have been.
//
// On a linear problem any values give the same search space. But good ones put each iterate close to the minimiser
// over that space, so that a short window still holds all that a conjugate residual method would remember.
class StepPredictor
{
public:
  PetscReal Alpha() const { return alpha_; }
  PetscReal Beta() const { return beta_; }

  // `lipschitz` bounds M^-1 J as far as is known. A `fixed` alpha is the user's, which only Shorten() lowers.
  void Start(PetscReal alpha, PetscReal lipschitz, bool fixed);
  void DropMomentum();
  void Shorten();
  // After a step, with `best` from window.Minimize(0). False if the window has stopped predicting the residual.
  bool Update(SecantWindow &window, const SecantWindow::Coefficients &best);

private:
  PetscReal alpha_ = 1, beta_ = 0, lipschitz_ = 1;
  bool fixed_ = false;
  int mispredictions_ = 0, reversals_ = 0;
  SecantWindow::Coefficients previous_, change_, earlierChange_;
};

} // namespace momentum::ardm
