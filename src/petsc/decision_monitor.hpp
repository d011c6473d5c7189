#pragma once

#include "petsc/handle.hpp"

#include <cstdarg>

namespace momentum
{

// Collective. One line, indented by the owner's depth of nesting; nothing without a viewer.
PetscErrorCode PrintDecision(PetscViewer viewer, PetscObject owner, const char *label, const char *format,
                             va_list arguments);

// A method's own monitor: one line for each decision that it takes.
class DecisionMonitor
{
public:
  // A null viewer switches the monitor off.
  PetscErrorCode SetViewer(PetscViewer viewer) { return viewer_.Share(viewer); }
  PetscViewer Viewer() const { return viewer_; }

  // Reads `option [file]`; call it between PetscOptionsHeadBegin() and PetscOptionsHeadEnd().
  PetscErrorCode SetFromOptions(PetscObject owner, compat::OptionItems PetscOptionsObject, const char *option,
                                const char *setter);

  // PrintDecision(), with the owner's type as the label.
  PetscErrorCode Print(PetscObject owner, const char *format, ...) const PETSC_ATTRIBUTE_FORMAT(3, 4);

private:
  OwnedViewer viewer_;
};

} // namespace momentum
