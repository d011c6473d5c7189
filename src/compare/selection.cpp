#include "compare/selection.hpp"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <fnmatch.h>

namespace momentum
{
namespace
{

// The candidate's options follow this one in PETSC_OPTIONS.
constexpr char marker[] = "-petscmomentum_probe_candidate";
// Stands in an option's name for a prefix that is known only once the solver exists.
const std::string placeholder = "petscmomentum_probe_its_";

bool StartsWith(const std::string &text, const std::string &start)
{
  return text.compare(0, start.size(), start) == 0;
}

// What PetscOptionsPrefixPush() now puts before the name of each option that is set. PETSc has no getter for it.
PetscErrorCode GetPushedPrefix(PetscOptions options, std::string *pushed)
{
  const std::string tracer = "petscmomentum_probe_tracer";
  PetscInt count;
  char **names, **values;

  PetscFunctionBegin;
  PetscCall(PetscOptionsSetValue(options, ("-" + tracer).c_str(), nullptr));
  PetscCall(PetscOptionsLeftGet(options, &count, &names, &values));
  for (PetscInt i = 0; i < count; ++i)
    if (const char *found = std::strstr(names[i], tracer.c_str())) pushed->assign(names[i], found - names[i]);
  PetscCall(PetscOptionsLeftRestore(options, &count, &names, &values));
  PetscCall(PetscOptionsClearValue(options, ("-" + *pushed + tracer).c_str()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

std::string PrefixOf(PetscObject object)
{
  return object->prefix ? object->prefix : "";
}

PetscErrorCode Selection::Start(bool linear, const std::string &pattern)
{
  linear_ = linear;
  pattern_ = pattern;
  candidate_.clear();
  solvers_.clear();
  return ReadCandidate();
}

PetscErrorCode Selection::ReadCandidate()
{
  const char *environment = std::getenv("PETSC_OPTIONS");
  const char *text = environment ? std::strstr(environment, marker) : nullptr;
  PetscOptions options;
  PetscBool used;
  PetscInt count;
  char **names, **values;

  PetscFunctionBegin;
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  // The command line wins over PETSC_OPTIONS, and a candidate must win over both.
  PetscCall(PetscOptionsInsertString(nullptr, text));
  PetscCall(PetscOptionsHasName(nullptr, nullptr, marker, &used));

  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, text));
  PetscCall(PetscOptionsClearValue(options, marker));
  PetscCall(PetscOptionsLeftGet(options, &count, &names, &values));
  for (PetscInt i = 0; i < count; ++i) candidate_.push_back({names[i], values[i] ? values[i] : ""});
  PetscCall(PetscOptionsLeftRestore(options, &count, &names, &values));
  PetscCall(PetscOptionsDestroy(&options));
  for (const Option &option : candidate_)
    if (StartsWith(option.name, placeholder)) PetscCall(PetscOptionsClearValue(nullptr, ("-" + option.name).c_str()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// PETSc indents a solver that it makes for another one, and gives it a prefix that extends its owner's.
bool Selection::IsOutermost(PetscObject object) const
{
  const PetscClassId family = object->classid == SNES_CLASSID ? SNES_CLASSID : KSP_CLASSID;
  const std::string prefix = PrefixOf(object);
  return std::none_of(solvers_.begin(), solvers_.end(), [&](PetscObject other) {
    return other->classid == family && other->tablevel < object->tablevel && prefix != PrefixOf(other) &&
           StartsWith(prefix, PrefixOf(other));
  });
}

bool Selection::Includes(PetscObject object) const
{
  if ((object->classid != SNES_CLASSID) != linear_) return false;
  if (pattern_.find('*') == std::string::npos) return pattern_ == PrefixOf(object);
  return fnmatch(pattern_.c_str(), PrefixOf(object).c_str(), 0) == 0 && IsOutermost(object);
}

// A script may have set options of its own since PETSc started, as FEniCSx does with its petsc_options.
PetscErrorCode Selection::ImposeCandidate(PetscObject solver)
{
  std::string pushed;
  bool changed = false;

  PetscFunctionBegin;
  if (imposing_ || !Includes(solver)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetPushedPrefix(solver->options, &pushed));
  for (const Option &option : candidate_) {
    const bool relative = StartsWith(option.name, placeholder);
    const std::string name = "-" + (relative ? PrefixOf(solver) + option.name.substr(placeholder.size()) : option.name);
    if (!StartsWith(name, "-" + pushed)) continue;
    const char *value = nullptr;
    PetscBool present, used;
    PetscCall(PetscOptionsUsed(solver->options, name.c_str() + 1, &used));
    PetscCall(PetscOptionsFindPair(solver->options, nullptr, name.c_str(), &value, &present));
    const bool differs = !present || option.value != (value ? value : "");
    // Looking has marked the option as read; setting it anew takes that back.
    if (differs || !used) {
      PetscCall(PetscOptionsClearValue(solver->options, name.c_str()));
      PetscCall(
          PetscOptionsSetValue(solver->options, ("-" + name.substr(1 + pushed.size())).c_str(), option.value.c_str()));
    }
    changed = changed || differs;
  }
  if (!changed) PetscFunctionReturn(PETSC_SUCCESS);
  imposing_ = true;
  const PetscErrorCode error =
      linear_ ? KSPSetFromOptions(reinterpret_cast<KSP>(solver)) : SNESSetFromOptions(reinterpret_cast<SNES>(solver));
  imposing_ = false;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
