//! The console's routes, against `asterism serve`. The page has its own tests, in a browser.

mod browser;
mod building;
mod files;
mod guards;
mod logins;
mod queries;
