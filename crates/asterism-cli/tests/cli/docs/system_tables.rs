//! The page of system tables names what the database has.

use std::fs;

use super::page::repository;
use crate::process::{sql, succeeds};

#[test]
fn the_page_lists_the_columns_of_every_table() {
    let page = fs::read_to_string(repository().join("docs/system-tables.md")).unwrap();
    let mut listed = Vec::new();
    for section in page.split("\n## asterism.").skip(1) {
        let table = section.lines().next().unwrap();
        let first_cells = section.lines().filter_map(|line| line.split('|').nth(1));
        let columns = first_cells.flat_map(|cell| cell.split('`').skip(1).step_by(2));
        listed.extend(columns.map(|column| format!("{table},{column}")));
    }
    listed.sort();

    let query = "SELECT table_name, column_name FROM information_schema.columns
                 WHERE table_schema = 'asterism' ORDER BY table_name || ',' || column_name";
    let folder = tempfile::tempdir().unwrap();
    let rows = succeeds(&mut sql(folder.path(), &["--format", "csv", "-c", query]));
    assert_eq!(listed, rows.lines().skip(1).collect::<Vec<_>>());
}
