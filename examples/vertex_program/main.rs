//! Registers some vertex programs, and calls one from SQL. A first argument replaces the query. A
//! second limits the memory, in bytes, and a third names the store for what then spills.
//!
//!     cargo run -p asterism-examples --example vertex_program

mod hops;
mod page_rank;
mod path_merging;

use asterism_db::arrow::util::pretty::print_batches;
use asterism_db::{Database, Options};

const QUERY: &str = "
    WITH links AS (VALUES ('home', 'shop'), ('home', 'help'), ('shop', 'home'), ('blog', 'shop'))
    SELECT * FROM VertexPageRank(ON links Rounds(30)) ORDER BY pagerank DESC";

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let (sql, mut options) = (arguments.next().unwrap_or(QUERY.to_owned()), Options::new());
    if let Some(bytes) = arguments.next() {
        options = options.memory_limit(bytes.parse()?);
    }
    if let Some(store) = arguments.next() {
        options = options.graph_store(store.parse()?);
    }
    let database = Database::open(options).await?;
    database.register_graph_function(hops::VertexHops)?;
    database.register_graph_function(path_merging::PathMerging)?;
    database.register_graph_function(page_rank::VertexPageRank)?;
    let batches = database.connect().query(&sql).await?.into_batches().await?;
    Ok(print_batches(&batches)?)
}
