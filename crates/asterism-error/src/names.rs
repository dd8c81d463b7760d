//! Matching the names that users type, and writing names back in messages.

fn folded(name: &str) -> String {
    name.chars().filter(|&c| c != '_').flat_map(char::to_lowercase).collect()
}

/// Whether two names agree when case and underscores are set aside.
pub fn same_name(a: &str, b: &str) -> bool {
    folded(a) == folded(b)
}

/// The candidate that `name` is most likely a slip for.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = folded(name);
    let scored = candidates.into_iter().map(|c| (strsim::jaro_winkler(&name, &folded(c)), c));
    scored.min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, candidate)| candidate)
}

/// `name` as it must be typed in SQL: in double quotes unless it folds to itself.
pub fn quote_identifier(name: &str) -> String {
    let plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
    if name.chars().all(plain) && name.starts_with(|c: char| !c.is_ascii_digit()) {
        name.to_owned()
    } else {
        format!("\"{}\"", name.replace('"', "\"\""))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_and_underscores_do_not_count() {
        assert!(same_name("DampFactor", "damp_factor"));
        assert!(!same_name("DampFactor", "damping_factor"));
    }

    #[test]
    fn the_nearest_name_wins() {
        assert_eq!(nearest("damping", ["Directed", "DampFactor", "Threshold"]), Some("DampFactor"));
        assert_eq!(nearest("x", []), None);
    }

    #[test]
    fn names_are_quoted_only_when_they_must_be() {
        assert_eq!(quote_identifier("a_1"), "a_1");
        assert_eq!(quote_identifier("1a"), "\"1a\"");
        assert_eq!(quote_identifier("Say \"hi\""), "\"Say \"\"hi\"\"\"");
    }
}
