#include "snes/driver/newton_path.hpp"

namespace momentum
{

// Zero if the matrix has no product. Y() is -s, and the scratch vector keeps z - J s. The `length` is that of a step
// with a new Jacobian, as a share of its direction.
PetscErrorCode NewtonPath::Measure(Iteration &it, LaggedJacobian &jacobian, PetscReal *nonlinearity, PetscReal length)
{
  FusedPass &pass = it.Pass();
  const Vec after = it.Snes()->vec_func, before = it.SavedWholeF();
  PetscReal aa = 0, ab = 0, bb = 0, norm = 0;
  bool able = false;
  Vec defect;

  PetscFunctionBegin;
  *nonlinearity = 0;
  PetscCall(it.Scratch(&defect));
  PetscCall(jacobian.MultiplyUnaltered(it.Y(), defect, &able));
  if (!able) PetscFunctionReturn(PETSC_SUCCESS);
  pass.Combine(defect, {{1, defect}, {1, after}, {-1, before}});
  pass.Dot(after, after, &aa);
  pass.Dot(after, before, &ab);
  pass.Dot(before, before, &bb);
  PetscCall(it.Norm(defect, &norm));
  const PetscReal zz = PetscMax(aa - 2 * ab + bb, PETSC_MACHINE_EPSILON * bb);
  *nonlinearity = norm / PetscSqrtReal(zz);
  // F + z / length is what the linear solve has left.
  if (length > 0 && !it.IsBounded() && *nonlinearity <= constants.newtonNonlinearity)
    isWeak_ = bb + 2 * (ab - bb) / length + zz / PetscSqr(length) > PetscSqr(constants.clearGain) * bb;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The same for the tangent at the current iterate in place of the secant z. One residual.
PetscErrorCode NewtonPath::MeasureTangent(Iteration &it, LaggedJacobian &jacobian, PetscReal *nonlinearity)
{
  FusedPass &pass = it.Pass();
  const PetscReal share = constants.minorStep;
  OwnedVec trialX, trialF;

  PetscFunctionBegin;
  for (OwnedVec *kept : {&trialX, &trialF}) PetscCall(EnsureLike(it.X(), *kept));
  pass.Copy(it.X(), trialX);
  pass.Copy(it.F(), trialF);
  pass.Combine(it.X(), {{1, it.SavedX()}, {-share, it.Y()}});
  PetscCall(it.Evaluate());
  pass.Combine(it.F(), {{1 / share, it.F()}, {1 - 1 / share, it.SavedF()}});
  PetscCall(Measure(it, jacobian, nonlinearity));
  pass.Copy(trialX, it.X());
  pass.Copy(trialF, it.F());
  it.NoteForeignEvaluations();
  PetscCall(pass.Run());
  PetscFunctionReturn(PETSC_SUCCESS);
}

// The norm alone shows a guess that has not moved.
PetscErrorCode NewtonPath::BeginSolve(Iteration &it)
{
  PetscFunctionBegin;
  solve_ = {};
  if (!lastIterate_ || it.IsBounded() ||
      PetscAbsReal(it.XNorm() - lastSolutionNorm_) <= constants.roundingUlps * PETSC_MACHINE_EPSILON * it.XNorm())
    PetscFunctionReturn(PETSC_SUCCESS);
  it.Pass().Combine(lastIterate_, {{-1, lastIterate_}, {1, it.X()}});
  PetscCall(it.Norm(lastIterate_, &solve_.move));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NewtonPath::EndSolve(Iteration &it)
{
  PetscFunctionBegin;
  lastSolutionNorm_ = it.XNorm();
  PetscCall(EnsureLike(it.X(), lastIterate_));
  PetscCall(VecCopy(it.X(), lastIterate_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool NewtonPath::IsMinor(const Iteration &it, PetscReal length) const
{
  const PetscReal way = solve_.shortcuts > 0 ? it.Path() - solve_.pathBefore : it.Snes()->ynorm;
  return length < PetscMax(constants.minorStep * way, PETSC_SQRT_MACHINE_EPSILON * it.XNorm());
}

PetscErrorCode NewtonPath::Judge(Iteration &it, LaggedJacobian &jacobian, const Proposal &step, bool fresh,
                                 bool *admitted)
{
  const Norms &trial = step.norms;
  PetscReal nonlinearity = 0;
  Vec defect;

  PetscFunctionBegin;
  *admitted = true;
  if (fresh) {
    if (trial.f > it.Target() && !IsMinor(it, trial.y)) PetscCall(Measure(it, jacobian, &nonlinearity, step.length));
    isExact_ |= nonlinearity > 0 && nonlinearity < constants.exactNonlinearity;
    solve_ = {isExact_ ? nonlinearity : 0};
    if (!NeedsJacobian()) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(EnsureLike(it.X(), product_));
    PetscCall(it.Scratch(&defect));
    it.Pass().Combine(product_, {{1, defect}, {-1, it.Snes()->vec_func}, {1, it.SavedWholeF()}});
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!isExact_) PetscFunctionReturn(PETSC_SUCCESS);
  // The many short steps under a weak preconditioner are checked less and less often.
  if (!IsMinor(it, trial.y) && --solve_.unchecked < 0) {
    PetscCall(Measure(it, jacobian, &nonlinearity));
    solve_.unchecked = solve_.passed++ / constants.checksPerSkip;
  }
  *admitted = nonlinearity <= constants.shortcutNonlinearity;
  if (*admitted && nonlinearity > constants.exactNonlinearity && trial.y > constants.guessCorrection * solve_.move) {
    PetscCall(MeasureTangent(it, jacobian, &nonlinearity));
    *admitted = nonlinearity <= constants.shortcutNonlinearity;
  }
  if (*admitted && trial.f < constants.clearGain * it.FNorm()) solve_.move = PETSC_MAX_REAL;
  if (!*admitted || solve_.shortcuts++ > 0) PetscFunctionReturn(PETSC_SUCCESS);
  solve_.pathBefore = it.Path();
  PetscCall(EnsureLike(it.X(), lastIterate_));
  it.Pass().Copy(it.SavedX(), lastIterate_);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// A nonlinearity that the new Jacobian does not bear out was the error of an approximate one, such as Picard's. That
// cannot judge steps, and needs the secant pairs all the more.
PetscErrorCode NewtonPath::NoteAssembly(Iteration &it, LaggedJacobian &jacobian)
{
  PetscReal squares = 0, change = 0;
  bool able = false;
  Vec product;

  PetscFunctionBegin;
  if (NeedsJacobian()) {
    PetscCall(it.Scratch(&product));
    PetscCall(jacobian.MultiplyUnaltered(it.Y(), product, &able));
  }
  if (able) {
    it.Pass().Dot(product_, product_, &squares);
    it.Pass().Combine(product, {{1, product}, {-1, product_}});
    PetscCall(it.Norm(product, &change));
    isExact_ = change > constants.jacobianChange * PetscSqrtReal(squares);
  }
  Rejoin();
  PetscCall(product_.Reset());
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
