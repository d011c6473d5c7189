#include "snes/core/bounds.hpp"

#include "petsc/attachment.hpp"

#include <petscdm.h>

namespace momentum::bounds
{
namespace
{

struct Variable {
  PetscReal lower, upper, x;
  bool held;
};

// to[i] = rule(variable i of the set, from[i]). Without a set, nothing is held.
template <class Rule>
PetscErrorCode Transform(SNES snes, const ActiveSet *set, Vec from, Vec to, Rule rule)
{
  const PetscReal tolerance = snes->vizerotolerance;
  const PetscScalar *lower, *upper, *x = nullptr, *f = nullptr, *in = nullptr;
  PetscScalar *out;
  PetscInt n;
  const std::pair<Vec, const PetscScalar **> inputs[] = {{snes->xl, &lower},
                                                         {snes->xu, &upper},
                                                         {set ? set->x : nullptr, &x},
                                                         {set ? set->f : nullptr, &f},
                                                         {from == to ? nullptr : from, &in}};

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(to, &n));
  for (auto [vector, array] : inputs)
    if (vector) PetscCall(VecGetArrayRead(vector, array));
  PetscCall(VecGetArray(to, &out));
  for (PetscInt i = 0; i < n; ++i) {
    Variable v{PetscRealPart(lower[i]), PetscRealPart(upper[i]), set ? PetscRealPart(x[i]) : 0, false};
    const PetscReal push = set ? PetscRealPart(f[i]) : 0;
    v.held = (push > 0 && v.x <= v.lower + tolerance) || (push < 0 && v.x >= v.upper - tolerance) || v.lower == v.upper;
    out[i] = rule(v, from == to ? out[i] : in[i]);
  }
  PetscCall(VecRestoreArray(to, &out));
  for (auto [vector, array] : inputs)
    if (vector) PetscCall(VecRestoreArrayRead(vector, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscScalar Clamp(const Variable &v, PetscScalar x)
{
  return PetscRealPart(x) < v.lower ? v.lower : PetscRealPart(x) > v.upper ? v.upper : x;
}

PetscErrorCode Compute(SNES snes)
{
  PetscBool ofDM = PETSC_FALSE;

  PetscFunctionBegin;
  if (snes->dm) PetscCall(DMHasVariableBounds(snes->dm, &ofDM));
  if (snes->xl || !(snes->ops->computevariablebounds || ofDM)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(snes->vec_sol, &snes->xl));
  PetscCall(VecDuplicate(snes->vec_sol, &snes->xu));
  if (snes->ops->computevariablebounds) PetscUseTypeMethod(snes, computevariablebounds, snes->xl, snes->xu);
  else PetscCall(DMComputeVariableBounds(snes->dm, snes->xl, snes->xu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Stands in for the application's residual routine, and passes its context on.
class Continuation
{
public:
  static constexpr const char *name = "MomentumContinuedResidual";

  explicit Continuation(DM dm) : dm_(dm)
  {
    if (DMSNESGetFunction(dm, &other_, nullptr) == PETSC_SUCCESS) (void)DMSNESSetFunction(dm, Residual, nullptr);
  }
  ~Continuation() { (void)DMSNESSetFunction(dm_, other_, nullptr); }
  Continuation(const Continuation &) = delete;
  Continuation &operator=(const Continuation &) = delete;

private:
  static PetscErrorCode Residual(SNES snes, Vec x, Vec f, void *context)
  {
    Continuation *self = nullptr;
    PetscBool feasible = PETSC_TRUE;

    PetscFunctionBegin;
    PetscCall(Attached(AsObject(snes), name, &self));
    // Multigrid's coarse levels share the routine, and have no bounds.
    if (snes->dm == self->dm_) {
      PetscCall(EnsureLike(x, self->point_));
      PetscCall(Transform(snes, nullptr, x, self->point_, Clamp));
      PetscCall(VecEqual(x, self->point_, &feasible));
    }
    PetscCall(self->other_(snes, feasible ? x : self->point_, f, context));
    if (feasible) PetscFunctionReturn(PETSC_SUCCESS);
    // The mirror image of x in the bounds.
    PetscCall(VecAXPBY(self->point_, -1, 2, x));
    PetscCall(Project(snes, self->point_));
    PetscCall(EnsureLike(f, self->value_));
    PetscCall(self->other_(snes, self->point_, self->value_, context));
    ++snes->nfuncs;
    PetscCall(VecAXPBY(f, -1, 2, self->value_));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  DM dm_;
  PetscErrorCode (*other_)(SNES, Vec, Vec, void *) = nullptr;
  OwnedVec point_, value_;
};

} // namespace

PetscErrorCode Prepare(SNES snes, bool *anyFinite)
{
  enum { Finite, Crossed, Misplaced, Count };
  const char *type = TypeName(snes);
  PetscInt counts[Count] = {}, sizes[3];

  PetscFunctionBegin;
  *anyFinite = false;
  PetscCall(Compute(snes));
  if (!snes->xl) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(snes->vec_sol, &sizes[0]));
  PetscCall(VecGetLocalSize(snes->xl, &sizes[1]));
  PetscCall(VecGetLocalSize(snes->xu, &sizes[2]));
  counts[Misplaced] = sizes[0] != sizes[1] || sizes[0] != sizes[2];
  const PetscScalar *lower, *upper;
  PetscCall(VecGetArrayRead(snes->xl, &lower));
  PetscCall(VecGetArrayRead(snes->xu, &upper));
  for (PetscInt i = 0; i < PetscMin(sizes[1], sizes[2]); ++i) {
    counts[Finite] += PetscRealPart(lower[i]) > PETSC_NINFINITY || PetscRealPart(upper[i]) < PETSC_INFINITY;
    counts[Crossed] += !(PetscRealPart(lower[i]) <= PetscRealPart(upper[i]));
  }
  PetscCall(VecRestoreArrayRead(snes->xu, &upper));
  PetscCall(VecRestoreArrayRead(snes->xl, &lower));
  PetscCall(compat::Allreduce(counts, Count, MPIU_INT, MPI_SUM, CommOf(snes)));
  PetscCheck(!counts[Misplaced], CommOf(snes), PETSC_ERR_ARG_SIZ,
             "SNES type %s needs bounds that are distributed like the solution; make them with VecDuplicate()", type);
  PetscCheck(!counts[Crossed], CommOf(snes), PETSC_ERR_ARG_OUTOFRANGE,
             "SNES type %s got crossed bounds: the lower bound is above the upper one, or NaN, for %" PetscInt_FMT
             " variables; use PETSC_NINFINITY and PETSC_INFINITY where there is none",
             type, counts[Crossed]);
  *anyFinite = counts[Finite] > 0;
  PetscCheck(!*anyFinite || !snes->npc, CommOf(snes), PETSC_ERR_SUP,
             "SNES type %s cannot keep a nonlinear preconditioner within the bounds; leave out -npc_snes_type", type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// PETSc does not export that test.
PetscErrorCode ReplaceInheritedTest(SNES snes)
{
  Handle<SNES, SNESDestroy> model;

  PetscFunctionBegin;
  if (snes->ops->converged == SNESConvergedDefault) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESCreate(PETSC_COMM_SELF, model.Out()));
  PetscCall(SNESSetType(model, SNESVINEWTONRSLS));
  if (snes->ops->converged == static_cast<SNES>(model)->ops->converged) snes->ops->converged = SNESConvergedDefault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Release(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&snes->xl));
  PetscCall(VecDestroy(&snes->xu));
  snes->usersetbounds = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Project(SNES snes, Vec x)
{
  return Transform(snes, nullptr, x, x, Clamp);
}

PetscErrorCode Reduce(SNES snes, const ActiveSet &set, Vec from, Vec to)
{
  return Transform(snes, &set, from, to, [](const Variable &v, PetscScalar entry) -> PetscScalar {
    return v.held && !PetscIsInfOrNanScalar(entry) ? 0 : entry;
  });
}

PetscErrorCode Confine(SNES snes, const ActiveSet &set, Vec x)
{
  return Transform(snes, &set, x, x,
                   [](const Variable &v, PetscScalar entry) -> PetscScalar { return v.held ? v.x : Clamp(v, entry); });
}

PetscErrorCode HeldPivots(SNES snes, const ActiveSet &set, Vec diagonal, PetscReal substitute, Vec pivots)
{
  return Transform(snes, &set, diagonal, pivots, [substitute](const Variable &v, PetscScalar entry) -> PetscScalar {
    return !v.held ? 0 : entry == PetscScalar(0) ? substitute : entry;
  });
}

PetscErrorCode WithContinuedResidual(SNES snes, const std::function<PetscErrorCode()> &action)
{
  Continuation continuation(snes->dm);
  return WithAttachment(AsObject(snes), Continuation::name, &continuation, action);
}

} // namespace momentum::bounds
