//! Serves a database over the PostgreSQL protocol, and keeps the HTTP port.
//!
//! pgwire encodes the messages. The loop over them is ours, because a statement must stop when its
//! client goes, and rows are encoded a column's type at a time, in the text that `COPY` and casts give.
//!
//! This crate is internal.

mod client;
mod copy;
mod http;
mod login;
mod message;
mod metrics;
mod scram;
mod server;
mod shared;
mod tls;
mod values;
mod wire;

#[cfg(fuzzing)]
pub use copy::properties::check as check_copy;
pub use server::Server;
pub use shared::Settings;
