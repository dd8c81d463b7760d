//! The names of a file's columns.

use std::collections::HashMap;

/// Names folded as SQL folds them, with none empty and none twice. Empty ones are as in DuckDB.
pub(crate) fn column_names<'a>(written: impl Iterator<Item = &'a str>) -> Vec<String> {
    distinct_names(written.enumerate().map(|(index, written)| match written.trim() {
        "" => format!("column{index}"),
        written => written.to_lowercase(),
    }))
}

/// Puts a number after each name that has been used.
pub(crate) fn distinct_names(wanted: impl Iterator<Item = String>) -> Vec<String> {
    // For each name that is taken, the last number that has been put after it.
    let (mut names, mut taken) = (Vec::new(), HashMap::new());
    for base in wanted {
        let mut name = base.clone();
        while taken.contains_key(&name) {
            let number = taken.entry(base.clone()).and_modify(|last| *last += 1).or_insert(0);
            name = format!("{base}_{number}");
        }
        taken.insert(name.clone(), 0);
        names.push(name);
    }
    names
}
