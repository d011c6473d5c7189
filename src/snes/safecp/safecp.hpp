#pragma once

#include "snes/safecp/search_line.hpp"
#include "snes/safecp/watchdog.hpp"
#include "snes/steps/search_guidance.hpp"

namespace momentum::safecp
{

// The safecp line search: takes the first step if it is good; otherwise backtracks on the application's objective,
// looks for the critical point where the residual is the gradient of an energy, or backtracks on the residual norm.
class SafeCP
{
public:
  explicit SafeCP(SNESLineSearch search) : search_(search) {}

  void Guide(SearchGuidance *guidance) { guidance_ = guidance; }
  PetscErrorCode Apply();

private:
  struct Settings {
    StepLimits limits;
    PetscReal slopeTolerance, widthTolerance, ceiling;
    PetscInt retries;
  };

  PetscErrorCode ReadSettings(const SearchLine &line, Settings *settings) const;
  PetscErrorCode Search(SearchLine &line, const Settings &settings, Trial *trial, bool *found);
  PetscErrorCode FollowEnergy(SearchLine &line, const Settings &settings, Trial *trial, bool *found, bool *energy);
  PetscErrorCode FollowObjective(SearchLine &line, const Settings &settings, Trial *trial, bool *found);
  PetscErrorCode FollowNorm(SearchLine &line, const Settings &settings, Trial *trial, bool *found);
  template <class Method>
  PetscErrorCode Iterate(Method method, SearchLine &line, PetscInt retries, PetscReal ceiling, Trial *trial,
                         bool *found);
  PetscErrorCode Try(SearchLine &line, PetscReal lambda, Trial *trial);
  PetscErrorCode HasEnergy(SearchLine &line, Trial *trial, bool *energy);
  PetscErrorCode IsSymmetric(SearchLine &line, Trial *trial, bool *symmetric);
  bool IsWatched() const;
  bool IsReplaceable() const { return guidance_ && guidance_->replaceable; }
  bool OutOfResiduals() const;
  PetscErrorCode Print(const char *format, ...) const PETSC_ATTRIBUTE_FORMAT(2, 3);

  SNESLineSearch search_;
  SearchGuidance *guidance_ = nullptr;
  FusedPass pass_;
  Watchdog watchdog_;
  bool symmetricByDifferences_ = false;
  int searchesUntilDifferences_ = 0;
};

} // namespace momentum::safecp
