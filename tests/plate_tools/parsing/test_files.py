import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from lab_files import saved, workbook

import gtlib
import gtplate
from gtplate.matching.pools import match
from gtplate.parsing import table
from gtplate.writing.sheets import design_csv

MATRIX = [[1, 1, 0, 0, 1], [0, 1, 1, 0, 0], [0, 0, 1, 1, 0], [1, 0, 0, 1, 0]]
NAMED = "pool,S1,S2,S3,S4,S5\nA1,1,1,0,0,1\nA2,0,1,1,0,0\nA3,0,0,1,1,0\nA4,1,0,0,1,0\n"
BARE = "1,1,0,0,1\n0,1,1,0,0\n0,0,1,1,0\n1,0,0,1,0\n"
RESULTS = "pool,Ct\nA1,30.5\nA2,Undetermined\nA3,0\nA4,31.25\n"
CYCLES = [30.5, np.nan, np.nan, 31.25]


@pytest.fixture
def matched(tmp_path):
    def read(design=NAMED, results=RESULTS, empty=None, **options):
        paths = tmp_path / "design.csv", tmp_path / "results.csv"
        for path, content in zip(paths, (design, results), strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return match(
            gtplate.read_design(paths[0]), gtplate.read_results(paths[1], **options), empty, None
        )

    return read


DESIGNS = {
    "named": NAMED,
    "bare": BARE,
    "spaces": BARE.replace(",", "  "),
    "floats": saved(lambda file: np.savetxt(file, MATRIX)),
    "transposed": (
        "sample,A1,A2,A3,A4\nS1,1,0,0,1\nS2,1,1,0,0\nS3,0,1,1,0\nS4,0,0,1,1\nS5,1,0,0,0\n"
    ),
    "pandas": ",0,1,2,3,4\n0,1,1,0,0,1\n1,0,1,1,0,0\n2,0,0,1,1,0\n3,1,0,0,1,0\n",
    "R": NAMED.replace("pool,", ""),
    "header only": "S1,S2,S3,S4,S5\n" + BARE,
    "crosses": NAMED.replace(",1", ",x").replace(",0", ","),
    "title": "Plate 7, Monday\n\n" + NAMED.replace(",", ";"),
    "pairs": (
        "Sample\tPool\nS5\tA1\nS1\tA1\nS1\tA4\nS2\tA1\nS2\tA2\nS3\tA2\nS3\tA3\nS4\tA3\nS4\ta04\n"
    ),
    "float pairs": saved(lambda file: np.savetxt(file, np.argwhere(MATRIX) + 1)),
    "by pool": "A1,S1,S2,S5\nA2,S2,S3\nA3,S3,S4\nA4,S1,S4\n",
    "by sample": 'sample,pools\nS1,"A1, A4"\nS2,A1;A2\nS3,A2 A3\nS4,A3,A4\nS5,A1\n',
    "names last": "S1,S2,S3,S4,S5,pool\n1,1,0,0,1,A1\n0,1,1,0,0,A2\n0,0,1,1,0,A3\n1,0,0,1,0,A4\n",
    "remarks": NAMED.replace("\n", ",ok\n"),
    "people": "Run of Monday\nAnn Lee,1,4\nBo Li,1,2\nCy Ray,2,3\nDi Fox,3,4\nEd May,1\n",
    "xlsx": workbook(Notes="made by hand", Design=NAMED),
    "npy": saved(lambda file: np.save(file, np.array(MATRIX, bool).T)),
    "mat": saved(
        lambda file: scipy.io.savemat(
            file, {"n": 4, "B": scipy.sparse.csc_matrix(np.array(MATRIX, float))}
        )
    ),
}
RESULT_FORMS = {
    "values": "30.5\n0\nNo Ct\n31.25\n",
    "decimal commas": "30,5\n0\n0\n31,25\n",
    "one row": "30.5,0,0,31.25\n",
    "shuffled": "Well , CQ\n a04 , 31.25\nA01,30.5\n\nA02,NaN\nA03,N/A\n",
    "semicolons": "Run of Monday\n" + RESULTS.replace(",", ";").replace(".", ","),
    "spaces": RESULTS.replace(",", " ").replace(".", ","),
    "utf-16": RESULTS.replace("\n", "\r\n").encode("utf-16"),
    "units": RESULTS.replace("Ct\n", "Ct\n-,(cycles)\n"),
    "bom": RESULTS.encode("utf-8-sig"),
    "cp1251": RESULTS.replace("Ct", "Cт").encode("cp1251"),
    "cp1252": ("Résultats à 60°\n" + RESULTS).encode("cp1252"),
    "controls": RESULTS + "NTC,Undetermined\nPositive control,22\n",
    "replicates": (
        "well,sample,Ct\nB1,A1,30\nB2,A1,31\nB3,A2,0\nB4,A3,0\nB5,A3,0\nB6,A3,39\nB7,A4,31.25\n"
    ),
    "wide replicates": "pool,Ct 1,Ct 2\nA1,30,31\nA2,0,0\nA3,0,0\nA4,31.25,0\n",
    "sections": "* Run = 1\n\n[Sample Setup]\nWell\tName\n1\tx\n\n[Results]\n"
    + RESULTS.replace(",", "\t")
    + "\n[Melt]\n1\t2\n",
    "workbook": workbook(
        Setup="Well,Name\nA1,x",
        Results="Method,Ct\nUser,x\n\n" + RESULTS + "\nAnalysis Type,Singleplex",
    ),
}


@pytest.mark.parametrize("form", DESIGNS)
def test_every_form_of_design_gives_one_matrix(form, matched):
    assert matched(DESIGNS[form], RESULT_FORMS["values"]).design.matrix.tolist() == MATRIX


@pytest.mark.parametrize("form", RESULT_FORMS)
def test_every_form_of_results_gives_one_plate(form, matched):
    found = matched(results=RESULT_FORMS[form])
    np.testing.assert_array_equal(found.readings, CYCLES)
    assert not found.missing.any()
    assert "Ct values" in found.notes[0]


def test_numbered_pools_match_by_number_not_by_order(matched):
    np.testing.assert_array_equal(
        matched(BARE, "Pool 4,31.25\npool 1,30.5\nPool 02,0\nPool 3,0\n").readings, CYCLES
    )
    spaced = "Pool 2 0\nPool 1 30.5\nPool 3 0\nPool 4 31.25\n"
    np.testing.assert_array_equal(matched(BARE, spaced).readings, CYCLES)
    assert matched(BARE, "2,7\n1,5\n3,0\n4,900\n").readings.tolist() == [5, 7, 0, 900]


def test_scale_comes_from_the_header_or_the_option(matched):
    loads = matched(results='pool,Quantity\nA1,"1,200.5"\nA2,-3\nA3,ND\nA4,1e3\n')
    assert loads.readings.tolist() == [1200.5, -3, 0, 1000] and "as loads" in loads.notes[0]
    assert "as counts" in matched(results="12\n0\n0\n40\n", scale="counts").notes[0]


def test_an_empty_cell_is_missing_unless_said_otherwise(matched):
    for results in (RESULTS.replace("Undetermined", ""), "30.5\n\n0\n31.25\n"):
        found = matched(results=results)
        assert found.missing.tolist() == [False, True, False, False]
        assert "Left out" in found.notes[-1] and "A2" in found.notes[-1]
        assert not matched(results=results, empty="negative").missing.any()


def test_targets_are_listed_and_picked(matched):
    both = "pool,Ct E,Ct N\nA1,30.5,1\nA2,0,1\nA3,0,1\nA4,31.25,1\n"
    with pytest.raises(gtlib.InputError, match="Ct E, Ct N"):
        matched(results=both)
    np.testing.assert_array_equal(matched(results=both, target="e").readings, CYCLES)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"results": "30.5\n0\n0\n"}, "results.csv: has 3 results, but design.csv has 4 pools"),
        ({"results": RESULTS.replace("A4,31.25\n", "")}, "add pool A4"),
        ({"results": RESULTS.replace("A4", "B9")}, "add pool A4.*line 5, 'B9' is not a pool"),
        ({"results": RESULTS + "a01,29\n"}, "line 6: 'a01' appears again"),
        ({"results": RESULTS.replace("30.5", "3O.5")}, "line 2, column 2: '3O.5' is not a number"),
        ({"results": RESULTS.replace("31.25", "see note")}, "line 5, column 2"),
        ({"results": RESULTS.replace("30.5", "305")}, "not a Ct"),
        ({"results": RESULTS.replace("30.5", "30,5")}, "line 2: more cells"),
        ({"results": 'pool,load\nA1,"1,200"\nA2,0\nA3,0\nA4,7\n'}, "decimals or thousands"),
        ({"results": "pool,Ct\nA1,30\nA2,\nA3,\nA4,31\n"}, "--empty"),
        ({"results": "pool,Ct\n"}, "no readings"),
        ({"results": " \n\n"}, "results.csv: the file is empty"),
        ({"design": NAMED.replace("A2,0", "A2,2")}, "line 3, column 2: '2' is not 0 or 1"),
        ({"design": NAMED.replace("A1,1", "A1,maybe")}, "line 2, column 2"),
        ({"design": BARE.replace("1,1,0,0,1", "1,1,?,0,1")}, "line 1, column 3"),
        ({"design": NAMED.replace("A2,0", "A2,")}, "an empty cell"),
        ({"design": NAMED.replace("S2", "s1")}, "'s1' appears twice"),
        ({"design": DESIGNS["by pool"] + "A1,S3,S4\n"}, "line 5: the name 'A1' appears twice"),
        ({"design": "1,1,0\n0,1,1\n0,0,1\n", "results": "30\n0\n0\n"}, "--rows"),
        ({"design": saved(lambda f: np.save(f, np.array([{}]), allow_pickle=True))}, "pickled"),
        ({"design": b"PK\x03\x04 cut short"}, "cannot be read"),
        ({"design": "1," * 20_500 + "1\n" + "0," * 20_500 + "1\n"}, "past the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_place(files, message, matched):
    with pytest.raises(gtlib.InputError, match=f"{message}.*the plain two-column form"):
        matched(**files)


def test_size_limits(matched, monkeypatch):
    def bomb(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("sheet.xml", bytes(3 << 20))

    monkeypatch.setattr(table, "MAX_FILE_BYTES", 1 << 20)
    monkeypatch.setattr(table, "MAX_UNPACKED_BYTES", 2 << 20)
    with pytest.raises(gtlib.InputError, match="larger than the limit of 1 MB"):
        matched(design=b"1" * (2 << 20))
    with pytest.raises(gtlib.InputError, match="unpacks to over the limit of 2 MB"):
        matched(design=saved(bomb))


@given(
    st.integers(0, 10**6),
    st.lists(st.text('ab=+@é",;<', min_size=3, max_size=6), min_size=3, max_size=9, unique=True),
)
def test_written_designs_read_back(tmp_path_factory, seed, samples):
    matrix = np.random.default_rng(seed).integers(2, size=(5, len(samples))).astype(float)
    matrix[0, 0] = 1
    path = tmp_path_factory.getbasetemp() / "sheet.csv"
    path.write_text(design_csv(matrix, range(1, 6), samples), "utf-8")
    design = gtplate.read_design(path)
    assert (design.matrix.tolist(), list(design.samples)) == (matrix.tolist(), samples)


@given(st.text('01,;\t \n"Apool.Ct-', max_size=50))
def test_any_text_is_read_or_refused_cleanly(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "noise.txt"
    path.write_text(text)
    for read in (gtplate.read_design, gtplate.read_results):
        try:
            read(path)
        except gtlib.InputError as error:
            assert str(error).startswith("noise.txt")


def test_the_three_real_designs_are_one_matrix(real_data):
    folder = real_data / "pbest"
    expected = scipy.io.loadmat(folder / "poolingMatrix.mat")["poolingMatrix"]
    for name in ("pooling384_48_by_pool.txt", "pooling384_48_by_sample.txt", "poolingMatrix.mat"):
        assert np.array_equal(gtplate.read_design(folder / name).matrix, expected)


def test_real_instrument_exports(real_data, matched):
    export = (real_data / "instruments" / "quantstudio_results.txt").read_bytes()
    pools = [f"50000186966{end}" for end in (25, 49, 73, 28, 52, 76)]
    found = matched(design_csv(np.eye(6, 7), pools, "abcdefg"), export)
    assert found.readings.tolist() == [25.589, 25.41, 26.456, 25.485, 29.11, 26.638]
    assert any("Standard 1 (1e8), Standard 2 (1e7)" in note for note in found.notes)

    export = (real_data / "instruments" / "cfx_maestro.csv").read_bytes()
    design = design_csv(
        np.eye(24, 25), [f"{row}{k}" for row in "ABCD" for k in range(1, 7)], range(1, 26)
    )
    with pytest.raises(gtlib.InputError, match="FAM, VIC"):
        matched(design, export)
    assert matched(design, export, target="fam").readings[0] == pytest.approx(21.18775)
