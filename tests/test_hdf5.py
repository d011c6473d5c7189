"""-save_solution and -load_solution in every example."""
import shutil
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

from example_runs import assert_refused, converged, launch, solve
from harness import built, run

MESHED = {"paper": "-problem poisson -n 6", "elasticity": "-n 2 -abc 1,0.8,0.6"}


def poisson(x, y, z):
    return np.sin(np.pi * x) * np.sin(np.pi * y)


def displacement(x, y, z, a=1, b=0.8, c=0.6):
    return np.stack([np.cos(a * x) * np.exp(b * y) * z + np.sin(c * z),
                     np.sin(a * x) * np.tanh(b * y) + x * np.cosh(c * z),
                     np.exp(a * x) * np.sinh(b * y) + y * np.log(1 + (c * z) ** 2)], axis=-1)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A folder with EXAMPLE.h5 of each example, written on 2 ranks."""
    folder = tmp_path_factory.mktemp("solutions")
    for example, options in MESHED.items():
        report = solve(example, f"{options} -save_solution {example}.h5", 2, folder)
        assert report["reason"].startswith("CONVERGED") and report["iterations"] > 0
    return folder


def read_as_a_viewer_would(description):
    """Each field's coordinates and values, found through the XDMF file alone."""
    fields = {}
    for grid in ElementTree.parse(description).iter("Grid"):
        x, y, z = (np.array(axis.text.split(), float) for axis in grid.find("Geometry"))
        item = grid.find("Attribute/DataItem")
        name, dataset = grid.find(".//DataItem[@Format='HDF']").text.split(":")
        with h5py.File(description.parent / name) as file:
            values = file[dataset][..., 0] if item.get("ItemType") == "HyperSlab" else file[dataset][...]
        shape = [int(size) for size in item.get("Dimensions").split()]
        assert shape[:3] == [len(z), len(y), len(x)]
        fields[grid.get("Name")] = np.meshgrid(z, y, x, indexing="ij")[::-1], values.reshape(shape)
    return fields


@pytest.mark.parametrize("example", MESHED)
def test_a_restart_on_more_ranks_converges_at_once(saved, example):
    report = solve(example, f"{MESHED[example]} -load_solution {example}.h5", 3, saved)
    assert converged(report) and report["iterations"] == 0


@pytest.mark.parametrize("example, field, exact, tolerance", [
    ("paper", "u", poisson, 3e-4),
    ("elasticity", "displacement", displacement, 2e-3),
])
def test_xdmf_puts_each_value_at_its_point(saved, example, field, exact, tolerance):
    points, values = read_as_a_viewer_would(saved / f"{example}.h5.xmf")[field]
    assert np.abs(values - exact(*points)).max() < tolerance


@pytest.mark.parametrize("name, options, cause", [
    ("absent.h5", "", "No such file"),
    ("truncated.h5", "", "not a complete HDF5 file"),
    ("foreign.h5", "", "not written by -save_solution"),
    ("elasticity.h5", "", 'it holds "elasticity -n 2 -degree 3"'),
    ("paper.h5", "-n 9 -degree 2", 'this run is "poisson -n 9 -degree 2"'),  # as many unknowns
])
def test_a_wrong_file_is_named(saved, name, options, cause):
    (saved / "truncated.h5").write_bytes((saved / "paper.h5").read_bytes()[:3000])
    h5py.File(saved / "foreign.h5", "w").close()
    result = launch("paper", f"{MESHED['paper']} {options} -load_solution {name}", cwd=saved)
    assert_refused(result, f"Cannot load {name}", cause)


def test_a_missing_folder_is_refused_before_the_solve(tmp_path):
    result = launch("paper", "-save_solution absent/u.h5", cwd=tmp_path)
    assert_refused(result, "Cannot save absent/u.h5")
    assert "reason" not in result.stdout


def test_a_failed_write_leaves_the_earlier_files_whole(saved, tmp_path):
    earlier = {name: (saved / name).read_bytes() for name in ("paper.h5", "paper.h5.xmf")}
    for name in earlier:
        shutil.copy(saved / name, tmp_path)
    # A limit on the size of files stands in for a full disk.
    limited = ["sh", "-c", 'trap "" XFSZ; ulimit -f 64; exec "$@"', "sh", built("examples/paper")]
    result = run([*limited, "-n", "40", "-snes_max_it", "0", "-save_solution", "paper.h5"], 0, tmp_path)
    assert_refused(result, "Cannot save paper.h5")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == earlier
