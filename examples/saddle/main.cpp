static const char help[] = "Solves a saddle point system from a PETSc binary, Matrix Market or MATLAB file.\n"
                           "  saddle -f system.mat -save_solution x.h5\n\n";

#include "common/linear_solve.hpp"
#include "saddle/system_file.hpp"

#include <algorithm>
#include <petscmomentum.h>

namespace saddle
{
namespace
{

using namespace example;

struct Settings {
  using Text = char[PETSC_MAX_PATH_LEN];
  Text path = "", rightHandSidePath = "", pmatPath = "";
  Text matrixName = "A", rightHandSideName = "b", pmatName = "P";
  PetscInt constraints = 0;
};

PetscErrorCode ReadSettings(MPI_Comm comm, Settings *settings)
{
  const struct {
    const char *option, *meaning;
    char *value;
  } texts[] = {{"-f", "File with the matrix and then the right-hand side", settings->path},
               {"-rhs", "File with the right-hand side, if that is another", settings->rightHandSidePath},
               {"-pmat", "File with a preconditioning matrix", settings->pmatPath},
               {"-matrix_name", "The matrix in a MATLAB file", settings->matrixName},
               {"-rhs_name", "The right-hand side in a MATLAB file", settings->rightHandSideName},
               {"-pmat_name", "The preconditioning matrix in a MATLAB file", settings->pmatName}};

  PetscFunctionBeginUser;
  PetscOptionsBegin(comm, nullptr, "A system from a file", nullptr);
  for (const auto &text : texts)
    PetscCall(PetscOptionsString(text.option, text.meaning, nullptr, text.value, text.value, sizeof(Settings::Text),
                                 nullptr));
  PetscCall(PetscOptionsInt("-constraints", "How many of the last rows are constraints; 0 to go by the diagonal",
                            nullptr, settings->constraints, &settings->constraints, nullptr));
  PetscOptionsEnd();
  PetscCheck(settings->path[0], comm, PETSC_ERR_ARG_WRONG, "Name the system's file with -f; -help lists all options");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateLastRows(Mat K, const Settings &settings, OwnedIS *last)
{
  PetscInt rows, begin, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(K, &rows, nullptr));
  PetscCall(MatGetOwnershipRange(K, &begin, &end));
  PetscCheck(settings.constraints > 0 && settings.constraints < rows, momentum::CommOf(K), PETSC_ERR_ARG_OUTOFRANGE,
             "-constraints %" PetscInt_FMT " does not fit the %" PetscInt_FMT " rows in %s", settings.constraints, rows,
             settings.path);
  begin = std::clamp(rows - settings.constraints, begin, end);
  PetscCall(ISCreateStride(momentum::CommOf(K), end - begin, begin, 1, last->Out()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

// It lies in the range of K even if K is singular.
PetscErrorCode MakeUpRightHandSide(Mat K, OwnedVec *rightHandSide)
{
  OwnedVec ones;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(K, ones.Out(), rightHandSide->Out()));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMult(K, ones, *rightHandSide));
  PetscCall(PetscPrintf(momentum::CommOf(K), "no -rhs: taking the matrix times a vector of ones\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Run(MPI_Comm comm, bool *converged)
{
  Settings settings;
  SystemFile input;
  SolutionFile file;
  OwnedMat K, P;
  OwnedVec rightHandSide, solution;
  OwnedIS constraints;
  OwnedKSP ksp;
  PetscInt rows;

  PetscFunctionBeginUser;
  PetscCall(ReadSettings(comm, &settings));
  PetscCall(file.SetFromOptions(comm));
  PetscCall(input.Open(comm, settings.path));
  PetscCall(input.ReadMatrix(settings.matrixName, nullptr, &K));
  if (settings.rightHandSidePath[0]) PetscCall(input.Open(comm, settings.rightHandSidePath));
  if (!settings.rightHandSidePath[0] && input.HoldsOneObject()) PetscCall(MakeUpRightHandSide(K, &rightHandSide));
  else PetscCall(input.ReadVector(settings.rightHandSideName, K, &rightHandSide));
  if (settings.pmatPath[0]) {
    PetscCall(input.Open(comm, settings.pmatPath));
    PetscCall(input.ReadMatrix(settings.pmatName, K, &P));
  }
  if (settings.constraints) PetscCall(CreateLastRows(K, settings, &constraints));

  PetscCall(MatCreateVecs(K, solution.Out(), nullptr));
  PetscCall(MatGetSize(K, &rows, nullptr));
  const Contents contents{"saddle, " + std::to_string(rows) + " unknowns", {{"solution"}}};
  PetscCall(KSPCreate(comm, ksp.Out()));
  PetscCall(KSPSetOperators(ksp, K, P ? P : K));
  PetscCall(SolveSaddlePointSystem(ksp, constraints, rightHandSide, solution, file, contents, converged));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace
} // namespace saddle

int main(int argc, char **argv)
{
  bool converged = false;

  PetscCall(PetscInitialize(&argc, &argv, nullptr, help));
  PetscCall(PetscMomentumInitializePackage());
  PetscCall(saddle::Run(PETSC_COMM_WORLD, &converged));
  PetscCall(PetscFinalize());
  return converged ? 0 : 1;
}
