//! The names of the flags, variables and configuration keys.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use tempfile::tempdir;

use crate::process::{BINARY, fails, sql, succeeds};

const SAMPLE: &str = include_str!("../../../../conf/asterism.toml");

/// Each long flag of a subcommand, with its variable.
fn flags_of(subcommand: &str) -> Vec<(String, String)> {
    let help = succeeds(Command::new(BINARY).args([subcommand, "-h"]).env_clear());
    let mut words = help.split_once("Options:").unwrap().1.split_whitespace();
    let (mut flags, mut flag) = (Vec::new(), None);
    while let Some(word) = words.next() {
        if word == "[env:" {
            let variable = words.next().unwrap().trim_end_matches(['=', ']']);
            flags.push((flag.take().unwrap(), variable.to_owned()));
        } else if let (None, Some(name)) = (&flag, word.strip_prefix("--")) {
            flag = name.split('[').next().map(str::to_owned);
        }
    }
    assert_eq!(flag.as_deref(), Some("help"), "{help}");
    flags
}

/// These are promised: the lists may grow, and no name may leave them.
#[test]
fn each_command_has_its_flags() {
    let all = "cluster-ca cluster-timeout config data graph-store memory-limit spill-dir spill-limit threads";
    let daemon = "files listen log-format tls-certificate tls-key";
    let server = "console console-hosts console-timeout http login-timeout max-connections \
                  max-download-size max-message-size max-upload-size workers";
    for (subcommand, lists) in [
        ("sql", &[all, "command file format timing workers"][..]),
        ("serve", &[all, daemon, server]),
        ("worker", &[all, daemon]),
    ] {
        let flags = flags_of(subcommand);
        let found = BTreeSet::from_iter(flags.iter().map(|(flag, _)| flag.as_str()));
        assert_eq!(found, lists.iter().flat_map(|list| list.split(' ')).collect(), "{subcommand}");
    }
}

#[test]
fn flags_variables_and_the_keys_of_the_sample_file_agree() {
    let mut keys = BTreeSet::new();
    for (flag, variable) in ["sql", "serve", "worker"].into_iter().flat_map(flags_of) {
        let key = flag.replace('-', "_");
        assert_eq!(variable, format!("ASTERISM_{}", key.to_uppercase()));
        keys.insert(key);
    }
    keys.remove("config");
    let settings = SAMPLE.lines().filter_map(|line| line.strip_prefix('#')?.split_once(" = "));
    let settings: Vec<_> = settings.filter(|(key, _)| !key.starts_with(' ')).collect();
    assert_eq!(keys, settings.iter().map(|(key, _)| (*key).to_owned()).collect());

    // An unknown key comes last, so the file is refused, and only after every sample value was read.
    let folder = tempdir().unwrap();
    for separator in ["_", "-"] {
        let line =
            |(key, value): &(&str, &str)| format!("{} = {value}\n", key.replace('_', separator));
        let text = settings.iter().map(line).collect::<String>() + "zzz = 1";
        fs::write(folder.path().join("a.toml"), text).unwrap();
        fails(&mut sql(folder.path(), &["--config=a.toml"]), 1, &["unknown field `zzz`"]);
    }
}
