//! `File` and `Variable`, on files as each tool saves them.

use crate::outside_data::folder;
use crate::support::{assert_close, assert_mentions};
use lqrlab::nalgebra::{DMatrix, dmatrix};
use lqrlab::{Model, Scenario};
use std::path::{Path, PathBuf};

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/matrices").join(name)
}

fn load(a: &str, b: &str) -> Result<Model, String> {
    let scenario = Scenario::parse(&format!("(plant: Linear(a: {a}, b: {b}), cost: (q: 1, r: 1))"));
    scenario
        .and_then(|scenario| scenario.known_problem())
        .map(|problem| problem.model)
        .map_err(|error| error.to_string())
}

/// Reads these bytes as A, and also as B if that is asked for.
pub fn read_bytes(bytes: &[u8], form: &str, a_for_b: Option<&str>) -> Result<DMatrix<f64>, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let form = form.replace("PATH", &format!("{:?}", file.path()));
    match a_for_b {
        Some(a) => load(a, &form).map(|model| model.b),
        None => load(&form, "1").map(|model| model.a),
    }
}

fn read_text(text: &str) -> Result<DMatrix<f64>, String> {
    read_bytes(text.as_bytes(), "File(PATH)", None)
}

fn variable(path: &Path, name: &str) -> Result<DMatrix<f64>, String> {
    load(&format!("Variable({path:?}, {name:?})"), "1").map(|model| model.a)
}

#[test]
fn delimited_text_is_read_as_each_tool_saves_it() {
    for text in [
        "0,1.5\n-2000,4\n",
        "\u{feff}0;1,5\r\n-2000;4\r\n",
        "sep=;\r\n0;1,5;;\r\n;;;\r\n-2.000;4;;",
        "0\t1,5\r-2 000\t4\r",
        "0,\"1.5\"\n\"-2,000\",4\n",
        "\"0\",\"1,5\"\n\"-2000\",\"4\"\n",
        ",0,1\n0,0.0,1.5\n1,-2000.0,4.0\n",
        "0,1\n0.0,1.5\n-2000.0,4.0\n",
        ",x,v\nx,0.0,1.5\nv,-2000.0,4.0\n",
        "\"V1\" \"V2\"\n\"1\" 0 1.5\n\"2\" -2000 4\n",
        "   0.0000000e+00   1.5000000e+00\n  -2.0000000e+03   4.0000000e+00\n",
        "# made by savetxt\n# x v\n0.000000000000000000e+00 1.5e+00\n-2e+03 4e+00\n",
        "0 1,5\n−2000 4\n",
        "Matrix A of rig 2\n\nx (m),v (m/s)\n-,-\n0, 1.5,\n% a remark\n-2000, 4,\n",
        ",,\n,0,1.5\n,-2000,4\n",
    ] {
        assert_eq!(read_text(text), Ok(dmatrix![0.0, 1.5; -2000.0, 4.0]), "{text:?}");
    }
}

#[test]
fn the_shape_tells_a_pandas_header_from_data() {
    assert_eq!(read_text("0,1\n-1.0,0.0\n"), Ok(dmatrix![0.0, 1.0; -1.0, 0.0]));
    for text in ["0\n1.5\n", "0\n0.0\n1.5\n"] {
        assert_eq!(
            read_bytes(text.as_bytes(), "File(PATH)", Some("Diag([1, 2])")),
            Ok(dmatrix![0.0; 1.5])
        );
    }
}

#[test]
fn doubtful_text_is_refused_with_its_cause() {
    for (text, cause) in [
        ("1\t1,234\n2\t3\n", "ambiguous"),
        ("1;1.234\n2;3\n", "ambiguous"),
        ("1,2\n3,x\n", "line 2"),
        ("1,x\n3,4\n", "`x` is not a number"),
        ("1,2\n3,\n", "line 2"),
        ("1,2\n\n3,NaN\n", "line 3"),
        ("1 2\n3 4\n5 6 7\n5 6\n5 6\n", "line 3"),
        ("a,b\n", "no rows"),
        ("", "no rows"),
    ] {
        assert_mentions(&read_text(text).unwrap_err(), &[cause]);
    }
}

#[test]
fn binary_files_are_read_in_every_storage() {
    let expected = Ok(dmatrix![0.0, 1.0, 2.0; -3.0, 0.0, 5.0; 6.0, -7.0, 0.0]);
    for name in ["c_order.npy", "fortran_big_endian_f32.npy", "integers.npy"] {
        assert_eq!(load(&format!("File({:?})", fixture(name)), "1").map(|model| model.a), expected);
    }
    for name in ["plain.npz", "compressed.npz"] {
        assert_eq!(variable(&fixture(name), "A"), expected);
    }
    for file in ["v6.mat", "v7.mat"] {
        ["A", "as_sparse", "as_int8", "as_single"]
            .iter()
            .for_each(|name| assert_eq!(variable(&fixture(file), name), expected));
    }
}

#[test]
fn what_is_no_real_matrix_is_refused_with_advice() {
    for (name, advice) in [
        ("sys", "A = sys.A"),
        ("as_complex", "complex"),
        ("cube", "3 axes"),
        ("text", "text"),
        ("vast", "limit"),
        ("a", "did you mean `A`"),
    ] {
        assert_mentions(&variable(&fixture("v7.mat"), name).unwrap_err(), &[advice]);
    }
    assert_mentions(&variable(&fixture("c_order.npy"), "A").unwrap_err(), &["use File"]);
    for (name, advice) in [
        ("complex.npy", "not real"),
        ("plain.npz", "use Variable"),
        ("v6.mat", "use Variable"),
        ("absent.csv", "absent.csv"),
    ] {
        assert_mentions(&load(&format!("File({:?})", fixture(name)), "1").unwrap_err(), &[advice]);
    }
}

#[test]
#[ignore = "needs LQRLAB_DATA"]
fn files_saved_by_matlab_itself_are_read_or_refused() {
    let path = folder("models").join("building.mat");
    let model =
        load(&format!("Variable({path:?}, \"A\")"), &format!("Variable({path:?}, \"B\")")).unwrap();
    assert_close(model.a.trace(), -70.66697687598, 1e-12);
    assert_close(model.a.norm(), 15318.71553466, 1e-12);
    assert_close(model.b.norm(), 0.01369675386933, 1e-12);
    assert_mentions(
        &variable(&folder("models").join("heli_v73.mat"), "A").unwrap_err(),
        &["v7.3", "'-v7')"],
    );
}

#[test]
fn printouts_and_lists_of_entries_are_read_as_what_they_are() {
    for text in [
        "A =\n\n   1.0e+03 *\n\n         0    0.0015\n   -2.0000    0.0040\n\n",
        "A =\n  Column 1\n     0\n -2000\n  Column 2\n 1.5\n 4\n",
        "A = [0 1.5\n -2000 4];\n",
        "[[    0.      1.5]\n [-2000.\n  4. ]]\n",
        "array([[0, 1.5], [-2000, 4]], dtype=float32)",
        "A = [\n0 -2000\n1.5 4\n]';",
        "A = 2×2\n10³ ×\n0 0.0015\n-2.0000 0.0040",
        "%%MatrixMarket matrix coordinate real general\n%\n2 2 3\n1 2 1.5\n2 1 -2e3\n2 2 4\n",
        "%%MatrixMarket matrix array real general\n2 2\n0\n-2000\n1.5\n4\n",
        "# name: A\n# type: sparse matrix\n# nnz: 3\n# rows: 2\n# columns: 2\n2 1 -2000\n1 2 1.5\n2 2 4\n",
        "0, 1.5 # position\n-2000, 4  % speed\nEnd of matrix\n",
    ] {
        assert_eq!(read_text(text), Ok(dmatrix![0.0, 1.5; -2000.0, 4.0]), "{text:?}");
    }
    let symmetric = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n";
    assert_eq!(read_text(symmetric), Ok(dmatrix![0.0, 1.0; 1.0, 0.0]));
    for (text, cause) in [
        ("   (1,2)   1.5\n   (2,1)   4\n", "sparse"),
        ("row,col,value\n1,2,1\n2,3,1\n3,1,5\n", "sparse"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 3\n1 2 1.5\n", "declares 3"),
        ("1,2\nB =\n3,4\n", "line 2"),
        ("1,2\n3,4\nTotal,6\n", "line 3"),
    ] {
        assert_mentions(&read_text(text).unwrap_err(), &[cause]);
    }
}

#[test]
fn a_matrix_that_may_have_been_meant_otherwise_gets_a_warning() {
    for (text, doubt) in [
        ("3 3 2\n1 2 1\n2 3 1\n", "sparse"),
        ("All entries times 1000\n1 2\n3 4\n", "line 1"),
        ("scale,1000,\n1,2,3\n4,5,6\n7,8,9\n", "line 1"),
        ("1.0e+05 *\n0.0000 1.0000\n2.0000 0\n", "too small to show"),
    ] {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let scenario =
            Scenario::parse(&format!("(plant: Linear(a: File({:?})))", file.path())).unwrap();
        assert_mentions(&scenario.file_warnings().concat(), &[doubt]);
    }
}

#[test]
fn a_formula_gives_its_stored_result_and_never_a_placeholder() {
    assert_eq!(variable(&fixture("formulas.xlsx"), "stored"), Ok(dmatrix![-2.0]));
    let refusal = variable(&fixture("formulas.xlsx"), "pending").unwrap_err();
    assert_mentions(&refusal, &["line 1, column 1", "never calculated"]);
}

#[test]
fn rarer_storages_are_read_too() {
    let expected = dmatrix![0.0, 1.0, 2.0; -3.0, 0.0, 5.0; 6.0, -7.0, 0.0];
    assert_eq!(load(&format!("File({:?})", fixture("half.npy")), "1").unwrap().a, expected);
    assert_eq!(variable(&fixture("v7.mat"), "sys.A").unwrap(), expected);
    let positive = expected.map(|entry| f64::from(entry > 0.0));
    assert_eq!(variable(&fixture("logical.mat"), "A").unwrap(), positive);
}
