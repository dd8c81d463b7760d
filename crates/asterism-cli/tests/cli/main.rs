//! Tests of the `asterism` binary.
#![cfg(unix)]

mod crashes;
mod process;
mod settings;
mod sql;
