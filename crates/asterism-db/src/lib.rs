//! Asterism, embedded: graph algorithms as SQL table functions, with results as Arrow streams.
//!
//! ```
//! use asterism_db::{Database, Options};
//!
//! # #[tokio::main]
//! # async fn main() -> asterism_db::Result<()> {
//! let database = Database::open(Options::new()).await?;
//! let mut connection = database.connect();
//! connection.execute("CREATE TABLE calls AS VALUES ('ann', 'bo'), ('bo', 'cy')").await?;
//! let ranks = connection.query("SELECT * FROM PageRank(ON calls)").await?;
//! let batches = ranks.into_batches().await?;
//! assert_eq!(batches.iter().map(|batch| batch.num_rows()).sum::<usize>(), 3);
//! # Ok(())
//! # }
//! ```
//!
//! A database does its work on threads of its own, so its futures run on any executor and never
//! block it. To add an algorithm, implement [`contract::GraphFunction`] or
//! [`contract::TableFunction`], and [register](Database::register) it.

mod authority;
mod checkpoints;
mod connection;
mod database;
mod engine;
mod errors;
mod execute;
mod functions;
mod gate;
mod library;
mod monitor;
mod options;
mod parameter;
mod plan;
mod query_result;
mod roster;
mod run;
#[doc(hidden)]
pub mod served;
mod session;
mod settings;
mod spool;
mod system;
mod threads;
mod uploads;
mod verifier;
mod work;
mod worker;
mod workload;

pub use arrow;
pub use asterism_contract as contract;
pub use asterism_error::{Error, Position, Result, SqlState};
pub use asterism_spill::GraphStore;
pub use connection::{Connection, Script};
pub use database::Database;
pub use monitor::{Monitor, Progress};
pub use options::Options;
pub use parameter::Parameter;
pub use query_result::QueryResult;
pub use worker::{Worker, WorkerOptions};
