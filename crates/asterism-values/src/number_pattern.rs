//! PostgreSQL's patterns for numbers, as `to_char` takes them.

use asterism_error::{Error, Result, SqlState};

#[derive(Clone, Copy, PartialEq)]
enum Item {
    /// Whether a leading zero is shown.
    Digit(bool),
    Point,
    Comma,
    /// `S`, which keeps close to the digits.
    Sign,
    /// `MI`.
    Minus,
    Text(char),
}

fn items(pattern: &str) -> Result<(Vec<Item>, bool)> {
    let (mut items, mut is_tight, mut rest) = (Vec::new(), false, pattern.chars());
    while let Some(character) = rest.next() {
        let pair: String = [character].into_iter().chain(rest.clone().next()).collect();
        match (character.to_ascii_uppercase(), pair.to_uppercase().as_str()) {
            (_, "PR" | "PL" | "SG" | "RN" | "TH" | "EE") | ('V', _) => {
                let message = format!("to_char does not support the number pattern '{pattern}'");
                return Err(Error::new(SqlState::NOT_SUPPORTED, message)
                    .with_hint("It takes 9, 0, ., D, comma, G, S, MI and FM."));
            }
            (_, word @ ("FM" | "MI")) => {
                rest.next();
                is_tight |= word == "FM";
                items.extend((word == "MI").then_some(Item::Minus));
            }
            ('"', _) => items.extend(rest.by_ref().take_while(|c| *c != '"').map(Item::Text)),
            ('9' | '0', _) => items.push(Item::Digit(character == '0')),
            ('.' | 'D', _) => items.push(Item::Point),
            (',' | 'G', _) => items.push(Item::Comma),
            ('S', _) => items.push(Item::Sign),
            ('L', _) => items.push(Item::Text(' ')),
            _ => items.push(Item::Text(character)),
        }
    }
    Ok((items, is_tight))
}

/// Writes a number by a pattern such as `FM999,990.00`. `rounded` gives its digits, with so many
/// after the point, or `None` if it has none.
pub fn format_number(
    pattern: &str,
    rounded: impl FnOnce(usize) -> Option<String>,
) -> Result<String> {
    let (items, is_tight) = items(pattern)?;
    let point = items.iter().position(|item| *item == Item::Point).unwrap_or(items.len());
    let zeros = |items: &[Item]| -> Vec<bool> {
        items
            .iter()
            .filter_map(|item| if let Item::Digit(zero) = item { Some(*zero) } else { None })
            .collect()
    };
    let (before, after) = (zeros(&items[..point]), zeros(&items[point..]));
    let number = rounded(after.len());
    let digits = number.as_deref().unwrap_or_default().trim_start_matches(['-', '0']);
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let whole = if whole.is_empty() && after.is_empty() { "0" } else { whole };
    let is_negative = number
        .as_ref()
        .is_some_and(|n| n.starts_with('-') && n.contains(|c| ('1'..='9').contains(&c)));
    let (all, first, end) = match before.len().checked_sub(whole.len()).filter(|_| number.is_some())
    {
        Some(spare) => {
            let first = before.iter().position(|zero| *zero).map_or(spare, |zero| zero.min(spare));
            let kept = after.iter().rposition(|zero| *zero).map_or(0, |zero| zero + 1);
            let kept =
                if is_tight { kept.max(fraction.trim_end_matches('0').len()) } else { after.len() };
            let is_bare_zero = is_tight && whole.is_empty() && kept == 0;
            let first =
                if is_bare_zero { first.min(before.len().saturating_sub(1)) } else { first };
            (format!("{}{whole}{fraction}", "0".repeat(spare)), first, before.len() + kept)
        }
        None => ("#".repeat(before.len() + after.len()), 0, usize::MAX),
    };

    let blank = if is_tight { "" } else { " " };
    let (sign, minus) = if is_negative { ("-", "-") } else { ("+", blank) };
    let first_digit = items.iter().position(|item| matches!(item, Item::Digit(_) | Item::Point));
    let mut leading = match items.iter().position(|item| matches!(item, Item::Sign | Item::Minus)) {
        None => first_digit.map(|_| minus),
        Some(place) => (items[place] == Item::Sign && Some(place) < first_digit).then_some(sign),
    };
    let (mut out, mut place) = (String::new(), 0);
    for (index, item) in items.iter().enumerate() {
        if *item == Item::Point || matches!(item, Item::Digit(_)) && place >= first {
            out.extend(leading.take());
        }
        match item {
            Item::Digit(_) if place < first => out.push_str(blank),
            Item::Digit(_) => out.extend(all.get(place..=place).filter(|_| place < end)),
            Item::Point => out.push('.'),
            Item::Comma => out.push_str(if place > first { "," } else { blank }),
            Item::Sign => out.extend((Some(index) > first_digit).then_some(sign)),
            Item::Minus => out.push_str(minus),
            Item::Text(character) => out.push(*character),
        }
        place += usize::from(matches!(item, Item::Digit(_)));
    }
    Ok(out)
}
