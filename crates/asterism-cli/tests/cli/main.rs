//! Tests of the `asterism` binary.
#![cfg(unix)]

mod console;
mod crashes;
mod flags;
mod process;
mod serve;
mod settings;
mod spilling;
mod sql;
