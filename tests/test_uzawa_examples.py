"""The Stokes example and the driver for systems in files."""
import re
import struct

import pytest

from harness import built, run
from petsc_build import petsc_has

numpy = pytest.importorskip("numpy")
needs_hdf5 = pytest.mark.skipif(not petsc_has("HAVE_HDF5"), reason="needs a PETSc with HDF5")
needs_real = pytest.mark.skipif(petsc_has("USE_COMPLEX"), reason="PETSc reads no real MATLAB data into complex scalars")
INDEX = ">i8" if petsc_has("USE_64BIT_INDICES") else ">i4"
SCALAR = ">c16" if petsc_has("USE_COMPLEX") else ">f8"


def launch(example, options, ranks=1, cwd=None):
    return run([built(f"examples/{example}"), *options.split()], ranks, cwd, timeout=60)


def solve(example, options, ranks=1, cwd=None):
    result = launch(example, options, ranks, cwd)
    assert result.returncode == 0, result.stdout
    report = dict(re.findall(r"(?m)^([a-z ]+): (\S+)$", result.stdout))
    assert report["reason"].startswith("CONVERGED") and float(report["relative residual"]) <= 1e-8
    return report


def test_stokes_is_second_order_in_a_steady_number_of_steps():
    sizes = (16, 32, 64, 128) if petsc_has("HAVE_HYPRE") else (16, 32)
    reports = [solve("stokes", f"-n {n}") for n in sizes]
    errors = [float(report["largest velocity error"]) for report in reports]
    assert all(3.7 < coarse / fine < 4.3 for coarse, fine in zip(errors, errors[1:])), errors
    if petsc_has("HAVE_HYPRE"):
        steps = [int(report["iterations"]) for report in reports]
        assert max(steps) <= min(25, 1.25 * steps[0]), steps


def test_stokes_takes_a_steady_number_of_steps_under_gamg():
    steps = [int(solve("stokes", f"-n {n} -fieldsplit_face_pc_gamg_type agg")["iterations"]) for n in (16, 64)]
    assert steps[1] <= min(30, 1.25 * steps[0]), steps


@needs_hdf5
def test_stokes_restarts_on_other_ranks(tmp_path):
    options = "-problem sinker -contrast 100 -n 16"
    steps = int(solve("stokes", f"{options} -save_solution x.h5", 2, tmp_path)["iterations"])
    assert 0 < steps < (80 if petsc_has("HAVE_HYPRE") else 200)
    assert solve("stokes", f"{options} -load_solution x.h5", 3, tmp_path)["iterations"] == "0"
    assert "pressure" in (tmp_path / "x.h5.xmf").read_text()
    with pytest.importorskip("h5py").File(tmp_path / "x.h5") as file:
        v = numpy.array(file["v"]).reshape(17, 16, -1)[..., 0]
    assert v[10, 8] < 0 and numpy.allclose(v, v[:, ::-1], atol=1e-7), "the disc sinks, symmetrically"
    mismatch = launch("stokes", "-n 8 -load_solution x.h5", cwd=tmp_path)
    assert mismatch.returncode != 0 and "x.h5" in mismatch.stdout


def test_stokes_runs_petscs_solvers_too():
    solve("stokes", "-n 8 -ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur "
                    "-pc_fieldsplit_schur_precondition selfp -fieldsplit_element_pc_type jacobi")
    solve("stokes", "-n 4 -ksp_type gmres -pc_type none -ksp_gmres_restart 100")


def test_an_inner_solver_reports_when_asked():
    output = launch("stokes", "-n 4 -fieldsplit_face_ksp_converged_reason", ranks=0).stdout
    assert output.count("fieldsplit_face_ solve converged") > 5, output


@pytest.mark.parametrize("options, advice", [
    ("-pc_type lu", "cannot use the PC type lu"),
    ("-ksp_uzawa_type fixed -ksp_uzawa_momentum 1", "strictly between -1 and 1"),
    ("-ksp_uzawa_type gsor -ksp_uzawa_eigenvalues 1", "-ksp_uzawa_eigenvalues a,b"),
    ("-ksp_uzawa_type gsor -ksp_uzawa_eigenvalues 1,2,3", "-ksp_uzawa_eigenvalues a,b"),
    ("-ksp_uzawa_type best", "sorlike"),
    ("-ksp_norm_type natural", "uzawa does not support norm type"),
])
def test_bad_options_say_what_to_pass(options, advice):
    result = launch("stokes", f"-n 4 {options}", ranks=0)
    assert result.returncode != 0 and advice in result.stdout, result.stdout


def saddle_system(stabilisation=0.0):
    """A nonsymmetric matrix, so that a transposed load shows, and a right-hand side."""
    n, m = 30, 10
    random = numpy.random.RandomState(1)
    matrix = numpy.zeros((n + m, n + m))
    matrix[:n, :n] = 3 * numpy.eye(n) - numpy.eye(n, k=1) - 1.5 * numpy.eye(n, k=-1)
    matrix[n:, :n] = numpy.eye(m, n) + numpy.eye(m, n, k=11) * random.rand(n)
    matrix[:n, n:] = -matrix[n:, :n].T
    matrix[n:, n:] = stabilisation * numpy.eye(m)
    return matrix, random.rand(n + m)


def binary_matrix(matrix):
    rows, columns = matrix.nonzero()
    integers = [1211216, *matrix.shape, len(rows), *numpy.count_nonzero(matrix, axis=1), *columns]
    return numpy.array(integers, INDEX).tobytes() + matrix[rows, columns].astype(SCALAR).tobytes()


def binary_vector(vector):
    return numpy.array([1211214, len(vector)], INDEX).tobytes() + vector.astype(SCALAR).tobytes()


def write_matlab(path, **variables):
    """As MATLAB's save -v7.3 does: compressed columns, and dense arrays transposed."""
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if value.ndim == 1:
                file[name] = value[numpy.newaxis, :]
            else:
                columns, rows = value.T.nonzero()
                file[f"{name}/data"] = value[rows, columns]
                file[f"{name}/ir"] = rows.astype("u8")
                file[f"{name}/jc"] = numpy.cumsum([0, *numpy.count_nonzero(value, axis=0)]).astype("u8")
                file[name].attrs["MATLAB_sparse"] = numpy.uint64(len(value))
            file[name].attrs["MATLAB_class"] = numpy.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + struct.pack("<H2s", 0x200, b"IM"))


@needs_hdf5
@pytest.mark.parametrize("kind", ["binary", pytest.param("matlab", marks=needs_real)])
def test_saddle_solves_saves_and_restarts(kind, tmp_path):
    matrix, rhs = saddle_system()
    if kind == "binary":
        (tmp_path / "system").write_bytes(binary_matrix(matrix) + binary_vector(rhs))
    else:
        write_matlab(tmp_path / "system", A=matrix, b=rhs)
    solve("saddle", "-f system -save_solution x.h5", 2, tmp_path)
    with pytest.importorskip("h5py").File(tmp_path / "x.h5") as file:
        saved = numpy.array(file["solution"]).reshape(len(rhs), -1)[:, 0]
    assert numpy.allclose(saved, numpy.linalg.solve(matrix, rhs), atol=1e-6)
    assert solve("saddle", "-f system -load_solution x.h5", 3, tmp_path)["iterations"] == "0"


@needs_hdf5
@needs_real
def test_saddle_takes_its_parts_from_several_files(tmp_path):
    matrix, rhs = saddle_system(0.01)
    write_matlab(tmp_path / "system.mat", K=matrix, M=saddle_system(1)[0])
    (tmp_path / "rhs.bin").write_bytes(binary_vector(rhs))
    options = "-f system.mat -matrix_name K -rhs rhs.bin -pmat system.mat -pmat_name M"
    assert "found no blocks" in launch("saddle", options, cwd=tmp_path).stdout
    solve("saddle", f"{options} -constraints 10", 3, tmp_path)


def test_saddle_does_not_save_a_failure(tmp_path):
    matrix, rhs = saddle_system()
    (tmp_path / "system").write_bytes(binary_matrix(matrix) + binary_vector(rhs))
    result = launch("saddle", "-f system -ksp_max_it 2 -save_solution x.h5", 0, tmp_path)
    assert result.returncode == 1 and "DIVERGED_ITS" in result.stdout and not (tmp_path / "x.h5").exists()


def expect_refusal(folder, cause, ranks):
    result = launch("saddle", "-f damaged.dat", ranks, folder)
    assert result.returncode > 0 and "stopped after" not in result.stdout
    assert re.search(rf"Cannot read damaged\.dat: .*{cause}", result.stdout), result.stdout


@pytest.mark.parametrize("damage, cause", [
    (None, "No such file"),
    (lambda matrix, rhs: b"some text that is no matrix", "something else where a matrix"),
    (lambda matrix, rhs: binary_matrix(matrix)[:-8], "truncated"),
    (lambda matrix, rhs: binary_matrix(matrix), "ends where a vector"),
    (lambda matrix, rhs: binary_matrix(matrix) + binary_vector(rhs)[:-1], "truncated"),
    (lambda matrix, rhs: binary_matrix(matrix) + binary_vector(rhs[1:]), "39 entries, but the matrix has 40"),
    (lambda matrix, rhs: binary_matrix(matrix[1:]), "not square"),
], ids=["missing", "text", "short matrix", "no vector", "short vector", "sizes", "rectangular"])
def test_saddle_names_a_bad_binary_file(damage, cause, tmp_path):
    if damage:
        (tmp_path / "damaged.dat").write_bytes(damage(*saddle_system()))
    expect_refusal(tmp_path, cause, 2 if cause == "truncated" else 0)


@needs_hdf5
@needs_real
@pytest.mark.parametrize("damage", ["truncated", "no sparse matrix A", "no dense vector b", "39 entries", "not square"])
def test_saddle_names_a_bad_matlab_file(damage, tmp_path):
    matrix, rhs = saddle_system()
    path = tmp_path / "damaged.dat"
    variables = {"no sparse matrix A": {"b": rhs}, "no dense vector b": {"A": matrix},
                 "39 entries": {"A": matrix, "b": rhs[1:]}, "not square": {"A": matrix[1:], "b": rhs}}
    write_matlab(path, **variables.get(damage, {"A": matrix, "b": rhs}))
    if damage == "truncated":
        path.write_bytes(path.read_bytes()[:-500])
    expect_refusal(tmp_path, damage, 2 if damage == "truncated" else 0)


@pytest.mark.parametrize("options, ranks", [("-n 8 -reynolds 200", 1), ("-n 7 -reynolds 200 -richardson 1", 3)])
def test_cavity_has_newtons_flow_from_multigrid_alone(options, ranks):
    def flow(solver):
        result = launch("cavity", f"{options} {solver}", ranks)
        report = dict(re.findall(r"(?m)^([a-z ]+): (\S+)$", result.stdout))
        assert report["reason"].startswith("CONVERGED") and float(report["residual norm"]) < 1e-7, result.stdout
        return report, result.stdout

    newton, _ = flow("-snes_type newtonls -ksp_type gmres -pc_type asm -ksp_gmres_restart 100")
    ours, view = flow("-ksp_uzawa_factor_limit 0 -snes_view")
    assert "M is multigrid on K" in view
    assert float(ours["fastest backflow"]) == pytest.approx(float(newton["fastest backflow"]), abs=2e-6)
    assert 0.1 < float(ours["fastest backflow"]) < 0.25 and int(ours["linear iterations"]) < 150
