//! Every setting, and the values that it takes.

use asterism_values::Zone;

pub(super) struct Known {
    pub(super) name: &'static str,
    pub(super) default: &'static str,
    pub(super) rule: Rule,
    pub(super) meaning: &'static str,
}

pub(super) enum Rule {
    Boolean,
    Integer(i64, i64),
    Duration,
    /// A number of supersteps, or a time with its unit.
    Interval,
    Size,
    Choice(&'static [&'static str]),
    /// It takes these as well as its default, and they all come to that.
    Only(&'static [&'static str]),
    DateStyle,
    Zone,
    Text,
    Fixed,
}

const fn known(
    name: &'static str,
    default: &'static str,
    rule: Rule,
    meaning: &'static str,
) -> Known {
    Known { name, default, rule, meaning }
}

const VERSION: &str = concat!("15.0 (Asterism ", env!("CARGO_PKG_VERSION"), ")");
const ISOLATION: Rule = Rule::Only(&["read committed", "read uncommitted"]);
const LEVELS: Rule = Rule::Choice(&[
    "debug", "debug1", "debug2", "debug3", "debug4", "debug5", "log", "notice", "warning", "error",
]);
const NO_EFFECT: &str = "Clients set it. It has no effect.";

#[rustfmt::skip]
pub(super) const KNOWN: &[Known] = &[
    known("application_name", "", Rule::Text, "The client's name in pg_stat_activity."),
    known("bytea_output", "hex", Rule::Only(&[]), "How bytes are written."),
    known("checkpoint_interval", "0", Rule::Interval, "The supersteps, or the time, between a graph function's checkpoints, or 0 for none."),
    known("client_encoding", "UTF8", Rule::Only(&["utf-8", "unicode", "sql_ascii"]), "The encoding of all text."),
    known("client_min_messages", "notice", LEVELS, "With warning or error, no notices are sent."),
    known("cluster", "on", Rule::Boolean, "Whether the workers are used, if there are any."),
    known("cluster_min_rows", "1000000", Rule::Integer(0, i64::MAX), "Work that reads fewer rows stays on the server."),
    known("DateStyle", "ISO, MDY", Rule::DateStyle, "Dates are read and written year first."),
    known("default_transaction_isolation", "repeatable read", ISOLATION, "Each transaction has a snapshot."),
    known("default_transaction_read_only", "off", Rule::Boolean, "Whether writes are refused."),
    known("extra_float_digits", "1", Rule::Integer(-15, 3), NO_EFFECT),
    known("graph_cache", "on", Rule::Boolean, "Whether built graphs are kept and used again."),
    known("graph_memory", "0", Rule::Size, "What one graph function keeps in memory before it spills, or 0 to go by the memory limit alone."),
    known("graph_partitions", "1", Rule::Integer(1, 256), "The parts of each graph."),
    known("idle_in_transaction_session_timeout", "0", Rule::Duration, "How long a server waits for a client in a transaction."),
    known("in_hot_standby", "off", Rule::Fixed, "This is no replica."),
    known("integer_datetimes", "on", Rule::Fixed, "Times are whole microseconds."),
    known("IntervalStyle", "postgres", Rule::Only(&[]), "How intervals are written."),
    known("is_superuser", "on", Rule::Fixed, "Whether the user was a superuser at login."),
    known("jit", "off", Rule::Boolean, NO_EFFECT),
    known("lc_collate", "C", Rule::Fixed, "Text is ordered by its bytes."),
    known("lc_ctype", "C", Rule::Fixed, "The database has no locale."),
    known("lock_timeout", "0", Rule::Duration, "No statement waits for a lock."),
    known("max_identifier_length", "63", Rule::Fixed, "A safe length for names. Longer ones are kept whole."),
    known("max_index_keys", "32", Rule::Fixed, "Clients ask for it. There are no indexes."),
    known("package_timeout", "30s", Rule::Duration, "How long an installed function may run without reading or emitting a row, or 0 for no limit."),
    known("password_encryption", "scram-sha-256", Rule::Only(&[]), "How passwords are kept."),
    known("role", "none", Rule::Text, "The role whose privileges apply, if not the user's."),
    known("search_path", "public", Rule::Text, "The schemas in which plain names are sought."),
    known("server_encoding", "UTF8", Rule::Fixed, "The encoding of all text."),
    known("server_version", VERSION, Rule::Fixed, "The PostgreSQL whose protocol and catalogs are served."),
    known("server_version_num", "150000", Rule::Fixed, "The same as a number."),
    known("session_authorization", "", Rule::Fixed, "The role that logged in."),
    known("standard_conforming_strings", "on", Rule::Only(&["true"]), "A backslash in a string is itself."),
    known("statement_timeout", "0", Rule::Duration, "How long a statement may run, or 0 for no limit."),
    known("TimeZone", "UTC", Rule::Zone, "The zone in which times are shown, and read if they have none."),
    known("transaction_isolation", "repeatable read", ISOLATION, "Each transaction has a snapshot."),
    known("transaction_read_only", "off", Rule::Boolean, "Whether this transaction refuses writes."),
];

const UNITS: [(&str, u64); 5] =
    [("d", 86_400_000), ("h", 3_600_000), ("min", 60_000), ("s", 1_000), ("ms", 1)];

pub(super) fn milliseconds(text: &str) -> Option<u64> {
    let number = text.trim_end_matches(char::is_alphabetic);
    let unit = UNITS
        .iter()
        .find(|(name, _)| *name == &text[number.len()..] || *name == "ms" && number == text)?
        .1;
    let total = number.trim().parse::<f64>().ok()? * unit as f64;
    (0.0..=i32::MAX.into()).contains(&total).then_some(total.ceil() as u64)
}

pub(crate) fn bytes(text: &str) -> Option<usize> {
    text.trim()
        .parse::<bytesize::ByteSize>()
        .ok()
        .and_then(|size| i64::try_from(size.as_u64()).ok())?
        .try_into()
        .ok()
}

impl Known {
    /// The value as it is shown, or else what the setting takes.
    pub(super) fn read(&self, text: &str) -> Result<String, String> {
        let word = text.trim().to_lowercase();
        match self.rule {
            Rule::Boolean if ["on", "true", "t", "yes", "1"].contains(&&*word) => Ok("on".into()),
            Rule::Boolean if ["off", "false", "f", "no", "0"].contains(&&*word) => Ok("off".into()),
            Rule::Boolean => Err("on or off".into()),
            Rule::Integer(least, most) => {
                let number = word.parse().ok().filter(|number| (least..=most).contains(number));
                number
                    .map(|number: i64| number.to_string())
                    .ok_or(format!("a number from {least} to {most}"))
            }
            Rule::Size => {
                bytes(&word).map(|_| text.trim().into()).ok_or("a size such as '512MB'".into())
            }
            Rule::Interval if let Ok(count) = word.parse::<u32>() => Ok(count.to_string()),
            Rule::Interval
                if !word.ends_with(char::is_alphabetic) || milliseconds(&word).is_none() =>
            {
                Err("a number of supersteps, or a time such as '5min'".into())
            }
            Rule::Duration | Rule::Interval => {
                match milliseconds(&word).ok_or("milliseconds, or a time such as '30s'")? {
                    0 => Ok("0".into()),
                    total => Ok(UNITS
                        .iter()
                        .filter(|(_, size)| total % size == 0)
                        .take(1)
                        .map(|(unit, size)| format!("{}{unit}", total / size))
                        .collect()),
                }
            }
            Rule::Choice(choices) if choices.contains(&&*word) => Ok(word),
            Rule::Choice(choices) => Err(format!("one of {}", choices.join(", "))),
            Rule::Only(others)
                if word == self.default.to_lowercase()
                    || others.contains(&word.trim_matches('\'')) =>
            {
                Ok(self.default.into())
            }
            Rule::DateStyle
                if word
                    .split(',')
                    .all(|part| ["iso", "mdy", "dmy", "ymd"].contains(&part.trim())) =>
            {
                Ok(self.default.into())
            }
            Rule::Zone => match Zone::parse(text).ok_or("a zone such as 'Europe/Oslo'")?.name() {
                asterism_values::UTC => Ok(self.default.into()),
                // As in PostgreSQL, an offset is written with its sign the other way round.
                name if let Some(east) = name.strip_prefix('+') => Ok(format!("UTC-{east}")),
                name if let Some(west) = name.strip_prefix('-') => Ok(format!("UTC+{west}")),
                name => Ok(name.into()),
            },
            Rule::Text => Ok(text.into()),
            _ => Err(format!("only '{}'", self.default)),
        }
    }
}
