//! Registers a vertex program, and calls it from SQL. An argument replaces the query.
//!
//!     cargo run -p asterism-examples --example vertex_program

mod page_rank;

use asterism_db::arrow::util::pretty::print_batches;
use asterism_db::{Database, Options};

const QUERY: &str = "
    WITH links AS (VALUES ('home', 'shop'), ('home', 'help'), ('shop', 'home'), ('blog', 'shop'))
    SELECT * FROM VertexPageRank(ON links Rounds(30)) ORDER BY pagerank DESC";

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let database = Database::open(Options::new()).await?;
    database.register(page_rank::VertexPageRank)?;
    let sql = std::env::args().nth(1).unwrap_or(QUERY.to_owned());
    let batches = database.connect().query(&sql).await?.into_batches().await?;
    Ok(print_batches(&batches)?)
}
