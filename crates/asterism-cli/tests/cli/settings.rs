//! Flags, variables and the configuration file.

use std::fs;

use tempfile::tempdir;

use crate::process::{BINARY, fails, sql, succeeds};

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("a.toml"), "format = 'json'\ncommand = ['SELECT 1 AS n']")
        .unwrap();
    let mut command = sql(folder.path(), &["--config=a.toml"]);
    assert!(succeeds(&mut command).starts_with('['));
    assert_eq!(succeeds(command.env("ASTERISM_FORMAT", "csv")), "n\n1\n");
    assert_eq!(succeeds(command.args(["--format=table", "-c", "SELECT 2 AS m"])), " m\n---\n 2\n");
}

#[test]
fn a_bad_setting_is_named() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("a.toml"), "memory_limt = '1GB'").unwrap();
    let with = |argument| sql(folder.path(), &[argument, "-c", "SELECT 1"]);
    fails(&mut with("--config=a.toml"), 1, &["a.toml", "memory_limt", "memory_limit"]);
    fails(&mut with("--memory-limit=lots"), 2, &["--memory-limit", "512MB"]);
    fails(&mut with("--threads=0"), 2, &["--threads", "from 1"]);
    fails(&mut with("--graph-store=tape"), 2, &["--graph-store", "auto, files or rocksdb"]);
    fails(&mut with("--data=a.toml"), 1, &["a.toml", "it is a file"]);
    fails(&mut with("--data=~/db"), 1, &["~/db", "in full"]);
    fs::write(folder.path().join("b.toml"), "password = 'hush'").unwrap();
    assert!(!fails(&mut with("--config=b.toml"), 1, &["ASTERISM_PASSWORD"]).err.contains("hush"));
    fails(&mut with("--spill-dir=a.toml"), 1, &["a.toml", "temporary files"]);
}

#[test]
fn the_memory_limit_binds_a_graph() {
    let folder = tempdir().unwrap();
    let query = "SELECT count(*) FROM PageRank(ON (SELECT value, 0 FROM generate_series(1, 500000) AS value))";
    let mut command = sql(folder.path(), &["--format=csv", "-c", query]);
    command.env("ASTERISM_SPILL_LIMIT", "1MB");
    fails(command.env("ASTERISM_MEMORY_LIMIT", "2MB"), 1, &["must spill more", "memory limit"]);
    assert_eq!(succeeds(command.env("ASTERISM_MEMORY_LIMIT", "200MB")), "count\n500001\n");
}

#[test]
fn the_sample_file_has_a_key_for_every_flag() {
    let folder = tempdir().unwrap();
    let sample = include_str!("../../../../conf/asterism.toml");
    let help = succeeds(&mut sql(folder.path(), &["--help"]))
        + &succeeds(std::process::Command::new(BINARY).args(["serve", "--help"]).env_clear());
    let variables = help.split("[env: ASTERISM_").skip(1);
    let keys: Vec<_> =
        variables.map(|rest| rest.split(['=', ']']).next().unwrap().to_lowercase()).collect();
    assert!(keys.len() > 5, "{help}");
    for key in keys.iter().filter(|key| *key != "config") {
        assert!(sample.contains(&format!("\n#{key} = ")), "{key} is missing");
    }
}

#[test]
fn bash_completes_commands_and_flags() {
    let script = succeeds(std::process::Command::new(BINARY).args(["completions", "bash"]));
    let complete = |words: &str| {
        let ask = format!(
            "{script}\nCOMP_WORDS=({words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _asterism asterism ${{COMP_WORDS[-1]}} ${{COMP_WORDS[-2]}}; echo ${{COMPREPLY[@]}}"
        );
        succeeds(std::process::Command::new("bash").args(["-c", &ask]))
    };
    assert_eq!(complete("asterism se"), "serve\n");
    assert_eq!(complete("asterism serve --mem"), "--memory-limit\n");
    assert_eq!(complete("asterism sql --format j"), "json\n");
}
