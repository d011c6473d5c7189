#pragma once

#include "snes/core/iteration.hpp"
#include "snes/core/secant_window.hpp"

namespace momentum
{

// Momentum from one solve to the next. Each of the last few is one secant pair, s = x* - x0 and z = F(x*) - F(x0), and
// the next one first tries x0 + S c with c = argmin |F(x0) + Z c|.
//
// Equal load steps all begin with the same residual, which leaves c open. So c should also give the last s from those
// before it, which makes the prediction one of higher order.
class SolveMemory
{
public:
  // Tells a solve that repeats the last one, and which would not if it were helped by it.
  bool IsRepetition(const Iteration &it);
  void Forget();

  // At the initial guess. Unless the pairs promise too little, leaves a trial point with these norms in the iteration.
  // One reduction, and that point's residual.
  PetscErrorCode Predict(Iteration &it, PetscInt depth, Norms *norms, bool *tried);
  // At the end of every solve.
  PetscErrorCode Learn(Iteration &it);

private:
  void Fit(PetscReal norm);

  SecantWindow solves_; // the oldest of a full window is only the step before another
  SecantWindow::Coefficients c_;
  PetscReal initialNorms_[2] = {}; // of x and F
  bool isSequence_ = false, newestIsOpen_ = false;
};

} // namespace momentum
