#pragma once

#include "compare/sketch.hpp"

#include <string>

namespace momentum
{

// What lets the last solution of a nonlinear solver be compared with another run's. A partitioner may number the
// unknowns anew in each run; two runs with the same first guess and first residual are taken to number them alike.
class SolutionRecord
{
public:
  PetscErrorCode SolveBegins(Vec guess); // collective
  PetscErrorCode ResidualComputed(Vec f);
  PetscErrorCode SolveEnds(Vec solution); // collective
  std::string Report() const;

private:
  enum class Stage { Unused, AwaitingResidual, FirstSolve, Later };

  Stage stage_ = Stage::Unused;
  PetscInt firstSize_ = 0;
  bool remeshed_ = false;
  Sketch firstGuess_{}, firstResidual_{}, solution_{}, sorted_{};
};

} // namespace momentum
