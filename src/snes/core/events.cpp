#include "snes/core/events.hpp"

#include <cstdio>

namespace momentum
{
namespace
{

constexpr const char *causes[] = {"none",
                                  "none to reuse",
                                  "the last one was the rescue's",
                                  "the application has overwritten the last",
                                  "lag reached",
                                  "-snes_lag_jacobian",
                                  "slow progress",
                                  "the last solves were slow",
                                  "few iterations left",
                                  "each of these steps needs one",
                                  "at the solution",
                                  "its routine changes the equations",
                                  "the step was too nonlinear",
                                  "steps with old ones keep failing",
                                  "the step failed",
                                  "the linear solve failed",
                                  "the preconditioner failed",
                                  "no Jacobian here",
                                  "no progress",
                                  "progress again",
                                  "the norm is small, but the error may not be",
                                  "the residual rose",
                                  "the step left the domain",
                                  "the step is too small",
                                  "the window mispredicts the residual",
                                  "the step goes uphill",
                                  "the step got shorter",
                                  "the objective rose"};
static_assert(std::size(causes) == static_cast<size_t>(Cause::Count));

template <class... Values>
std::string Format(const char *format, Values... values)
{
  char line[256];
  std::snprintf(line, sizeof line, format, values...);
  return line;
}

struct Describer {
  std::string operator()(const event::SecantStep &e) const
  {
    return Format("step %.3g times the direction, Jacobian age %" PetscInt_FMT ", %" PetscInt_FMT
                  " pairs, %" PetscInt_FMT " linear iterations, contraction %.3g",
                  e.length, e.jacobianAge, e.pairs, e.linearIterations, e.contraction);
  }
  auto operator()(const event::MomentumStep &e) const { return Format("step with alpha %g, beta %g", e.alpha, e.beta); }
  auto operator()(const event::SearchedStep &e) const
  {
    return Format("%s step of length %.3g", e.direction, e.length);
  }
  auto operator()(const event::PseudoTimeStep &e) const
  {
    return Format("pseudo-time step with sigma %.3g, error %.3g", e.shift, e.error);
  }
  auto operator()(const event::Prediction &e) const
  {
    return Format("prediction from earlier solves %s, contraction %.3g", e.taken ? "taken" : "dropped", e.contraction);
  }
  auto operator()(const event::Assembly &e) const { return Format("new Jacobian: %s", Describe(e.cause)); }
  std::string operator()(const event::Preconditioner &e) const
  {
    return e.kept ? "the preconditioner is kept" : "new preconditioner: the old one no longer pays";
  }
  auto operator()(const event::Return &e) const
  {
    return Format("back to Newton's last iterate, %" PetscInt_FMT " steps ago", e.shortcuts);
  }
  std::string operator()(const event::FullStep &e) const
  {
    return e.failed ? "the full step has not paid: back to the short one" : "the full step instead, on trial";
  }
  auto operator()(const event::Restart &e) const { return Format("restart: %s", Describe(e.cause)); }
  auto operator()(const event::Handover &e) const
  {
    return Format("%s: %s steps take over", Describe(e.cause), e.strategy);
  }
  auto operator()(const event::StepSize &e) const
  {
    return Format("largest eigenvalue about %g, so alpha %g", e.largestEigenvalue, e.alpha);
  }
  std::string operator()(const event::Sweeps &e) const
  {
    if (e.count == 1) return "one sweep: more would not suit the preconditioner's spectrum";
    return Format("%d sweeps of the preconditioner, for eigenvalues up to %g", e.count, e.largestEigenvalue);
  }
  auto operator()(const event::RowScaling &e) const
  {
    return Format("slow progress: the equations %s", e.active ? "get a new scaling" : "are scaled well enough");
  }
};

} // namespace

const char *Describe(Cause cause)
{
  return causes[static_cast<size_t>(cause)];
}

std::string Describe(const Event &event)
{
  return std::visit(Describer(), event);
}

PetscErrorCode EventLog::Record(const Event &event)
{
  thisSolve.Add(event);
  return monitor.Viewer() ? monitor.Print(owner, "%s", Describe(event).c_str()) : PETSC_SUCCESS;
}

} // namespace momentum
