//! What holds of the log whatever its bytes, for the tests here and for the fuzzer.
#![cfg_attr(not(fuzzing), allow(unreachable_pub))]

use std::sync::LazyLock;

use asterism_error::{Result, SqlState};

use super::{Catalog, Medium, decode, encode, replay, sealed};

/// It only names the files in errors.
static MEDIUM: LazyLock<Medium> =
    LazyLock::new(|| Medium::in_folder(&std::env::temp_dir(), false).unwrap());

/// Reads a checkpoint from the first line of `text`, and a commit from each other line. Each is given
/// its checksum. Either they are damaged, or what they make is written as a checkpoint that reads back.
pub fn check(text: &str) -> Result<()> {
    let _ = decode::<Catalog>(&MEDIUM, "unsealed", text.as_bytes());
    let recover = || {
        let mut files = text.split('\n').filter(|line| !line.is_empty()).map(sealed);
        let mut catalog = decode(&MEDIUM, "checkpoint", &files.next().unwrap_or_default())?;
        files.try_for_each(|commit| replay(&MEDIUM, "commit", &commit, &mut catalog))?;
        Result::<Catalog>::Ok(catalog)
    };
    let catalog =
        recover().inspect_err(|error| assert_eq!(error.sql_state(), SqlState::DAMAGED))?;
    for (_, table) in catalog.tables() {
        let _ = (table.view(), table.size(), table.view_at(1), table.kept_columns());
    }
    let written = encode(&catalog).unwrap();
    let again: Catalog = decode(&MEDIUM, "written", &written).unwrap();
    assert_eq!(encode(&again).unwrap(), written);
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::fs;

    use rand::prelude::*;

    use super::*;

    /// The log of the database in format 1, without its checksums.
    fn whole() -> String {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/format-1/log");
        let mut files = Vec::from_iter(fs::read_dir(folder).unwrap().map(|f| f.unwrap().path()));
        files.sort();
        let body = |file| fs::read_to_string(file).unwrap().split_once('\n').unwrap().1.to_owned();
        files.iter().map(body).collect()
    }

    #[test]
    fn numbers_that_cannot_be_are_damage() {
        let whole = whole();
        check(&whole).unwrap();
        for (part, damaged, cause) in [
            (r#""live":[10,5000]"#, r#""live":[10,9999999999999999]"#, "a run of rows"),
            (r#""versions":["#, r#""versions":[],"old":["#, "no versions"),
            (r#""number":1,"#, r#""number":18446744073709551615,"#, "too high"),
            (r#""commit":8,"#, r#""commit":18446744073709551615,"#, "it holds commit 9"),
        ] {
            let error = check(&whole.replacen(part, damaged, 1)).unwrap_err();
            assert!(error.message().contains(cause), "{error}");
        }
    }

    #[test]
    fn a_changed_log_with_matching_checksums_is_damaged_or_reads_back() {
        let (mut rng, whole, mut damaged) = (StdRng::seed_from_u64(1), whole(), 0);
        for _ in 0..1000 {
            let mut bytes = whole.clone().into_bytes();
            *bytes.choose_mut(&mut rng).unwrap() = *b"09ABf/".choose(&mut rng).unwrap();
            damaged += usize::from(check(&String::from_utf8_lossy(&bytes)).is_err());
        }
        assert!((100..900).contains(&damaged), "{damaged}");
    }
}
