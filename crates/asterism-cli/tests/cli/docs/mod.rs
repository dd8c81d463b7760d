//! The README and the manual: their examples run and give what they show, and their links lead somewhere.

mod examples;
mod links;
mod page;
mod system_tables;
