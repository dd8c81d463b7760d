//! Tests that go through SQL and the embedded API.

mod cancellation;
mod client;
mod embedding;
mod graph_cache;
mod graph_twins;
mod layout;
mod public_data;
mod random_changes;
mod reference;
mod s3;
mod sql_files;
mod stored_files;
mod vertex_programs;
