#include "ksp/uzawa/options.hpp"

#include <algorithm>
#include <cctype>
#include <set>
#include <sstream>

namespace momentum::uzawa
{
namespace
{

using Values = std::map<std::string, std::string>;

std::string LowerCase(std::string text)
{
  for (char &c : text) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return text;
}

// Looking an option up would count as using it, and hide a misspelt one from -options_left.
PetscErrorCode ReadDatabase(PetscObject object, Values *values)
{
  char *text;
  std::string word, *value = nullptr;
  std::istringstream words;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetAll(object->options, &text));
  PetscCallCXX(words.str(text));
  PetscCall(PetscFree(text));
  while (words >> word) {
    PetscBool isName;
    PetscCall(PetscOptionsValidKey(word.c_str(), &isName));
    if (isName) PetscCallCXX(value = &(*values)[LowerCase(word)]);
    else if (value) PetscCallCXX(*value += (value->empty() ? "" : " ") + word);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void AddSpellings(const std::string &prefix, std::set<std::string> *spellings)
{
  spellings->insert(prefix);
  for (size_t at = prefix.find('_'); at != std::string::npos; at = prefix.find('_', at + 1)) {
    const size_t end = prefix.find_first_not_of("0123456789", at + 1);
    if (end != std::string::npos && end > at + 1 && prefix[end] == '_')
      AddSpellings(prefix.substr(0, at) + prefix.substr(end), spellings);
  }
}

// The options under any spelling of the object's prefix that have one of the names. A name that ends in _ is a stem.
Values Select(const Values &all, PetscObject object, std::initializer_list<const char *> names)
{
  std::set<std::string> prefixes;
  Values selected;
  AddSpellings(LowerCase(std::string("-") + (object->prefix ? object->prefix : "")), &prefixes);
  for (const std::string &prefix : prefixes) {
    for (const char *name : names) {
      const std::string wanted = prefix + name;
      for (const auto &option : all)
        if (wanted.back() == '_' ? option.first.rfind(wanted, 0) == 0 : option.first == wanted) selected.insert(option);
    }
  }
  return selected;
}

} // namespace

PetscErrorCode IsGiven(PetscObject object, std::initializer_list<const char *> names, bool *given)
{
  Values all;

  PetscFunctionBegin;
  PetscCall(ReadDatabase(object, &all));
  PetscCallCXX(*given = !Select(all, object, names).empty());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionMemory::Remember(PetscObject ksp)
{
  Values all, present;

  PetscFunctionBegin;
  PetscCall(ReadDatabase(ksp, &all));
  PetscCallCXX(present = Select(all, ksp, {"fieldsplit_", "pc_fieldsplit_", "uzawa_"}));
  present.merge(values_);
  values_ = std::move(present);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionMemory::Restore(PetscObject ksp, std::vector<const char *> *restored) const
{
  Values present;

  PetscFunctionBegin;
  if (values_.empty()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReadDatabase(ksp, &present));
  for (const auto &[name, value] : values_) {
    if (present.count(name)) continue;
    PetscCall(PetscOptionsSetValue(ksp->options, name.c_str(), value.empty() ? nullptr : value.c_str()));
    PetscCallCXX(restored->push_back(name.c_str()));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
