//! What `SET` and `SHOW` reach.

use asterism_dialect::position_of;
use asterism_error::{Error, Result, SqlState, nearest, quote_identifier};
use asterism_storage::PUBLIC;
use datafusion::sql::sqlparser::ast::Ident;

const MOST_PARTITIONS: usize = 256;

#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) graph_cache: bool,
    pub(crate) graph_partitions: usize,
    pub(crate) search_path: Vec<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { graph_cache: true, graph_partitions: 1, search_path: vec![PUBLIC.to_owned()] }
    }
}

impl Settings {
    /// Each one's name, value and meaning.
    pub(crate) fn all(&self) -> [(&'static str, String, &'static str); 5] {
        let path: Vec<_> = self.search_path.iter().map(|name| quote_identifier(name)).collect();
        let cache = if self.graph_cache { "on" } else { "off" };
        [
            ("graph_cache", cache.into(), "Whether built graphs are kept and used again."),
            ("graph_partitions", self.graph_partitions.to_string(), "The parts of each graph."),
            ("search_path", path.join(", "), "The schemas in which plain names are sought."),
            ("timezone", "UTC".into(), "The zone of times that are written without one."),
            ("transaction_isolation", "repeatable read".into(), "Each transaction has a snapshot."),
        ]
    }

    pub(crate) fn get(&self, name: &Ident) -> Result<String> {
        let all = self.all();
        let found = all.iter().find(|(known, ..)| *known == name.value);
        found.map(|(_, value, _)| value.clone()).ok_or_else(|| {
            let best = nearest(&name.value, all.iter().map(|(name, ..)| *name)).unwrap_or_default();
            Error::new(SqlState::UNDEFINED_OBJECT, format!("there is no setting {name}"))
                .with_hint(format!("Did you mean {best}? SHOW ALL lists the settings."))
                .at(position_of(name.span))
        })
    }

    /// With no `values`, restores the default.
    pub(crate) fn set(&mut self, name: &Ident, values: &[String]) -> Result<()> {
        let default = [Self::default().get(name)?];
        let values = if values.is_empty() { &default } else { values };
        let text = values.join(", ");
        let invalid = |takes: &str| {
            Error::new(SqlState::INVALID_ARGUMENT, format!("{name} takes {takes}, not '{text}'"))
                .at(position_of(name.span))
        };
        match (name.value.as_str(), text.to_lowercase().as_str()) {
            ("graph_cache", "on" | "true" | "yes" | "1") => self.graph_cache = true,
            ("graph_cache", "off" | "false" | "no" | "0") => self.graph_cache = false,
            ("graph_cache", _) => return Err(invalid("on or off")),
            ("graph_partitions", count) => {
                let count = count.parse().ok().filter(|n| (1..=MOST_PARTITIONS).contains(n));
                self.graph_partitions = count
                    .ok_or_else(|| invalid(&format!("a number from 1 to {MOST_PARTITIONS}")))?;
            }
            ("search_path", _) => self.search_path = values.to_vec(),
            ("timezone", "utc" | "gmt" | "etc/utc" | "+00:00" | "0") => {}
            ("timezone", _) => {
                return Err(invalid("only UTC").with_hint("Convert times with AT TIME ZONE."));
            }
            (_, value) if value == default[0] => {}
            _ => return Err(invalid(&format!("only '{}'", default[0]))),
        }
        Ok(())
    }
}
