#include "ksp/uzawa/whole/multigrid.hpp"

#include "ksp/uzawa/whole/level.hpp"

namespace momentum::uzawa
{
namespace
{

// In three dimensions, a coarse matrix of few entries may still have dense factors.
constexpr PetscReal coarseFlopsPerEntry = 3e3;

// Finest first. They are all that is used of a scalar multigrid.
PetscErrorCode FindInterpolations(PetscObject owner, Mat laplacians, std::vector<OwnedMat> *interpolations)
{
  OwnedPC pc;
  Mat *found;
  PetscInt levels;

  PetscFunctionBegin;
  PetscCall(CreatePC(owner, "uzawa_coarsening_", laplacians, &pc));
  PetscCall(ConfigureCoarsening(pc));
  PetscCall(PCSetUp(pc));
  PetscCall(PCGetInterpolations(pc, &levels, &found));
  PetscCallCXX(interpolations->resize(levels - 1));
  for (PetscInt level = 1; level < levels; ++level) *(*interpolations)[levels - 1 - level].Out() = found[level - 1];
  PetscCall(PetscFree(found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// As two products, which PETSc forms in half the time of MatPtAP().
PetscErrorCode Coarsen(Mat K, Mat P, OwnedMat *coarse)
{
  OwnedMat restriction, half;

  PetscFunctionBegin;
  PetscCall(MatTranspose(P, MAT_INITIAL_MATRIX, restriction.Out()));
  PetscCall(Product(restriction, K, &half));
  PetscCall(Product(half, P, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// K, or a copy if it stores many zeros, each of which would fill the coarse matrices.
PetscErrorCode Lean(Mat K, OwnedMat *lean)
{
  PetscLogDouble counts[2] = {};
  OwnedVec nothing;

  PetscFunctionBegin;
  PetscCall(ForEachRow(K, [&](const Row &row) {
    counts[0] += std::count(row.values, row.values + row.length, PetscScalar(0));
    counts[1] += row.length;
  }));
  PetscCall(compat::Allreduce(counts, 2, MPI_DOUBLE, MPI_SUM, CommOf(K)));
  if (counts[0] < counts[1] / 4) PetscFunctionReturn(lean->Share(K));
  PetscCall(MatCreateVecs(K, nullptr, nothing.Out()));
  PetscCall(VecZeroEntries(nothing));
  PetscCall(PlusDiagonal(K, nothing, lean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace

// Adds the level of K, and those below it.
PetscErrorCode Multigrid::AddLevel(PetscObject owner, OwnedMat K, OwnedVec &labels, PetscReal megabytes, bool *failed)
{
  const size_t depth = levels_.size();
  OwnedMat M, coarse;
  OwnedVec coarseLabels;
  PetscLogDouble entries;

  PetscFunctionBegin;
  PetscCallCXX(levels_.emplace_back());
  Level &level = levels_.back();
  level.K = std::move(K);
  PetscCall(MatCreateVecs(level.K, level.x.Out(), level.r.Out()));
  PetscCall(CountEntries(level.K, &entries));
  {
    LevelMatrices matrices;
    PetscCall(matrices.Build(level.K, labels, design_.upwinding, &sign_));
    if (depth == 0 && setUps_++ == 0) {
      PetscCall(matrices.BuildLaplacians(&M));
      PetscCall(FindInterpolations(owner, M, &interpolations_));
    }
    if (depth > 0) PetscCall(level.U.Share(matrices.U));
    if (depth > 0 && (entries <= design_.coarseEntries || depth == interpolations_.size())) {
      OwnedVec isConstraint;
      const auto mark = [](PetscScalar label) { return label == PetscScalar(constraint) ? 1 : 0; };
      PetscCall(Map(isConstraint, mark, labels));
      PetscCall(MatDuplicate(level.K, MAT_COPY_VALUES, M.Out()));
      PetscCall(MatAXPY(M, 1, level.U, DIFFERENT_NONZERO_PATTERN));
      // A constant pressure may leave this level singular.
      PetscCall(coarsest_.Analyse(owner, "uzawa_coarse_", M, isConstraint, PETSC_SQRT_MACHINE_EPSILON));
      if (depth == interpolations_.size() || coarsest_.cost.flops <= coarseFlopsPerEntry * design_.coarseEntries)
        PetscCall(coarsest_.Factor(megabytes));
      if (coarsest_.IsFactored()) PetscFunctionReturn(PETSC_SUCCESS);
    }
    for (const bool transposed : {false, true}) PetscCall(matrices.BuildWeights(transposed, level.weights[transposed]));
    PetscCall(matrices.BuildSmoother(design_.allOfA, &M));
  }
  PetscCall(level.smoother.SetUp(owner, std::move(M), failed));
  if (*failed || depth == interpolations_.size()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Coarsen(level.K, interpolations_[depth], &coarse));
  PetscCall(CoarsenLabels(interpolations_[depth], labels, coarseLabels));
  PetscCall(AddLevel(owner, std::move(coarse), coarseLabels, megabytes, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Multigrid::SetUp(PetscObject owner, Mat K, Mat A00, IS primalRows, const Design &design,
                                PetscReal megabytes, bool *done)
{
  OwnedVec labels;
  OwnedMat finest;
  PetscBool same = PETSC_FALSE;
  bool failed = false;

  PetscFunctionBegin;
  levels_.clear();
  coarsest_ = Factorization();
  design_ = design;
  sign_ = 0;
  PetscCall(LabelRows(K, A00, primalRows, labels));
  if (labels_) PetscCall(VecEqual(labels, labels_, &same));
  if (!same) setUps_ = 0;
  labels_ = std::move(labels);
  PetscCall(Lean(K, &finest));
  PetscCall(AddLevel(owner, std::move(finest), labels_, megabytes, &failed));
  *done = !failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Multigrid::Level::Multiply(Vec z, Vec q, bool transposed) const
{
  PetscFunctionBegin;
  PetscCall(transposed ? MatMultTranspose(K, z, q) : MatMult(K, z, q));
  if (U) PetscCall(MatMultAdd(U, z, q, q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Multigrid::Smooth(Level &level, bool transposed) const
{
  const auto direct = [&](Vec z, Vec q) -> PetscErrorCode {
    PetscFunctionBegin;
    PetscCall(level.smoother.Apply(level.r, z, transposed));
    PetscCall(level.Multiply(z, q, transposed));
    PetscFunctionReturn(PETSC_SUCCESS);
  };

  PetscFunctionBegin;
  level.iteration.Restart();
  for (int sweep = 0; sweep < design_.sweeps; ++sweep)
    PetscCall(level.iteration.Step(direct, level.weights[transposed], level.r, level.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// Solves for the level's r, which it overwrites, into its x.
PetscErrorCode Multigrid::Cycle(size_t depth, bool transposed)
{
  Level &level = levels_[depth];

  PetscFunctionBegin;
  if (!level.smoother.Exists()) PetscFunctionReturn(coarsest_.Apply(level.r, level.x, transposed));
  PetscCall(VecZeroEntries(level.x));
  PetscCall(Smooth(level, transposed));
  if (depth + 1 < levels_.size()) {
    Level &coarse = levels_[depth + 1];
    for (OwnedVec *v : {&level.correction, &level.image}) PetscCall(EnsureLike(level.x, *v));
    PetscCall(MatMultTranspose(interpolations_[depth], level.r, coarse.r));
    PetscCall(Cycle(depth + 1, transposed));
    PetscCall(MatMult(interpolations_[depth], coarse.x, level.correction));
    PetscCall(level.Multiply(level.correction, level.image, transposed));
    PetscCall(VecAXPY(level.x, 1, level.correction));
    PetscCall(VecAXPY(level.r, -1, level.image));
  }
  PetscCall(Smooth(level, transposed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Multigrid::Apply(Vec b, Vec x, bool transposed)
{
  PetscFunctionBegin;
  PetscCall(CopyEntries(b, levels_[0].r));
  PetscCall(Cycle(0, transposed));
  PetscCall(CopyEntries(levels_[0].x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Multigrid::View(PetscViewer viewer) const
{
  PetscFunctionBegin;
  if (levels_.empty()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "    upwinding %g, %d sweeps each way, set-up %" PetscInt_FMT " with these interpolations\n",
      static_cast<double>(design_.upwinding), design_.sweeps, setUps_));
  for (const Level &level : levels_) {
    PetscInt rows;
    PetscLogDouble entries;
    PetscCall(MatGetSize(level.K, &rows, nullptr));
    PetscCall(CountEntries(level.K, &entries));
    PetscCall(PetscViewerASCIIPrintf(viewer, "    %" PetscInt_FMT " rows, %.0f entries, %s\n", rows, entries,
                                     level.smoother.Exists() ? "smoothed" : "factored"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum::uzawa
