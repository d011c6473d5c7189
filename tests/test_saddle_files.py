"""The saddle example on Matrix Market and MATLAB files, as SciPy writes them and as people change them."""
import gzip
import io
import re
import struct

import pytest

from harness import built, make_variable, run
from petsc_build import petsc_has

numpy = pytest.importorskip("numpy")
files = pytest.importorskip("scipy.io")
sparse = pytest.importorskip("scipy.sparse").csc_matrix
needs_matio = pytest.mark.skipif(not make_variable("MATIO"), reason="needs matio")
needs_matlab_73 = pytest.mark.skipif(not petsc_has("HAVE_HDF5") or petsc_has("USE_COMPLEX"),
                                     reason="needs a real PETSc with HDF5")
INDEX_BYTES = 8 if petsc_has("USE_64BIT_INDICES") else 4
SCALAR = ">c16" if petsc_has("USE_COMPLEX") else ">f8"


def system(symmetric=False):
    lower = 1.0 if symmetric else 1.5
    constraints = numpy.eye(3, 8) + 0.25 * numpy.eye(3, 8, k=4)
    matrix = numpy.block([[4 * numpy.eye(8) - numpy.eye(8, k=1) - lower * numpy.eye(8, k=-1), constraints.T],
                          [constraints, numpy.zeros((3, 3))]])
    return matrix, numpy.arange(11.0) % 4


def market(value, **settings):
    text = io.BytesIO()
    files.mmwrite(text, value, **{"symmetry": "general", **settings})
    return text.getvalue()


def matlab(compressed=False, **variables):
    data = io.BytesIO()
    files.savemat(data, variables, do_compression=compressed)
    return data.getvalue()


def launch(folder, contents, options="", ranks=0):
    for name, content in contents.items():
        (folder / name).write_bytes(content)
    return run([built("examples/saddle"), "-f", "system", *options.split()], ranks, folder, timeout=60)


def assert_solves(folder, contents, expected, options="", ranks=0):
    result = launch(folder, contents, f"{options} -ksp_view_solution binary:x", ranks)
    assert result.returncode == 0, result.stdout
    assert numpy.fromfile(folder / "x", SCALAR, offset=2 * INDEX_BYTES) == pytest.approx(expected, abs=1e-6)
    return result.stdout


def as_on_windows(text):
    banner, rest = text.upper().split(b"\n", 1)
    return b"\xef\xbb\xbf" + (banner + "\n% Größe\n\n".encode() + rest.replace(b" ", b" \t")).replace(b"\n", b"\r\n")


def as_from_fortran(text):
    return re.sub(rb"(?m)^(\d+ \d+) (-?\d+\.\d+)(?:e([-+]\d+))?$",
                  lambda entry: b"  %s  %sD%s" % (entry[1], entry[2], entry[3] or b"+00"), text).rstrip()


@pytest.mark.parametrize("symmetry, dense, change, ranks", [
    ("general", False, bytes, 3),
    ("symmetric", False, as_on_windows, 2),
    ("general", False, as_from_fortran, 0),
    ("general", True, lambda text: text.decode().encode("utf-16"), 0),
    ("symmetric", True, lambda text: text.replace(b"\n", b"\r"), 0),
])
def test_matrix_market(tmp_path, symmetry, dense, change, ranks):
    matrix, rhs = system(symmetry == "symmetric")
    contents = {"system": change(market(matrix if dense else sparse(matrix), symmetry=symmetry)),
                "rhs": change(market(sparse(rhs) if dense else rhs[:, None]))}
    assert_solves(tmp_path, contents, numpy.linalg.solve(matrix, rhs), "-rhs rhs", ranks)


def test_matrix_market_without_a_right_hand_side(tmp_path):
    assert_solves(tmp_path, {"system": market(sparse(system()[0]))}, numpy.ones(11))


@pytest.mark.parametrize("ending, last, warnings",
                         [("1.25", 1.25, 1), ("1.25e-1\n", 0.125, 0), ("1.25 % end", 1.25, 0)])
def test_a_file_that_may_be_cut_in_its_last_number_is_read_with_a_warning(tmp_path, ending, last, warnings):
    matrix, rhs = system()
    rhs[-1] = last
    text = "%%MatrixMarket matrix array real general\n11 1\n" + "".join(f"{value}\n" for value in rhs[:-1]) + ending
    output = assert_solves(tmp_path, {"system": market(sparse(matrix)), "cut.mtx": text.encode()},
                           numpy.linalg.solve(matrix, rhs), "-rhs cut.mtx", 2 * warnings)
    assert output.count("Warning") == output.count("cut.mtx has no final newline") == warnings


def test_repeated_entries_add_up(tmp_path):
    contents = {"system": b"%%MatrixMarket matrix coordinate integer general\n2 2 4\n1 1 1\n1 2 1\n2 1 1\n1 1 2\n",
                "rhs": b"%%MatrixMarket matrix coordinate real general\n2 1 2\n2 1 0.5\n2 1 0.5\n"}
    assert_solves(tmp_path, contents, [1, -3], "-rhs rhs")


def test_complex_values(tmp_path):
    matrix, rhs = system(symmetric=True)
    matrix = matrix + 0.5j * (numpy.triu(matrix, 1) - numpy.tril(matrix, -1))
    contents = {"system": market(sparse(matrix), symmetry="hermitian"), "rhs": market(rhs[:, None])}
    if petsc_has("USE_COMPLEX"):
        assert_solves(tmp_path, contents, numpy.linalg.solve(matrix, rhs), "-rhs rhs")
    else:
        assert "is complex, and this PETSc has real scalars" in launch(tmp_path, contents).stdout


@needs_matio
@pytest.mark.parametrize("compressed, as_matrix, as_rhs, ranks", [
    (True, sparse, lambda rhs: rhs[:, None], 3),
    (False, sparse, lambda rhs: rhs[None, :].astype("i2"), 0),
    (True, numpy.float32, sparse, 0),
])
def test_matlab(tmp_path, compressed, as_matrix, as_rhs, ranks):
    matrix, rhs = system()
    contents = {"system": matlab(compressed, title="flow", b=as_rhs(rhs), A=as_matrix(matrix))}
    assert_solves(tmp_path, contents, numpy.linalg.solve(matrix, rhs), ranks=ranks)


@needs_matio
def test_matlab_struct(tmp_path):
    matrix, rhs = system()
    contents = {"system": matlab(True, Problem={"name": "flow", "A": sparse(matrix), "b": rhs})}
    assert_solves(tmp_path, contents, numpy.linalg.solve(matrix, rhs), "-matrix_name Problem.A -rhs_name Problem.b")
    assert "one of its fields: name, A, b" in launch(tmp_path, {}, "-matrix_name Problem").stdout


@pytest.mark.skipif(not petsc_has("HAVE_HDF5"), reason="needs a PETSc with HDF5")
@pytest.mark.parametrize("shape", [(1, 11), (11, 1)])
def test_matlab_73_has_a_row_or_a_column(tmp_path, shape):
    matrix, rhs = system()
    with pytest.importorskip("h5py").File(tmp_path / "rhs", "w", userblock_size=512) as file:
        file["b"] = rhs.reshape(shape)
        file["b"].attrs["MATLAB_class"] = numpy.bytes_("double")
    assert_solves(tmp_path, {"system": market(sparse(matrix))}, numpy.linalg.solve(matrix, rhs), "-rhs rhs", 2)


def matlab_73(place="", compression=None, **changes):
    """The system, in a struct if `place` names one. A number for an array announces that length and stores nothing."""
    matrix, rhs = system()
    matrix, data = sparse(matrix), io.BytesIO()
    parts = {"A/data": matrix.data, "A/ir": matrix.indices.astype("u8"), "A/jc": matrix.indptr.astype("u8"),
             "b": rhs[None, :]}
    with pytest.importorskip("h5py").File(data, "w", userblock_size=512) as file:
        for name, value in parts.items():
            value = changes.get(name.removeprefix("A/"), lambda same: same)(value)
            contents = {"shape": (value,), "dtype": "u8"} if isinstance(value, int) else {"data": value}
            file.create_dataset(f"{place}/{name}", compression=compression, **contents)
        file[f"{place}/A"].attrs["MATLAB_sparse"] = numpy.uint64(changes.get("rows", 11))
    return data.getvalue()


@needs_matlab_73
@pytest.mark.parametrize("compression, as_rhs, ranks", [("gzip", numpy.array, 2), (None, numpy.ravel, 0)])
def test_matlab_73_struct(tmp_path, compression, as_rhs, ranks):
    assert_solves(tmp_path, {"system": matlab_73("Problem", compression, b=as_rhs)}, numpy.linalg.solve(*system()),
                  "-matrix_name Problem.A -rhs_name Problem.b", ranks)
    name = "Problem.K" if ranks else "Problem"
    assert "Problem is a struct; add a dot and one of its fields: A, b" in launch(
        tmp_path, {}, f"-matrix_name {name}").stdout


def assert_refused(folder, content, cause, ranks=0):
    result = launch(folder, {"system": content}, ranks=ranks)
    assert result.returncode > 0 and "stopped after" not in result.stdout
    assert re.search(f"Cannot read system: .*{cause}", result.stdout), result.stdout


@pytest.mark.parametrize("text, cause", [
    ("coordinate real general\n2 2 900000000000\n1 1 1", "line 2 announces more entries than 68 bytes"),
    ("array real general\n9999999999 9999999999\n1", "line 2 announces more entries"),
    ("coordinate real general\n2000000000 2000000000 1\n1 1 1", "empty rows"),
    ("coordinate real general\n2 2 3\n1 1 1\n2 2 1", "truncated after 2 of 3"),
    ("coordinate real general\n2 2 1\n1 1 1\n2 2 1", "line 4 comes after the 1 entries"),
    ("coordinate real general\n2 2 2\n0 0 1\n1 1 1", "line 3 .* count from 1"),
    ("coordinate real general\n1 1 1\n1 1 1,5", "line 3 has '1,5'"),
    ("coordinate real general\n1 1 1\n1 1 nan", "not finite"),
    ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1", "line 4 is in the second triangle"),
    ("coordinate pattern general\n1 1 1\n1 1", "pattern without values"),
])
def test_bad_matrix_market(tmp_path, text, cause):
    assert_refused(tmp_path, b"%%MatrixMarket matrix " + text.encode(), cause, 2 * ("truncated" in cause))


def test_other_formats(tmp_path):
    assert_refused(tmp_path, b"1,1,2.5\n", "PETSc binary, Matrix Market .* MATLAB")
    assert_refused(tmp_path, gzip.compress(market(system()[0])), "unpack it first")


def with_word(data, offset, value):
    return data[:offset] + struct.pack("<i", value) + data[offset + 4:]


@needs_matio
@pytest.mark.parametrize("damage, cause", [
    (lambda A, b: matlab(True, A=A, b=b)[:-9], "truncated"),
    (lambda A, b: matlab(K=A, f=b), "no variable A.* from K, f"),
    (lambda A, b: matlab(A=A, b=numpy.ones((11, 2))), "11 x 2, not one row or column"),
    (lambda A, b: matlab(A="text", b=b), "A is no numeric matrix"),
    # The first variable's number of columns, and its first row index.
    (lambda A, b: with_word(matlab(A=A, b=b), 164, 2000000000), "more than the file can hold"),
    (lambda A, b: with_word(matlab(A=A, b=b), 184, 11), "indices do not fit"),
    (lambda A, b: with_word(matlab(True, A=A, b=b), 220, 0), "damaged"),
], ids=["truncated", "names", "two columns", "text", "size", "index", "compressed data"])
def test_bad_matlab(tmp_path, damage, cause):
    matrix, rhs = system()
    assert_refused(tmp_path, damage(sparse(matrix), rhs), cause)


@needs_matlab_73
@pytest.mark.parametrize("changes, cause", [
    ({"rows": 10**8, "jc": lambda _: 10**8 + 1, "compression": "gzip"}, "A announces 100000001 entries"),
    ({"data": lambda _: 10**9}, "A announces 1000000000 entries"),
    ({"b": lambda _: 10**9}, "b announces 1000000000 entries"),
    ({"rows": 2**32 + 11}, "4294967307 x 11, not square"),
    ({"jc": lambda starts: starts * 10**7}, "indices do not fit"),
    ({"ir": lambda rows: rows + 1}, "indices do not fit"),
], ids=["columns", "values", "vector", "rows", "starts", "index"])
def test_bad_matlab_73(tmp_path, changes, cause):
    assert_refused(tmp_path, matlab_73(**changes), cause, 2 * ("rows" in changes))
