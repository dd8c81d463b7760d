//! Tests that go through SQL and the embedded API.

mod cancellation;
mod checkpoints;
mod client;
mod cluster;
mod embedding;
#[path = "../../examples/vertex_program"]
mod example_programs {
    pub(crate) mod hops;
    pub(crate) mod page_rank;
    pub(crate) mod path_merging;
}
mod examples;
mod gossip;
mod graph_cache;
mod hard_graphs;
mod joins;
mod layout;
mod packages;
mod public_data;
mod random_changes;
mod reference;
mod s3;
mod spilling;
mod sql_files;
mod stored_files;
mod stored_formats;
mod table_functions;
mod twins;
mod vertex_programs;
mod workloads;
