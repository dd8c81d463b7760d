//! Numbers as PostgreSQL 16 reads them. sqlparser takes `0x10` for bytes, and `0b11` for a 0 that is named `b11`.

use asterism_error::{Error, Result, SqlState};
use sqlparser::tokenizer::{Span, Token, TokenWithSpan};

use crate::syntax_error::position_of;

/// Spells each number in decimal, and refuses one that runs into a word.
pub(crate) fn in_decimal(tokens: &mut Vec<TokenWithSpan>) -> Result<()> {
    let (mut kept, mut next) = (0, 0);
    while next < tokens.len() {
        if let Some((text, count)) = with_letters(&tokens[next..]) {
            let span = tokens[next].span.union(&tokens[next + count - 1].span);
            next += count - 1;
            tokens[next] = TokenWithSpan::new(Token::Number(decimal(&text, span)?, false), span);
        }
        tokens.swap(kept, next);
        (kept, next) = (kept + 1, next + 1);
    }
    tokens.truncate(kept);
    Ok(())
}

/// The text of a number that has letters in it, if `tokens` start with one, and how many of them it is.
fn with_letters(tokens: &[TokenWithSpan]) -> Option<(String, usize)> {
    let Span { start, end } = tokens[0].span;
    let word = tokens.get(1).filter(|next| next.span.start == end).and_then(|next| {
        let Token::Word(word) = &next.token else { return None };
        word.quote_style.is_none().then_some(word.value.as_str())
    });
    let number = match &tokens[0].token {
        Token::Number(digits, true) => format!("{digits}L"),
        Token::Number(digits, false) => word.map(|_| digits.clone())?,
        // `x'10'` is the same token, and one character longer.
        Token::HexStringLiteral(digits)
            if (start.line, start.column + 2 + digits.len() as u64) == (end.line, end.column) =>
        {
            format!("0x{digits}")
        }
        _ => return None,
    };
    Some((number + word.unwrap_or(""), 1 + usize::from(word.is_some())))
}

fn decimal(text: &str, span: Span) -> Result<String> {
    let lower = text.to_ascii_lowercase();
    let read = |(prefix, radix)| {
        let digits = lower.strip_prefix(prefix)?;
        let is_spaced_well = !digits.ends_with('_') && !digits.contains("__");
        u128::from_str_radix(&digits.replace('_', ""), radix).ok().filter(|_| is_spaced_well)
    };
    let value = [("0x", 16), ("0o", 8), ("0b", 2)].into_iter().find_map(read);
    value.map(|value| value.to_string()).ok_or_else(|| {
        Error::new(SqlState::SYNTAX, format!("syntax error: {text} is not a number"))
            .with_hint("Put a space between a number and a word. A name that starts with a digit needs double quotes.")
            .at(position_of(span))
    })
}
