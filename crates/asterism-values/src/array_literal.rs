//! Splits the text of an array, `{1,"a b",NULL}` or `[1, 2]`, into the text of its items.

/// The items, or `None` if `text` is no array. An inner array stays as its own text.
pub fn items(text: &str) -> Option<Vec<Option<String>>> {
    let text = text.trim();
    let between = |open, close| text.strip_prefix(open)?.strip_suffix(close);
    let (mut rest, [open, close]) = match between('{', '}') {
        Some(inner) => (inner.trim(), ['{', '}']),
        None => (between('[', ']')?.trim(), ['[', ']']),
    };
    let mut items = Vec::new();
    while !rest.is_empty() {
        let (item, tail) = rest.split_at(item_length(rest, open, close)?);
        items.push(match item.trim() {
            "" => return None,
            item if item.eq_ignore_ascii_case("NULL") => None,
            item if item.starts_with(open) => Some(item.to_owned()),
            item => Some(unquoted(item)),
        });
        rest = tail.strip_prefix(',').unwrap_or(tail);
        if rest.is_empty() && !tail.is_empty() {
            return None;
        }
    }
    Some(items)
}

fn item_length(text: &str, open: char, close: char) -> Option<usize> {
    let (mut depth, mut in_quotes, mut characters) = (0_usize, false, text.char_indices());
    while let Some((index, character)) = characters.next() {
        match character {
            '\\' => drop(characters.next()?),
            '"' => in_quotes = !in_quotes,
            _ if in_quotes => {}
            ',' if depth == 0 => return Some(index),
            _ if character == open => depth += 1,
            _ if character == close => depth = depth.checked_sub(1)?,
            _ => {}
        }
    }
    (depth == 0 && !in_quotes).then_some(text.len())
}

fn unquoted(item: &str) -> String {
    let (mut text, mut characters) = (String::new(), item.chars());
    while let Some(character) = characters.next() {
        match character {
            '\\' => text.extend(characters.next()),
            '"' => {}
            _ => text.push(character),
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_are_as_postgresql_reads_them() {
        let found = items(r#"{a , "b,\"c" ,NULL,"NULL","",{1,"}"}}"#).unwrap();
        let found: Vec<_> = found.iter().map(Option::as_deref).collect();
        assert_eq!(
            found,
            [Some("a"), Some("b,\"c"), None, Some("NULL"), Some(""), Some(r#"{1,"}"}"#)]
        );
        assert_eq!(items("{ }"), Some(Vec::new()));
    }

    #[test]
    fn malformed_text_is_no_array() {
        for text in ["", "1,2", "{1,}", "{,1}", "{\"a}", "{{1}", "{1}}", "{a\\}", "[1}"] {
            assert_eq!(items(text), None, "{text}");
        }
    }
}
