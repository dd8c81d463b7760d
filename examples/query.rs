//! Runs a graph query in this process, and reads its result as a stream of Arrow batches.
//!
//!     cargo run -p asterism-examples --example query

use asterism_db::arrow::array::AsArray;
use asterism_db::arrow::datatypes::Float64Type;
use asterism_db::{Database, Options, Result};

#[tokio::main]
async fn main() -> Result<()> {
    let database = Database::open(Options::new()).await?;
    let mut connection = database.connect();
    connection
        .execute(
            "CREATE TABLE roads (here text, there text, km double precision);
             INSERT INTO roads VALUES
               ('mill', 'ford', 4), ('ford', 'quay', 3), ('mill', 'quay', 9), ('quay', 'pier', 1)",
        )
        .await?;

    let sql = "SELECT id, distance
               FROM ShortestPath(ON roads EdgeWeight('km') Source($1)) ORDER BY distance";
    let mut result = connection.query_with(sql, &["mill".into()]).await?;
    while let Some(batch) = result.next_batch().await? {
        let places = batch.column(0).as_string_view();
        let distances = batch.column(1).as_primitive::<Float64Type>();
        for row in 0..batch.num_rows() {
            println!("{} is {} km from the mill", places.value(row), distances.value(row));
        }
    }
    Ok(())
}
