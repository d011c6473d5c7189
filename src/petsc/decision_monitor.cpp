#include "petsc/decision_monitor.hpp"

#include <cstdio>

namespace momentum
{

PetscErrorCode DecisionMonitor::SetFromOptions(PetscObject owner, compat::OptionItems PetscOptionsObject,
                                               const char *option, const char *setter)
{
  char file[PETSC_MAX_PATH_LEN] = "";
  PetscBool given = PETSC_FALSE, off = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsString(option, "Show each decision of the method, on stdout or in this file", setter, "", file,
                               sizeof file, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  // A boolean would otherwise become the name of a file.
  for (const char *word : {"1", "true", "yes", "on", "0", "false", "no", "off"}) {
    PetscBool same, on;
    PetscCall(PetscStrcasecmp(file, word, &same));
    if (!same) continue;
    PetscCall(PetscOptionsStringToBool(word, &on));
    off = on ? PETSC_FALSE : PETSC_TRUE;
    file[0] = '\0';
  }
  if (off) PetscCall(viewer_.Reset());
  else PetscCall(PetscViewerASCIIOpen(PetscObjectComm(owner), file[0] ? file : "stdout", viewer_.Out()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrintDecision(PetscViewer viewer, PetscObject owner, const char *label, const char *format,
                             va_list arguments)
{
  char line[512];
  PetscInt level;

  PetscFunctionBegin;
  if (!viewer) PetscFunctionReturn(PETSC_SUCCESS);
  std::vsnprintf(line, sizeof line, format, arguments);
  PetscCall(PetscObjectGetTabLevel(owner, &level));
  PetscCall(PetscViewerASCIIAddTab(viewer, level));
  PetscCall(PetscViewerASCIIPrintf(viewer, "    %s: %s\n", label, line));
  PetscCall(PetscViewerASCIISubtractTab(viewer, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DecisionMonitor::Print(PetscObject owner, const char *format, ...) const
{
  va_list arguments;
  va_start(arguments, format);
  const PetscErrorCode code = PrintDecision(viewer_, owner, owner->type_name, format, arguments);
  va_end(arguments);
  return code;
}

} // namespace momentum
