#pragma once

#include "petsc/handle.hpp"
#include "vector/fused_pass.hpp"

#include <memory>
#include <vector>

namespace momentum
{

// A sliding window of steps d_i and the changes q_i that they made to a residual z, newest first, with their products.
//
// The pairs stay as measured. Orthogonalising them would mix the oldest, most nonlinear ones into all later ones;
// instead the small systems are solved from inner products. Vectors are allocated as the window fills.
class SecantWindow
{
public:
  // A vector c[0] z + c[1] q_0 + c[2] q_1 + ...
  using Coefficients = std::vector<PetscReal>;

  // Empties the window.
  void Start(PetscInt depth);
  void Clear() { size_ = 0; }
  PetscInt Depth() const { return depth_; }
  int Size() const { return size_; }
  Vec D(int age) const { return pairs_[age]->d; }
  Vec Q(int age) const { return pairs_[age]->q; }
  OwnedVec &NewestQ() { return pairs_[0]->q; }

  // Makes room for a pair of age 0, in the oldest one's vectors if the window is full.
  PetscErrorCode Push(Vec model);
  void DropNewest();
  // Adds the oldest pair to its neighbour, and so makes room without forgetting where the window began.
  void MergeOldestPairs(FusedPass &pass);

  // Where the products are kept.
  PetscReal &ZQ(int age) const { return pairs_[age]->zq; }
  PetscReal &ZD(int age) const { return pairs_[age]->zd; }
  PetscReal &QQ(int i, int j) const { return pairs_[PetscMin(i, j)]->older[std::abs(i - j)].qq; }
  PetscReal &DD(int i, int j) const { return pairs_[PetscMin(i, j)]->older[std::abs(i - j)].dd; }
  PetscReal &DQ(int i, int j) const { return i <= j ? pairs_[i]->older[j - i].dq : pairs_[j]->older[i - j].qd; }

  // Queues what Minimize() needs: the products of z and of the newest q.
  void QueueProducts(FusedPass &pass, Vec z);
  // Once those are reduced.
  bool IsFinite() const { return !PetscIsInfOrNanReal(zz_); }
  PetscReal ZNorm() const { return PetscSqrtReal(zz_); }
  PetscReal Dot(const Coefficients &a, const Coefficients &b) const;
  PetscReal Norm(const Coefficients &c) const { return PetscSqrtReal(PetscMax(Dot(c, c), 0)); }
  // The smallest residual that the linear model offers without the newest `skipped` iterates.
  void Minimize(int skipped, Coefficients *c);

  // Solves sum_j entry(i, j) c[j + 1] = -right(i) for the pairs from age `first` on; the newer ones get -1.
  template <class Entry, class Right>
  void Solve(int first, Entry entry, Right right, Coefficients *c)
  {
    const int m = size_ - first;
    system_.resize(m * (m + 1));
    for (int i = 0; i < m; ++i) {
      for (int j = 0; j < m; ++j) system_[i * (m + 1) + j] = entry(first + i, first + j);
      system_[i * (m + 1) + m] = -right(first + i);
    }
    c->assign(size_ + 1, -1);
    (*c)[0] = 1;
    Eliminate(m, c->data() + first + 1);
  }

  // These add factor D c and factor Q c to the Combine() queued last.
  void AddSteps(FusedPass &pass, PetscReal factor, const Coefficients &c) const;
  void AddChanges(FusedPass &pass, PetscReal factor, const Coefficients &c) const;

private:
  struct Products {
    PetscReal qq, dq, qd, dd;
  };
  // On the heap, because queued products point into it.
  struct Pair {
    OwnedVec d, q;
    PetscReal zq = 0, zd = 0;
    std::vector<Products> older; // with itself, and with each pair before it
  };

  void Eliminate(int m, PetscReal *solution);

  std::vector<std::unique_ptr<Pair>> pairs_; // the first size_ are in use
  PetscInt depth_ = 0;
  int size_ = 0;
  PetscReal zz_ = 0;
  std::vector<PetscReal> system_;
};

} // namespace momentum
