#pragma once

#include "petsc/handle.hpp"
#include "vector/fused_pass.hpp"

#include <vector>

namespace momentum::ardm
{

// A sliding window of steps d_i and the changes q_i that they made to the preconditioned residual z, newest first.
//
// The pairs stay as measured. Orthogonalising them would mix the oldest, most nonlinear ones into all later ones;
// instead the least-squares problems are solved from the inner products of z and the q_i. Where progress is slow the
// oldest pair absorbs its neighbours for a while, since a long step points along the slow modes that short ones miss.
class History
{
public:
  // A vector c[0] z + c[1] q_0 + c[2] q_1 + ...
  using Coefficients = std::vector<PetscReal>;

  void Start(int depth);
  void Clear() { size_ = 0; }
  int Depth() const { return static_cast<int>(d_.size()); }
  int Size() const { return size_; }
  Vec D(int age) const { return d_[Slot(age)]; }
  Vec Q(int age) const { return q_[Slot(age)]; }
  OwnedVec &NewestQ() { return q_[newest_]; }

  // Makes room for a pair of age 0, in the oldest one's vectors if the window is full.
  PetscErrorCode Push(FusedPass &pass, Vec model);
  // Queues the inner products of z and of the newest q.
  void QueueProducts(FusedPass &pass, Vec z);
  // Once those are reduced.
  bool IsFinite() const { return !PetscIsInfOrNanReal(zz_); }
  PetscReal NewestQNorm() const { return PetscSqrtReal(QQ(0, 0)); }
  PetscReal ZNorm() const { return PetscSqrtReal(zz_); }

  // The smallest residual that the linear model offers without the newest `skipped` iterates.
  void Minimize(int skipped, Coefficients *c);
  // These add D c and factor Q c to the Combine() queued last.
  void AddSteps(FusedPass &pass, const Coefficients &c) const;
  void AddChanges(FusedPass &pass, PetscReal factor, const Coefficients &c) const;
  PetscReal Dot(const Coefficients &a, const Coefficients &b) const;

private:
  int Slot(int age) const { return (newest_ - age + Depth()) % Depth(); }
  // q_i . q_j is stored in the row of the newer one.
  int Index(int i, int j) const { return Slot(PetscMin(i, j)) * Depth() + Slot(PetscMax(i, j)); }
  PetscReal QQ(int i, int j) const { return qq_[Index(i, j)]; }
  bool KeepsAnchor() const;
  void MergeOldestPairs(FusedPass &pass);

  std::vector<OwnedVec> d_, q_;
  int newest_ = 0, size_ = 0, anchorAge_ = 0;
  PetscReal zz_ = 0;
  std::vector<PetscReal> zq_, qq_, factor_, solution_;
};

} // namespace momentum::ardm
