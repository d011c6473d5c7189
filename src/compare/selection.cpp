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
PetscErrorCode GetPushedPrefix(std::string *pushed)
{
  const std::string tracer = "petscmomentum_probe_tracer";
  PetscInt count;
  char **names, **values;

  PetscFunctionBegin;
  PetscCall(PetscOptionsSetValue(nullptr, ("-" + tracer).c_str(), nullptr));
  PetscCall(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  for (PetscInt i = 0; i < count; ++i)
    if (const char *found = std::strstr(names[i], tracer.c_str())) pushed->assign(names[i], found - names[i]);
  PetscCall(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
  PetscCall(PetscOptionsClearValue(nullptr, ("-" + *pushed + tracer).c_str()));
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
  inForce_.clear();
  withoutPrefix_.clear();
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
  for (PetscInt i = 0; i < count; ++i) {
    const std::string name = names[i], value = values[i] ? values[i] : "";
    if (!StartsWith(name, placeholder)) {
      inForce_[name] = value;
      continue;
    }
    withoutPrefix_[name.substr(placeholder.size())] = value;
    PetscCall(PetscOptionsClearValue(nullptr, ("-" + name).c_str()));
  }
  PetscCall(PetscOptionsLeftRestore(options, &count, &names, &values));
  PetscCall(PetscOptionsDestroy(&options));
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

PetscErrorCode Selection::Set(const std::string &name, const std::string &value)
{
  std::string pushed;

  PetscFunctionBegin;
  setting_ = true;
  PetscCall(GetPushedPrefix(&pushed));
  if (StartsWith(name, pushed))
    PetscCall(PetscOptionsSetValue(nullptr, ("-" + name.substr(pushed.size())).c_str(), value.c_str()));
  setting_ = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Selection::OptionChanged(const char *name, const char *value)
{
  const auto option = inForce_.find(name + (name[0] == '-'));
  if (setting_ || option == inForce_.end()) return PETSC_SUCCESS;
  if (option->second != (value ? value : "")) contested_.insert(option->first);
  return Set(option->first, option->second);
}

PetscErrorCode Selection::OptionsRead(PetscObject solver)
{
  bool added = false;

  PetscFunctionBegin;
  if (!Includes(solver)) PetscFunctionReturn(PETSC_SUCCESS);
  for (const auto &[name, value] : withoutPrefix_) {
    if (!inForce_.emplace(PrefixOf(solver) + name, value).second) continue;
    PetscCall(Set(PrefixOf(solver) + name, value));
    added = true;
  }
  if (added && linear_) PetscCall(KSPSetFromOptions(reinterpret_cast<KSP>(solver)));
  if (added && !linear_) PetscCall(SNESSetFromOptions(reinterpret_cast<SNES>(solver)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
