// safecp as a SNESLineSearch type.
#include "snes/register.hpp"

#include "snes/safecp/safecp.hpp"

#include <new>
#include <petsc/private/linesearchimpl.h>
#include <petscmomentum/safecp.h>

namespace momentum
{
namespace
{

struct Tolerances {
  PetscReal stepLimit, rtol, atol;
  PetscInt retries;
};

// What a new line search has, and what safecp puts in its place. An absolute tolerance would depend on scaling.
constexpr Tolerances stockTolerances{compat::stockStepLimit, 1e-8, 1e-15, 1};
constexpr Tolerances ownTolerances{1e8, 0.25, 0, 40};

// Leaves alone what the user has changed.
PetscErrorCode ReplaceTolerances(SNESLineSearch search, const Tolerances &from, const Tolerances &to)
{
  Tolerances now{};
  PetscReal smallest, ltol;

  PetscFunctionBegin;
  PetscCall(SNESLineSearchGetTolerances(search, &smallest, &now.stepLimit, &now.rtol, &now.atol, &ltol, &now.retries));
  const auto pick = [&](auto member) { return now.*member == from.*member ? to.*member : now.*member; };
  PetscCall(SNESLineSearchSetTolerances(search, smallest, pick(&Tolerances::stepLimit), pick(&Tolerances::rtol),
                                        pick(&Tolerances::atol), ltol, pick(&Tolerances::retries)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

safecp::SafeCP &Of(SNESLineSearch search)
{
  return *static_cast<safecp::SafeCP *>(search->data);
}

PetscErrorCode Guide(SNESLineSearch search, SearchGuidance *guidance)
{
  Of(search).Guide(guidance);
  return PETSC_SUCCESS;
}

PetscErrorCode View(SNESLineSearch search, PetscViewer viewer)
{
  const char *model = search->order >= 3 ? "a cubic model" : search->order == 2 ? "a quadratic model" : "halving";

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "with an energy: critical point to a relative slope of %g\n",
                                   static_cast<double>(search->rtol)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "without: backtracking on the residual norm by %s\n", model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Destroy(SNESLineSearch search)
{
  PetscFunctionBegin;
  // The next type inherits the tolerances.
  if (AsObject(search)->refct > 0) PetscCall(ReplaceTolerances(search, ownTolerances, stockTolerances));
  PetscCall(PetscObjectComposeFunction(AsObject(search), guideSearchName, static_cast<GuideSearch>(nullptr)));
  delete &Of(search);
  search->data = nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Create(SNESLineSearch search)
{
  PetscFunctionBegin;
  search->data = new (std::nothrow) safecp::SafeCP(search);
  PetscCheck(search->data, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for line search safecp");
  search->ops->apply = [](SNESLineSearch s) { return Of(s).Apply(); };
  search->ops->view = View;
  search->ops->destroy = Destroy;
  search->ops->setup = search->ops->reset = nullptr;
  search->order = SNES_LINESEARCH_ORDER_CUBIC;
  PetscCall(ReplaceTolerances(search, stockTolerances, ownTolerances));
  PetscCall(PetscObjectComposeFunction(AsObject(search), guideSearchName, Guide));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

PetscErrorCode RegisterSafeCP()
{
  return SNESLineSearchRegister(SNESLINESEARCHSAFECP, Create);
}

} // namespace momentum
