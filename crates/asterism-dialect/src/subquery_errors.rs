//! Finds a syntax error that sqlparser hides.
//!
//! When a subquery in `FROM` or in an argument does not parse, sqlparser tries the text as another
//! form, and reports that one's failure, far from the mistake. This can go once it reports the
//! failure that got furthest.

use asterism_error::{Error, SqlState};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::formula::parse_all;
use crate::words::is_word;

/// The error of the first subquery that does not parse by itself, inner ones first.
pub(crate) fn first_in(tokens: &[TokenWithSpan]) -> Option<Error> {
    let (mut read, mut open) = (Vec::new(), Vec::new());
    for token in tokens {
        read.push(token.clone());
        if token.token == Token::LParen {
            open.push(read.len() - 1);
        } else if token.token == Token::RParen
            && let Some(start) = open.pop()
            && is_subquery(&read[start..])
        {
            if let Err(error) = parse_all(&read[start..], Parser::parse_query) {
                return (error.sql_state() == SqlState::SYNTAX).then_some(error);
            }
            // A short query takes its place, so that each token is parsed once.
            let short =
                [Token::make_keyword("SELECT"), Token::Number("1".into(), false), Token::RParen];
            read.truncate(start + 1);
            read.extend(short.map(|own| TokenWithSpan::new(own, token.span)));
        }
    }
    None
}

fn is_subquery(group: &[TokenWithSpan]) -> bool {
    let [_, first, second, ..] = group else { return false };
    is_word(&first.token, "SELECT")
        || is_word(&first.token, "WITH")
        // By itself, this word may be a column's name.
        || is_word(&first.token, "VALUES") && second.token == Token::LParen
}
