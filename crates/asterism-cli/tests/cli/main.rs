//! Tests of the `asterism` binary.
#![cfg(unix)]

mod console;
mod crashes;
mod docs;
mod flags;
mod limits;
mod process;
mod serve;
mod settings;
mod spilling;
mod sql;
