//! Finds or builds the page, and lists its files for `src/assets.rs` to include.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

/// A folder of built assets, or `none`, or `required` to make a failure of npm fail the build.
const CHOICE: &str = "ASTERISM_CONSOLE_ASSETS";
/// What `web` holds that the page is not made from.
const NOT_SOURCES: [&str; 5] = ["dist", "e2e", "node_modules", "playwright-report", "test-results"];

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed={CHOICE}");
    let folder_in = |variable| env::var_os(variable).map(PathBuf::from).unwrap_or_default();
    let (package, out) = (folder_in("CARGO_MANIFEST_DIR"), folder_in("OUT_DIR"));
    let (web, choice) = (package.join("web"), env::var(CHOICE).unwrap_or_default());
    // In a checkout, `assets` is left over from packing, and may be older than the sources.
    let is_packed = package.join("Cargo.toml.orig").exists() && package.join("assets").exists();
    let assets = match choice.as_str() {
        "none" => Err(format!("{CHOICE} was set to none")),
        "" | "required" if is_packed => Ok(ready_built(package.join("assets"))),
        "" | "required" => {
            build(&web, &out).map_err(|error| error.to_string()).inspect_err(|cause| {
                let level = if choice.is_empty() { "warning" } else { "error" };
                println!("cargo::{level}=the web console's page is left out: {cause}");
            })
        }
        folder => Ok(ready_built(package.join(folder))),
    };

    let mut list = String::new();
    if let Ok(folder) = &assets {
        for name in files_in(folder, Path::new(""))? {
            let url = name.to_string_lossy().replace('\\', "/");
            list += &format!("({url:?}, include_bytes!({:?})),\n", folder.join(&name));
        }
    }
    let absence = assets.err().unwrap_or_default();
    let code = format!(
        "static FILES: &[(&str, &[u8])] = &[\n{list}];\nconst ABSENCE: &str = {absence:?};\n"
    );
    fs::write(out.join("assets.rs"), code)
}

fn ready_built(folder: PathBuf) -> PathBuf {
    println!("cargo::rerun-if-changed={}", folder.display());
    if !folder.join("index.html").is_file() {
        println!(
            "cargo::error=the console's built page is not in '{}'. Set {CHOICE} to the full path of a folder that has it, or to none.",
            folder.display()
        );
        std::process::exit(0);
    }
    folder
}

/// The files under `root/folder`, as paths from `root`.
fn files_in(root: &Path, folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(root.join(folder))? {
        let name = folder.join(entry?.file_name());
        if NOT_SOURCES.iter().any(|other| name == Path::new(other)) {
            continue;
        } else if root.join(&name).is_dir() {
            files.extend(files_in(root, &name)?);
        } else {
            files.push(name);
        }
    }
    files.sort();
    Ok(files)
}

/// Builds from a copy, since a build script must not write among the sources.
fn build(web: &Path, out: &Path) -> io::Result<PathBuf> {
    let (copy, built) = (out.join("web"), out.join("page"));
    fs::create_dir_all(&copy)?;
    for stale in files_in(&copy, Path::new(""))? {
        fs::remove_file(copy.join(stale))?;
    }
    for name in files_in(web, Path::new(""))? {
        // Watching `web` itself would watch `node_modules` too.
        let top = web.join(name.iter().next().unwrap_or_default());
        println!("cargo::rerun-if-changed={}", top.display());
        fs::create_dir_all(copy.join(&name).parent().unwrap_or(&copy))?;
        fs::copy(web.join(&name), copy.join(&name))?;
    }

    // `npm ci` empties `node_modules` first, so this is there only after one that has finished.
    let (lock, installed) = (copy.join("package-lock.json"), copy.join("node_modules/.lock"));
    if fs::read(&installed).ok() != Some(fs::read(&lock)?) {
        npm(&copy, &["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"])?;
        fs::copy(lock, installed)?;
    }
    npm(&copy, &["run", "build", "--", "--outDir", &built.to_string_lossy(), "--emptyOutDir"])?;
    Ok(built)
}

fn npm(folder: &Path, arguments: &[&str]) -> io::Result<()> {
    let output = Command::new("npm").args(arguments).current_dir(folder).output();
    let output = output.map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => io::Error::other("npm is not installed"),
        _ => io::Error::other(format!("npm did not start ({error})")),
    })?;
    if output.status.success() {
        return Ok(());
    }
    for line in String::from_utf8_lossy(&output.stderr).lines().take(40) {
        println!("cargo::warning={line}");
    }
    Err(io::Error::other(format!("npm {} failed", arguments[0])))
}
