#pragma once

#include "snes/safecp/critical_point.hpp"
#include "vector/fused_pass.hpp"

#include <petscsnes.h>

namespace momentum::safecp
{

// The vectors of one search along x - lambda y. Trial points are written into the caller's x, because some residual
// callbacks copy their argument there; the origin waits in one of the line search's two work vectors.
class SearchLine
{
public:
  SearchLine(SNESLineSearch search, FusedPass &pass);

  // Saves the origin and measures the direction. One reduction.
  PetscErrorCode Open();
  PetscReal DirectionNorm() const { return directionNorm_; }
  PetscReal OriginResidualNorm() const { return originResidualNorm_; }
  // y.F(x), the rate at which an energy falls along -y.
  PetscReal OriginSlope() const { return originSlope_; }
  // Of the last point that was evaluated.
  PetscReal XNorm() const { return xNorm_; }
  PetscReal ResidualNorm() const { return residualNorm_; }

  // Moves to x - lambda y. One residual and one reduction.
  PetscErrorCode Try(PetscReal lambda, Trial *trial);
  // Moves there too, for the application's objective alone.
  PetscErrorCode Objective(PetscReal lambda, PetscReal *value);
  // Lets the application's post-check change the step, and evaluates again if it does.
  PetscErrorCode PostCheck(Trial *trial);
  PetscErrorCode ReturnToOrigin();
  Vec Origin() const { return origin_; }

  // Both compare v.Jy with y.Jv for v = y^3, which lives where y does. The first multiplies by the matrix twice and
  // keeps the trial point; the second takes three residuals, after which a trial point has to be evaluated again.
  PetscErrorCode TestSymmetry(Mat jacobian, bool *symmetric);
  PetscErrorCode TestSymmetryByDifferences(bool *symmetric);
  // Whether no entry of the diagonal is zero or negative, as far as the matrix tells.
  PetscErrorCode TestDiagonal(Mat jacobian, bool *positive);

private:
  PetscErrorCode MoveAlong(Vec direction, PetscReal lambda);
  PetscErrorCode Measure(Trial *trial);
  PetscErrorCode FormProbe();

  SNESLineSearch search_;
  FusedPass &pass_;
  Vec x_, f_, y_, origin_, probe_;
  PetscReal directionNorm_ = 0, originNorm_ = 0, originResidualNorm_, originSlope_ = 0;
  PetscReal xNorm_ = 0, residualNorm_;
  bool someRankIsEmpty_ = false;
};

} // namespace momentum::safecp
