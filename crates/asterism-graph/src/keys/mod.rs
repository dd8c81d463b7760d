//! From SQL keys to dense ids and back.
//!
//! While the inputs stream in, [`Keys`] are numbered in the order in which they come. Once they
//! are all in, the keys are sorted into a [`Directory`] and renumbered, so that ids order as keys
//! do. That makes "the smallest key" an integer comparison, and every id independent of row order
//! and thread count.

mod dictionary;
mod directory;
mod encoding;
mod generations;
mod key_type;
mod slots;

pub(crate) use directory::Directory;
pub use directory::describe_key;
pub(crate) use generations::{Keys, SortedKeys};
pub use key_type::KeyType;

/// Stands where there is no vertex. It is why a graph has at most `u32::MAX` of them.
pub(crate) const NO_VERTEX: u32 = u32::MAX;

fn too_many_vertices() -> asterism_error::Error {
    let message = format!("a graph can have at most {NO_VERTEX} vertices");
    asterism_error::Error::new(asterism_error::SqlState::LIMIT_EXCEEDED, message)
}
