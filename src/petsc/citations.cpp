#include "petsc/citations.hpp"

#include "petsc/compat.hpp"

#include <array>

namespace momentum
{
namespace
{

// In the order of Paper.
constexpr std::array entries = {
    "@article{nguyen2018accelerated,\n"
    "  author = {N. C. Nguyen and P. Fernandez and R. M. Freund and J. Peraire},\n"
    "  title = {Accelerated Residual Methods for the Iterative Solution of Systems of Equations},\n"
    "  journal = {SIAM Journal on Scientific Computing},\n"
    "  volume = {40},\n"
    "  number = {5},\n"
    "  year = {2018},\n"
    "  doi = {10.1137/17M1141369}\n}\n",
    "@inproceedings{brown2013lowrank,\n"
    "  author = {Jed Brown and Peter Brune},\n"
    "  title = {Low-Rank Quasi-{N}ewton Updates for Robust {J}acobian Lagging in {N}ewton Methods},\n"
    "  booktitle = {International Conference on Mathematics and Computational Methods Applied to Nuclear Science and "
    "Engineering},\n"
    "  year = {2013}\n}\n",
    "@article{zhang2015parameter,\n"
    "  author = {Naimin Zhang},\n"
    "  title = {On Parameter Acceleration Methods for Saddle Point Problems},\n"
    "  journal = {Journal of Computational and Applied Mathematics},\n"
    "  year = {2015},\n"
    "  doi = {10.1016/j.cam.2015.04.028}\n}\n"};

std::array<PetscBool, entries.size()> cited{};

PetscErrorCode ForgetCitations()
{
  cited.fill(PETSC_FALSE);
  return PETSC_SUCCESS;
}

} // namespace

PetscErrorCode Cite(Paper paper)
{
  const auto index = static_cast<std::size_t>(paper);

  PetscFunctionBegin;
  if (cited[index]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCitationsRegister(entries[index], &cited[index]));
  PetscCall(PetscRegisterFinalize(ForgetCitations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

} // namespace momentum
