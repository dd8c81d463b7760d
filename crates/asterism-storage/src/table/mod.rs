//! Reading and writing the rows of stored tables.

mod bucket;
mod checked_file;
mod co_partition;
mod compact;
mod encode;
mod layout;
mod parts;
mod prune;
mod read;
mod sample;
mod scan;
mod share;
mod write;

pub use co_partition::CoPartition;
pub use compact::Thoroughness;
pub use scan::StoredTable;
pub use share::{Reach, read_share, table_shares, write_share};

/// The name of the column of row ids, in files and in the scans that changes are planned on.
pub const ROW_ID: &str = "asterism_row_id";

/// How many bytes of a file each checksum covers.
const BLOCK: usize = 1 << 16;
