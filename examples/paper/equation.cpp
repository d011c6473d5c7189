#include "paper/equation.hpp"

namespace paper
{
namespace
{

Equation Poisson()
{
  Equation equation{"poisson"};
  equation.exact = [](PetscReal x, PetscReal y) { return PetscSinReal(PETSC_PI * x) * PetscSinReal(PETSC_PI * y); };
  equation.source = [](PetscReal x, PetscReal y) {
    return 2 * PETSC_PI * PETSC_PI * PetscSinReal(PETSC_PI * x) * PetscSinReal(PETSC_PI * y);
  };
  return equation;
}

Equation Convection()
{
  Equation equation{"convection"};
  equation.velocity = 1;
  equation.source = [](PetscReal, PetscReal) -> PetscReal { return 10; };
  return equation;
}

Equation Elliptic()
{
  Equation equation{"elliptic", 10};
  equation.nonlinearDiffusion = 1;
  equation.reaction = 1;
  equation.source = [](PetscReal, PetscReal) -> PetscReal { return 4 * PETSC_PI * PETSC_PI; };
  return equation;
}

constexpr PetscReal kappa = 0.02;

// t tanh((1 - t) / kappa) and its derivatives; Burgers' solution is the product of one in x and one in y.
struct Layer {
  explicit Layer(PetscReal t)
  {
    const PetscReal step = PetscTanhReal((1 - t) / kappa), decay = (1 - step * step) / kappa;
    value = t * step;
    slope = step - t * decay;
    curvature = -2 * decay * (1 + value / kappa);
  }
  PetscReal value, slope, curvature;
};

Equation Burgers()
{
  Equation equation{"burgers", 30};
  equation.diffusion = kappa;
  equation.nonlinearVelocity = 1;
  equation.exact = [](PetscReal x, PetscReal y) { return Layer(x).value * Layer(y).value; };
  equation.source = [](PetscReal x, PetscReal y) {
    const Layer a(x), b(y);
    return a.value * b.value * (a.slope * b.value + a.value * b.slope) -
           kappa * (a.curvature * b.value + a.value * b.curvature);
  };
  return equation;
}

} // namespace

PetscErrorCode EquationFromOptions(momentum::compat::OptionItems PetscOptionsObject, Equation *equation)
{
  const Equation all[] = {Poisson(), Convection(), Elliptic(), Burgers()};
  const char *const names[] = {all[0].name, all[1].name, all[2].name, all[3].name};
  PetscInt chosen = 0;
  PetscBool hasVelocity;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsEList("-problem", "The equation", nullptr, names, 4, names[chosen], &chosen, nullptr));
  *equation = all[chosen];
  PetscCall(PetscOptionsReal("-velocity", "Both components of the velocity of -problem convection", nullptr,
                             equation->velocity, &equation->velocity, &hasVelocity));
  PetscCheck(!hasVelocity || all[chosen].velocity != 0, PetscOptionsObject->comm, PETSC_ERR_ARG_INCOMP,
             "-velocity belongs to -problem convection, not to %s", equation->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace paper
