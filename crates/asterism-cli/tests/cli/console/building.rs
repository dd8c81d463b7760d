//! The console's build script, with a stand-in for npm.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use super::browser::has;
use crate::process::succeeds;

/// It notes its first argument, and builds a page of one file.
const NPM: &str = r#"#!/bin/sh
PATH=/usr/bin:/bin
echo "$1" >> "$CARGO_MANIFEST_DIR/../calls"
[ -e broken ] && echo 'a syntax error' >&2 && exit 1
if [ "$1" = ci ]; then mkdir -p node_modules; else mkdir -p "$5" && cp index.html "$5"; fi
"#;

#[test]
fn the_build_makes_the_page_or_says_why_not() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let write = |name: &str, text: &str| {
        fs::create_dir_all(path(name).parent().unwrap()).unwrap();
        fs::write(path(name), text).unwrap();
    };
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/../asterism-console/build.rs");
    succeeds(Command::new("rustc").args(["--edition=2024", source, "-o"]).arg(path("script")));
    write("out/assets.rs", "");
    // Gives what it tells cargo, and the code that it writes.
    let build = |choice: &str| {
        let mut script = Command::new(path("script"));
        script.env_clear().env("PATH", path("bin")).env("ASTERISM_CONSOLE_ASSETS", choice);
        let said =
            succeeds(script.env("CARGO_MANIFEST_DIR", path("crate")).env("OUT_DIR", path("out")));
        (said, fs::read_to_string(path("out/assets.rs")).unwrap())
    };
    write("crate/web/index.html", "page");
    write("crate/web/package-lock.json", "1");
    write("crate/web/node_modules/large", "");

    let (said, code) = build("");
    has(&said, &["cargo::warning=", "npm is not installed"]);
    has(&code, &["npm is not installed"]);
    has(&build("required").0, &["cargo::error=", "npm is not installed"]);

    write("bin/npm", NPM);
    fs::set_permissions(path("bin/npm"), PermissionsExt::from_mode(0o755)).unwrap();
    let (said, code) = build("");
    has(&code, &["(\"index.html\", include_bytes!"]);
    assert!(
        said.contains("web/index.html")
            && !said.contains("node_modules")
            && !said.contains("warning"),
        "{said}"
    );
    build("");
    build("none");
    write("crate/web/package-lock.json", "2");
    build("");
    assert_eq!(fs::read_to_string(path("calls")).unwrap(), "ci\nrun\nrun\nci\nrun\n");
    assert_eq!(fs::read_dir(path("crate/web")).unwrap().count(), 3);

    write("crate/web/broken", "");
    let (said, code) = build("");
    has(&said, &["cargo::warning=a syntax error", "npm run failed"]);
    assert!(!code.contains("index.html"), "{code}");

    // Only a published package takes the page that was built for it.
    write("crate/assets/index.html", "page");
    has(&build("").0, &["npm run failed"]);
    write("crate/Cargo.toml.orig", "");
    has(&build("").1, &["crate/assets/index.html"]);
    has(&build("nowhere").0, &["cargo::error=", "built page is not in"]);
    write("elsewhere/index.html", "page");
    has(&build(path("elsewhere").to_str().unwrap()).1, &["elsewhere/index.html"]);
}
