import zipfile

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import simq
from simq.parallel.fingerprints import model_fingerprint

D0, H1, ALPHA = np.array([[-3.0, 1], [2, -6]]), np.array([[2, 0], [1, 3]]), np.array([0.25, 0.75])
WRITERS = {
    "a.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "a.mat": savemat,
    "packed.MAT": lambda path, arrays: savemat(path, arrays, do_compression=True, oned_as="column", appendmat=False),
    "old.mat": lambda path, arrays: savemat(path, arrays, format="4"),
    "sparse.mat": lambda path, arrays: savemat(path, arrays | {"D0": sparse.csc_matrix(D0)}),
}


def cells(*matrices):
    array = np.empty(len(matrices), dtype=object)
    array[:] = matrices
    return array


@pytest.mark.parametrize("name", WRITERS)
def test_matrices_from_a_file_beside_the_model_are_those_typed_in(name, tmp_path):
    WRITERS[name](tmp_path / name, {"D0": D0, "H1": H1, "alpha": ALPHA})
    (tmp_path / "model.toml").write_text(f"""
        arrivals = {{ kind = "map", D0 = {{ file = "{name}" }}, D1 = {{ file = "{name}", name = "H1" }} }}
        service = {{ kind = "ph", alpha = {{ file = "{name}" }}, T = {{ file = "{name}", name = "D0" }} }}
    """)
    typed = simq.Model(simq.MAP(D0, H1), simq.PhaseType(ALPHA, D0))

    model = simq.load(tmp_path / "model.toml")

    assert (model, model_fingerprint(model)) == (typed, model_fingerprint(typed))
    with pytest.raises(simq.ModelError, match="is the matrix file itself"):
        simq.simulate(model.replace(arrivals=model.arrivals.replace(class_="a")), records=tmp_path / name)


def test_the_matrices_of_a_bmap_may_be_a_stack_a_cell_array_or_a_list(tmp_path):
    D = [0.25 * H1, 0.75 * H1]
    np.save(tmp_path / "stack.npy", D)
    savemat(tmp_path / "a.mat", {"D": np.dstack(D), "cells": cells(*D), "D2": D[1]})
    mat = {"file": tmp_path / "a.mat"}

    for given in ({"file": tmp_path / "stack.npy"}, mat, mat | {"name": "cells"}, [D[0], mat | {"name": "D2"}]):
        assert simq.BMAP(D0, given) == simq.BMAP(D0, D)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.npz", {"A": D0, "B": D0}, "say which variable with `name`.*A, B"),
        ("a.npz", {"T": cells(D0, None)}, "pickled objects"),
        ("a.npz", {"T": D0 * 1j}, "must hold real numbers"),
        ("a.npz", {"T": D0 * np.nan}, "row 1, column 1 must be a finite number"),
        ("a.mat", {"T": {"field": D0}}, "must hold real numbers"),
        ("a.mat", {"T": cells(D0, D0)}, "several matrices"),
        ("a.mat", {"T": sparse.csc_matrix((9000, 9000))}, "past the limit of 25,000,000 numbers"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "format 7.3.*-v7"),
        ("a.mat", b"# Created by Octave\n" * 20, "not a .mat file.*-v7"),
        ("a.npz", b"", "damaged"),
        ("a.npz", None, "cannot read the file"),
        ("a.csv", b"1", r"ends in \.mat, \.npz"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(name, content, message, tmp_path):
    if isinstance(content, dict):
        WRITERS[name](tmp_path / name, content)
    elif content is not None:
        (tmp_path / name).write_bytes(content)

    with pytest.raises(simq.ModelError, match=f"^T: .*{message}"):
        simq.PhaseType(ALPHA, {"file": tmp_path / name})


def test_a_variable_past_the_limit_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("T.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)})
    WRITERS["packed.MAT"](tmp_path / "a.mat", {"first": D0, "T": cells(np.zeros((500, 500)), D0)})
    monkeypatch.setattr("simq.model.files.matrices.MAX_BYTES", 10**6)

    for name in ("a.npz", "a.mat"):
        with pytest.raises(simq.ModelError, match="past the limit"):
            simq.PhaseType(ALPHA, {"file": tmp_path / name})


@pytest.mark.parametrize(("matrix", "place"), [(D0, 176), (sparse.csc_matrix(D0), 187)], ids=["data type", "row index"])
def test_damage_that_would_crash_the_reader_is_refused(matrix, place, tmp_path):
    savemat(tmp_path / "a.mat", {"T": matrix})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[place] = 99
    (tmp_path / "a.mat").write_bytes(content)

    with pytest.raises(simq.ModelError, match="it is damaged"):
        simq.PhaseType(ALPHA, {"file": tmp_path / "a.mat"})
