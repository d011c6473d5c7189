// Conjugate momentum: the Uzawa step with the tau and mu of conjugate gradients in the form of Bramble and Pasciak.
//
// With <a,b> = a_u.b_u + epsilon a_p.b_p, inv(M) K is self-adjoint in [a,b] = (K a)_u.b_u - <a, M b>. That form need
// not be definite, so the iteration checks what it relies on, and leaves when that is lost.
#include "ksp/uzawa/iterations/iterations.hpp"

namespace momentum::uzawa
{
namespace
{

constexpr PetscReal conjugacyTolerance = 1e-3;
constexpr PetscInt patience = 100; // steps without a new least residual

// Inner products over one block. w = K z, and dr = K d for the last step d.
struct Products {
  PetscReal zr, zw, zdr, dr, rr, rw, rdr, ww, wdr, drdr;

  // The squared norm of r - tau w - mu dr, and the size of the terms that cancel in it.
  PetscReal NextSquare(PetscReal tau, PetscReal mu) const
  {
    return Magnitude(tau, mu) - 2 * (tau * rw + mu * rdr - tau * mu * wdr);
  }
  PetscReal Magnitude(PetscReal tau, PetscReal mu) const { return rr + tau * tau * ww + mu * mu * drdr; }
};

PetscErrorCode Measure(BlockSystem &system, OwnedVec BlockVec::*part, Products *products)
{
  Vec r = system.r.*part, z = system.z.*part, w = system.w.*part, d = system.d.*part, dr = system.dr.*part;
  FusedPass &pass = system.pass;
  pass.Dot(r, z, &products->zr);
  pass.Dot(r, d, &products->dr);
  pass.Dot(r, r, &products->rr);
  pass.Dot(r, dr, &products->rdr);
  pass.Dot(w, z, &products->zw);
  pass.Dot(w, r, &products->rw);
  pass.Dot(w, w, &products->ww);
  pass.Dot(w, dr, &products->wdr);
  pass.Dot(dr, z, &products->zdr);
  pass.Dot(dr, dr, &products->drdr);
  return pass.Run();
}

void QueueUpdate(BlockSystem &system, OwnedVec BlockVec::*part, PetscReal tau, PetscReal mu)
{
  Vec r = system.r.*part, z = system.z.*part, w = system.w.*part, d = system.d.*part, dr = system.dr.*part;
  system.pass.Combine(d, {{tau, z}, {mu, d}});
  system.pass.Combine(dr, {{tau, w}, {mu, dr}});
  system.pass.Combine(r, {{1, r}, {-1, dr}});
}

// On entry z.u holds inv(Q1) w.u.
PetscErrorCode Step(BlockSystem &system, const Parameters &parameters, Vec X)
{
  const auto [omega, s, tau, mu] = parameters;
  FusedPass &pass = system.pass;

  PetscFunctionBegin;
  pass.Combine(system.dz, {{tau * omega, system.z.u}, {mu, system.dz}});
  PetscCall(pass.Run());
  PetscCall(system.RecallPrimalPart(system.z.u));
  QueueUpdate(system, &BlockVec::u, tau, mu);
  pass.Combine(system.z.u, {{1, system.z.u}, {-1, system.dz}});
  PetscCall(pass.Run());
  QueueUpdate(system, &BlockVec::p, tau, mu);
  PetscCall(pass.Run());
  PetscCall(system.Scatter(system.d, X, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The norm after a step follows from the products before it, unless the step removed nearly all of the residual.
PetscErrorCode NextNorm(BlockSystem &system, const Products &u, const Products &p, const Parameters &parameters,
                        PetscReal *norm)
{
  const auto [omega, s, tau, mu] = parameters;
  PetscReal squareU = u.NextSquare(tau, mu), squareP = p.NextSquare(tau, mu);

  PetscFunctionBegin;
  if (squareU + squareP < PETSC_SQRT_MACHINE_EPSILON * (u.Magnitude(tau, mu) + p.Magnitude(tau, mu))) {
    system.pass.Dot(system.r.u, system.r.u, &squareU);
    PetscCall(system.pass.Run());
    system.pass.Dot(system.r.p, system.r.p, &squareP);
    PetscCall(system.pass.Reduce());
  }
  *norm = PetscSqrtReal(squareU + squareP);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode IterateConjugate(Progress &progress, PetscReal epsilon, Parameters *parameters, const char **obstacle)
{
  BlockSystem &system = progress.system;
  KSP ksp = progress.ksp;
  PetscReal rhoOld = 0, tauOld = 1, leastNorm = PETSC_MAX_REAL;
  PetscInt leastAt = ksp->its;

  PetscFunctionBegin;
  *obstacle = nullptr;
  for (Vec v : std::initializer_list<Vec>{system.d.u, system.d.p, system.dr.u, system.dr.p})
    PetscCall(VecZeroEntries(v));
  PetscCall(system.PreconditionPrimal(parameters->omega));
  for (bool stop = false; !stop;) {
    Products u, p;
    PetscReal yw = 0, norm = 0;
    PetscCall(system.PreconditionConstraint(parameters->s));
    PetscCall(system.Multiply(system.z, system.w));
    PetscCall(Measure(system, &BlockVec::u, &u));
    PetscCall(Measure(system, &BlockVec::p, &p));
    // y = inv(Q1) w.u borrows the storage of z.u until the step.
    PetscCall(system.SolveQ1(system.w.u, system.z.u));
    system.pass.Dot(system.z.u, system.w.u, &yw);
    PetscCall(system.pass.Reduce());

    const PetscReal rho = u.zw - u.zr - epsilon * p.zr;                     // [z, z]
    const PetscReal delta = parameters->omega * yw - u.zw - epsilon * p.zw; // [z, inv(M) K z]
    const PetscReal e1 = u.zdr, e2 = u.dr + epsilon * p.dr;                 // [d, z] = e1 - e2
    const PetscReal beta = rhoOld == 0 ? 0 : rho / rhoOld;
    const PetscReal tau = rho / (delta - beta * rho / tauOld), mu = tau * beta / tauOld;
    if (PetscIsInfOrNanReal(rho + delta)) PetscFunctionReturn(progress.FailOnNonFinite());
    if (PetscAbsReal(e1 - e2) > conjugacyTolerance * (PetscAbsReal(e1) + PetscAbsReal(e2)))
      *obstacle = "the steps are not conjugate (the system or an inner solver is not symmetric)";
    else if (tau == 0 || PetscIsInfOrNanReal(tau + mu)) *obstacle = "the recurrence broke down";
    else if (ksp->its - leastAt >= patience) *obstacle = "the residual stopped falling";
    if (*obstacle) break;

    parameters->tau = tauOld = tau;
    parameters->mu = mu;
    rhoOld = rho;
    PetscCall(Step(system, *parameters, ksp->vec_sol));
    PetscCall(progress.monitor.Print(AsObject(ksp), "step %" PetscInt_FMT ": tau %.8g, momentum %.8g", ksp->its + 1,
                                     static_cast<double>(tau), static_cast<double>(mu)));
    PetscCall(NextNorm(system, u, p, *parameters, &norm));
    PetscCall(progress.Advance(norm, &stop));
    if (norm < leastNorm) {
      leastNorm = norm;
      leastAt = ksp->its;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
