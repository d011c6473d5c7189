#include "compare/solution_record.hpp"

#include "compare/report_line.hpp"
#include "petsc/handle.hpp"

#include <numeric>

namespace momentum
{

PetscErrorCode SolutionRecord::SolveBegins(Vec guess)
{
  PetscFunctionBegin;
  if (stage_ != Stage::Unused) PetscFunctionReturn(PETSC_SUCCESS);
  stage_ = Stage::AwaitingResidual;
  firstResidual_.fill(NAN);
  PetscCall(VecGetSize(guess, &firstSize_));
  PetscCall(Project(guess, &firstGuess_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Inside the timed solve, so the ranks add up their parts only after it.
PetscErrorCode SolutionRecord::ResidualComputed(Vec f)
{
  if (stage_ != Stage::AwaitingResidual) return PETSC_SUCCESS;
  stage_ = Stage::FirstSolve;
  return ProjectLocally(f, &firstResidual_);
}

PetscErrorCode SolutionRecord::SolveEnds(Vec solution)
{
  PetscInt size;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  if (stage_ != Stage::Later) PetscCall(SumOverRanks(CommOf(solution), &firstResidual_));
  stage_ = Stage::Later;
  PetscCall(VecGetSize(solution, &size));
  remeshed_ |= size != firstSize_;
  PetscCall(Project(solution, &solution_));
  PetscCallMPI(MPI_Comm_size(CommOf(solution), &ranks));
  if (ranks > 1) PetscCall(ProjectSorted(solution, &sorted_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

std::string SolutionRecord::Report() const
{
  const double guessNorm =
      std::sqrt(std::inner_product(firstGuess_.begin(), firstGuess_.end(), firstGuess_.begin(), 0.0));
  ReportLine line("solution");
  line.Numbers("sketch", solution_).Numbers("sorted_sketch", sorted_).Number("first_guess_norm", guessNorm);
  // The first solve tells nothing of the numbering on a later mesh.
  line.Numbers("first_guess_sketch", firstGuess_)
      .Numbers("first_residual_sketch", firstResidual_)
      .Number("remeshed", remeshed_);
  return line.Close();
}

} // namespace momentum
