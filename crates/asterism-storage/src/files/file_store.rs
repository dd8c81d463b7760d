//! The one place in which a server's clients can name files.

use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use asterism_error::{Error, Result, SqlState};

/// A folder, or a prefix on S3.
#[derive(Clone, Debug, PartialEq)]
pub struct FileStore(Root);

#[derive(Clone, Debug, PartialEq)]
enum Root {
    /// With no symbolic link in it.
    Folder(PathBuf),
    /// It ends with a slash.
    Url(String),
    None,
}

pub(super) fn outside(location: &str) -> Error {
    Error::new(SqlState::PERMISSION_DENIED, format!("'{location}' leads outside the server's file store"))
        .with_hint("Name a file inside the folder that --files gives. psql's \\copy reaches the client's files.")
}

fn unusable(location: &str, cause: &dyn std::fmt::Display) -> Error {
    let message = format!("'{location}' cannot be the file store: {cause}");
    Error::new(SqlState::INVALID_ARGUMENT, message)
}

/// A full path, with no symbolic link in the part of it that exists.
fn resolved(location: &str) -> io::Result<PathBuf> {
    let path = std::path::absolute(location)?;
    let real = |above: &Path| {
        let missing = path.strip_prefix(above).ok()?;
        Some(fs::canonicalize(above).ok()?.components().chain(missing.components()).collect())
    };
    path.ancestors().find_map(real).ok_or(io::ErrorKind::NotFound.into())
}

impl FileStore {
    /// A store that holds nothing.
    pub const NONE: Self = Self(Root::None);

    /// Makes the folder if it is missing.
    pub fn create(location: &str) -> Result<Self> {
        if !location.contains("://") {
            fs::create_dir_all(location).map_err(|error| unusable(location, &error))?;
        }
        Self::open(location)
    }

    /// The folder need not exist yet.
    pub fn open(location: &str) -> Result<Self> {
        let root = if location.starts_with("s3://") {
            Root::Url(format!("{}/", location.trim_end_matches('/')))
        } else if location.contains("://") {
            return Err(unusable(location, &"the only URLs are s3://bucket/prefix"));
        } else {
            Root::Folder(resolved(location).map_err(|error| unusable(location, &error))?)
        };
        let has_wildcard = match &root {
            Root::Folder(folder) => folder.to_string_lossy().contains(WILDCARDS),
            _ => location.contains(WILDCARDS),
        };
        if has_wildcard {
            return Err(unusable(location, &"its path has *, ? or ["));
        }
        Ok(Self(root))
    }

    /// Whether a path or URL is that of the store, or inside it.
    pub fn holds(&self, location: &str) -> bool {
        match &self.0 {
            Root::Url(prefix) => format!("{location}/").starts_with(prefix),
            _ => !location.contains("://") && self.holds_path(Path::new(location)),
        }
    }

    /// A path that does not exist is where the nearest folder above it is.
    pub(super) fn holds_path(&self, path: &Path) -> bool {
        let real = path.ancestors().find_map(|path| fs::canonicalize(path).ok());
        matches!((&self.0, real), (Root::Folder(root), Some(real)) if real.starts_with(root))
    }

    /// The full form of a path, which must stay inside. A URL comes back as it is.
    pub fn locate(&self, location: &str) -> Result<String> {
        if Path::new(location).components().any(|part| part == Component::ParentDir) {
            return Err(outside(location));
        }
        let full = match &self.0 {
            _ if location.starts_with("s3://") => return Ok(location.to_owned()),
            _ if location.contains("://") => return Err(outside(location)),
            Root::Url(prefix) => format!("{prefix}{}", location.trim_start_matches('/')),
            Root::Folder(root) => root.join(location).to_string_lossy().into_owned(),
            Root::None => {
                return Err(Error::new(
                    SqlState::PERMISSION_DENIED,
                    "this server has no file store",
                )
                .with_hint(
                    "Start it with --data or --files. psql's \\copy reaches the client's files.",
                ));
            }
        };
        if self.holds(&full) { Ok(full) } else { Err(outside(location)) }
    }
}

pub(super) const WILDCARDS: [char; 3] = ['*', '?', '['];
