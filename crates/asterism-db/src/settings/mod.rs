//! What `SET` and `SHOW` reach.

mod known;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use asterism_dialect::parse_column_name;
use asterism_error::{Error, Result, SqlState, nearest, quote_identifier};
use asterism_storage::Access;
use asterism_values::Zone;

pub(crate) use known::bytes;
use known::{KNOWN, Known, Rule, milliseconds};

/// It is set only for the length of a transaction.
pub(crate) const READ_ONLY: &str = "transaction_read_only";

/// Values by name in lower case. A name with a dot is the client's own, and holds any text.
#[derive(Clone)]
pub(crate) struct Settings {
    values: Arc<BTreeMap<String, String>>,
    /// What `RESET` goes back to.
    start: Arc<BTreeMap<String, String>>,
}

#[derive(Clone, Copy)]
pub(crate) enum Interval {
    Supersteps(u64),
    Time(Duration),
}

fn find(name: &str) -> Result<&'static Known> {
    KNOWN.iter().find(|known| known.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
        let best = nearest(name, KNOWN.iter().map(|known| known.name)).unwrap_or_default();
        Error::new(SqlState::UNDEFINED_OBJECT, format!("there is no setting {name}"))
            .with_hint(format!("Did you mean {best}? SHOW ALL lists the settings."))
    })
}

impl Settings {
    pub(crate) fn new(user: &str, access: &Access) -> Self {
        let is_superuser = if access.is_superuser(user) { "on" } else { "off" };
        let values = [("session_authorization", user), ("is_superuser", is_superuser)];
        let values =
            Arc::new(values.map(|(name, value)| (name.to_owned(), value.to_owned())).into());
        Self { start: Arc::clone(&values), values }
    }

    /// Makes the present values those that `RESET` goes back to.
    pub(crate) fn settle(&mut self) {
        self.start = Arc::clone(&self.values);
    }

    /// Each one's name, value and meaning.
    pub(crate) fn all(&self) -> impl Iterator<Item = [&str; 3]> {
        KNOWN.iter().map(|known| [known.name, self.text(known.name), known.meaning])
    }

    /// A setting's proper name, and its value.
    pub(crate) fn get<'a>(&'a self, name: &'a str) -> Result<(&'a str, &'a str)> {
        match (self.values.get(&name.to_lowercase()), find(name)) {
            (Some(value), known) => Ok((known.map_or(name, |known| known.name), value)),
            (None, _) if name == READ_ONLY => {
                Ok((name, self.text("default_transaction_read_only")))
            }
            (None, known) => known.map(|known| (known.name, known.default)),
        }
    }

    pub(crate) fn text<'a>(&'a self, name: &'a str) -> &'a str {
        self.get(name).map_or("", |(_, value)| value)
    }

    pub(crate) fn is_on(&self, name: &str) -> bool {
        self.text(name) == "on"
    }

    pub(crate) fn duration(&self, name: &str) -> Option<Duration> {
        milliseconds(self.text(name)).filter(|total| *total > 0).map(Duration::from_millis)
    }

    pub(crate) fn interval(&self, name: &str) -> Option<Interval> {
        match self.text(name).parse() {
            Ok(count) => (count > 0).then_some(Interval::Supersteps(count)),
            Err(_) => self.duration(name).map(Interval::Time),
        }
    }

    pub(crate) fn size(&self, name: &str) -> Option<usize> {
        bytes(self.text(name)).filter(|&size| size > 0)
    }

    pub(crate) fn zone(&self) -> Zone {
        Zone::parse(self.text("timezone")).unwrap_or_default()
    }

    /// The role whose privileges apply.
    pub(crate) fn role(&self) -> &str {
        Some(self.text("role"))
            .filter(|role| *role != "none")
            .unwrap_or(self.text("session_authorization"))
    }

    pub(crate) fn search_path(&self) -> Vec<String> {
        let mut is_quoted = false;
        let names = self.text("search_path").split(|character| {
            is_quoted ^= character == '"';
            character == ',' && !is_quoted
        });
        let names =
            names.map(|name| parse_column_name(name.trim())).filter(|name| !name.is_empty());
        // The superuser has the name of a system schema, which is not its own.
        let own = Some(self.role()).filter(|role| !crate::names::is_schema(role));
        names
            .filter_map(|name| if name == "$user" { own.map(str::to_owned) } else { Some(name) })
            .collect()
    }

    /// With no `value`, goes back to the one from the start.
    pub(crate) fn set(&mut self, name: &str, value: Option<&str>, access: &Access) -> Result<()> {
        let name = name.to_lowercase();
        let known = (!name.contains('.')).then(|| find(&name)).transpose()?;
        let value = match (known, value) {
            (Some(Known { rule: Rule::Fixed, .. }), _) => {
                return Err(Error::new(
                    SqlState::FIXED_SETTING,
                    format!("{name} cannot be changed"),
                ));
            }
            (_, None) => self.start.get(&name).cloned(),
            (None, Some(text)) => Some(text.to_owned()),
            (Some(known), Some(text)) => Some(known.read(text).map_err(|takes| {
                Error::new(
                    SqlState::INVALID_ARGUMENT,
                    format!("{name} takes {takes}, not '{text}'"),
                )
            })?),
        };
        if let Some(role) = value.as_ref().filter(|role| name == "role" && *role != "none") {
            access.role(role)?;
            if !access.acts_as(self.text("session_authorization"), role) {
                let message = format!(
                    "permission denied: the user is not a member of {}",
                    quote_identifier(role)
                );
                return Err(Error::new(SqlState::PERMISSION_DENIED, message));
            }
        }
        let values = Arc::make_mut(&mut self.values);
        match value {
            Some(value) => values.insert(name, value),
            None => values.remove(&name),
        };
        Ok(())
    }

    /// As in PostgreSQL, the role stays, and so does the transaction's mode.
    pub(crate) fn reset_all(&mut self) {
        let kept =
            ["role", READ_ONLY].map(|name| Some((name.to_owned(), self.values.get(name)?.clone())));
        self.values = Arc::clone(&self.start);
        Arc::make_mut(&mut self.values).extend(kept.into_iter().flatten());
    }
}
