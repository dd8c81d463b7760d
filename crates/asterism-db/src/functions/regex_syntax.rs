//! Turns PostgreSQL's regular expressions into those of the `regex` crate.

use asterism_error::{Error, Result, SqlState};
use regex::Regex;

pub(super) fn invalid(message: String) -> Error {
    Error::new(SqlState::INVALID_ARGUMENT, message)
}

pub(super) fn compiled(pattern: &str, flags: &str) -> Result<Regex> {
    let mut out = String::from("(?s)");
    for flag in flags.chars() {
        out.push_str(match flag {
            'i' => "(?i)",
            'c' => "(?-i)",
            'n' | 'm' => "(?m-s)",
            's' => "(?s-m)",
            'x' => "(?x)",
            'g' => {
                let message = "only regexp_replace and regexp_matches take the flag 'g'";
                return Err(invalid(message.into()));
            }
            _ => {
                return Err(invalid(format!("'{flag}' is not a flag of a regular expression"))
                    .with_hint("The flags are g, i, c, n, m, s and x."));
            }
        });
    }
    let mut rest = pattern.chars();
    while let Some(character) = rest.next() {
        match (character == '\\').then(|| rest.next()).flatten() {
            None => out.push(character),
            Some('b') => out.push_str(r"\x08"),
            Some('B') => out.push_str(r"\\"),
            Some('m') => out.push_str(r"\b{start}"),
            Some('M') => out.push_str(r"\b{end}"),
            Some('y') => out.push_str(r"\b"),
            Some('Y') => out.push_str(r"\B"),
            Some('Z') => out.push_str(r"\z"),
            Some(bracket @ ('<' | '>')) => out.push(bracket),
            Some(other) => out.extend(['\\', other]),
        }
    }
    Regex::new(&out).map_err(|error| {
        let (error, start) = (error.to_string(), pattern.chars().take(60).collect::<String>());
        let reason = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
        let message = format!("'{start}' is not a valid regular expression: {reason}");
        Error::new(SqlState::INVALID_REGEX, message)
    })
}

/// The pattern for DataFusion's `~`. That makes a `LIKE` of plain text without escaping its backslashes,
/// which an empty group prevents.
pub(super) fn for_operator(pattern: &str, flags: &str) -> Result<String> {
    let pattern = compiled(pattern, flags)?.to_string();
    Ok(if pattern.contains('\\') { pattern + "()" } else { pattern })
}

/// The same for a pattern of `SIMILAR TO`.
pub(super) fn similar(pattern: &str, escape: &str) -> Result<String> {
    let (mut out, mut rest, mut is_in_class) = (String::new(), pattern.chars(), false);
    while let Some(character) = rest.next() {
        match character {
            _ if escape.starts_with(character) => out.extend(['\\'].into_iter().chain(rest.next())),
            '\\' => out.push_str(r"\\"),
            '[' | ']' => {
                is_in_class = character == '[';
                out.push(character);
            }
            _ if is_in_class => out.push(character),
            '%' => out.push_str(".*"),
            '_' => out.push('.'),
            '.' | '^' | '$' => out.extend(['\\', character]),
            _ => out.push(character),
        }
    }
    for_operator(&format!("^(?:{out})$"), "")
}
