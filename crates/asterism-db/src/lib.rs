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
//! [`contract::TableFunction`], and [register](Database::register_graph_function) it.
//!
//! # What is promised
//!
//! Every item that this documentation shows keeps working in later releases. Hidden items and the
//! other `asterism-*` crates may change in any release.
//!
//! Arrow's types are part of the API, so use them as [`asterism_db::arrow`](arrow). A new major
//! version of Arrow comes only with a release that Cargo takes for incompatible.

mod authority;
mod cell;
mod checkpoints;
mod connection;
mod crews;
mod database;
mod description;
mod engine;
mod errors;
mod exactness;
mod execute;
mod functions;
mod library;
mod machine;
mod monitor;
mod names;
mod options;
mod originals;
mod parameter;
mod plan;
mod portable;
mod query_result;
mod queue;
mod rewriting;
mod roster;
mod run;
mod scope;
#[doc(hidden)]
pub mod served;
mod session;
mod settings;
mod spool;
mod system;
mod threads;
mod types;
mod uploads;
mod verifier;
mod work;
mod worker;
mod workload;

pub use arrow;
#[doc(inline)]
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

#[cfg(doctest)]
#[doc = include_str!("../../../docs/embedding.md")]
struct Manual;
