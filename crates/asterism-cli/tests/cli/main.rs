//! Tests of the `asterism` binary.
#![cfg(unix)]

mod console;
mod crashes;
mod process;
mod serve;
mod settings;
mod spilling;
mod sql;
