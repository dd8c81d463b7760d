//! What single tokens and identifiers mean.

use sqlparser::ast::Ident;
use sqlparser::tokenizer::{Token, TokenWithSpan};

/// An identifier's name: in lower case, unless it was quoted.
pub fn fold_identifier(identifier: &Ident) -> String {
    match identifier.quote_style {
        Some(_) => identifier.value.clone(),
        None => identifier.value.to_ascii_lowercase(),
    }
}

/// Whether `token` is this word, unquoted. It serves for words that sqlparser has no keyword for.
pub(crate) fn is_word(token: &Token, text: &str) -> bool {
    matches!(token, Token::Word(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(text))
}

/// The index of the parenthesis that closes the one at `open`.
pub(crate) fn closing_parenthesis(tokens: &[TokenWithSpan], open: usize) -> Option<usize> {
    let mut depth = 0;
    (open..tokens.len()).find(|&index| {
        depth += nesting(&tokens[index].token);
        depth == 0
    })
}

pub(crate) fn nesting(token: &Token) -> isize {
    match token {
        Token::LParen => 1,
        Token::RParen => -1,
        _ => 0,
    }
}
