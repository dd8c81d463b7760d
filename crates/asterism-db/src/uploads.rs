//! The files that one client has sent. As with `\copy`, reading them takes no right to the server's files.

use std::collections::BTreeMap;
use std::path::Path;

use asterism_error::{Error, Result, SqlState};
use parking_lot::Mutex;

use crate::spool::Spool;

/// What the location of each starts with.
pub(crate) const PREFIX: &str = "upload:";

/// Files that the statements of the connections which share this can read, by their locations.
#[derive(Default)]
pub struct Uploads(Mutex<Kept>);

#[derive(Default)]
struct Kept {
    last_number: u64,
    files: BTreeMap<String, Spool>,
}

pub(crate) fn no_upload(location: &str) -> Error {
    Error::new(SqlState::UNDEFINED_FILE, format!("there is no upload '{location}'")).with_hint(
        "An upload lasts only for its session, and no view can read it. Load it as a table.",
    )
}

impl Uploads {
    /// How many can be kept.
    pub const MOST: usize = 8;

    pub(crate) fn check_room(&self) -> Result<()> {
        if self.0.lock().files.len() < Self::MOST {
            return Ok(());
        }
        let message = format!("a session can keep at most {} uploads", Self::MOST);
        Err(Error::new(SqlState::LIMIT_EXCEEDED, message)
            .with_hint("Discard one, or sign in again."))
    }

    /// Gives its location.
    pub fn add(&self, file: Spool) -> String {
        let (mut kept, name) = (self.0.lock(), file.path().file_name().unwrap_or_default());
        kept.last_number += 1;
        let location = format!("{PREFIX}{}/{}", kept.last_number, name.display());
        kept.files.insert(location.clone(), file);
        location
    }

    /// Deletes one.
    pub fn discard(&self, location: &str) -> Result<()> {
        let file = self.0.lock().files.remove(location);
        file.map(drop).ok_or_else(|| no_upload(location))
    }

    /// Deletes all.
    pub fn clear(&self) {
        self.0.lock().files.clear();
    }

    /// A message with the files' locations in the place of their paths.
    pub fn respell(&self, message: &str) -> String {
        self.0.lock().files.iter().fold(message.to_owned(), |message, (location, file)| {
            message.replace(&*file.path().to_string_lossy(), location)
        })
    }

    pub(crate) fn path_of(&self, location: &str) -> Option<String> {
        Some(self.0.lock().files.get(location)?.path().to_string_lossy().into_owned())
    }

    pub(crate) fn has_path(&self, path: &str) -> bool {
        self.0.lock().files.values().any(|file| file.path() == Path::new(path))
    }
}
