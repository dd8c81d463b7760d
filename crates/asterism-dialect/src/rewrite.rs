//! Finds the calls in a statement, and puts a [stand-in](crate::stand_in) in the place of each.

use asterism_error::{Error, Result, SqlState};
use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::call::{Call, Form, Vocabulary, parse_call};
use crate::stand_in::write_stand_in;
use crate::syntax_error::position_of;
use crate::words::{closing_parenthesis, is_word, nesting};

const MAX_NESTED_CALLS: usize = 32;

pub(crate) fn replace_calls(
    tokens: &[TokenWithSpan],
    vocabulary: &dyn Vocabulary,
) -> Result<(Vec<TokenWithSpan>, Vec<Call>)> {
    let mut calls = Vec::new();
    let tokens = replace(tokens, vocabulary, &mut calls, 0)?;
    Ok((tokens, calls))
}

fn replace(
    mut tokens: &[TokenWithSpan],
    vocabulary: &dyn Vocabulary,
    calls: &mut Vec<Call>,
    depth: usize,
) -> Result<Vec<TokenWithSpan>> {
    let mut out = Vec::with_capacity(tokens.len());
    while let [name, rest @ ..] = tokens {
        let Some(form) = form_at(tokens, vocabulary) else {
            out.push(name.clone());
            tokens = rest;
            continue;
        };
        if depth == MAX_NESTED_CALLS {
            let message = format!("calls are nested more than {MAX_NESTED_CALLS} deep");
            return Err(Error::new(SqlState::LIMIT_EXCEEDED, message)
                .with_hint("Store the inner calls' rows in a table.")
                .at(position_of(name.span)));
        }
        let close = closing_parenthesis(rest, 0).ok_or_else(|| {
            let message =
                format!("syntax error: the call of {} has no closing parenthesis", name.token);
            Error::new(SqlState::SYNTAX, message).at(position_of(rest[0].span))
        })?;
        // Inner calls first, so that this one's parser meets only plain SQL.
        let body = replace(&rest[1..=close], vocabulary, calls, depth + 1)?;
        let (call, sources) = parse_call(name, form, &body, vocabulary)?;
        write_stand_in(name, calls.len(), &sources, &mut out);
        calls.push(call);
        tokens = &rest[close + 1..];
    }
    Ok(out)
}

fn form_at(tokens: &[TokenWithSpan], vocabulary: &dyn Vocabulary) -> Option<Form> {
    let [name, open, first, second, ..] = tokens else { return None };
    match (&name.token, &open.token, &first.token, &second.token) {
        (Token::Word(name), Token::LParen, Token::Word(first), Token::RArrow) => {
            // A table that is named like a function may have a time-travel clause.
            (vocabulary.is_function(&name.value) && !first.value.starts_with('$'))
                .then_some(Form::Named)
        }
        (Token::Word(_), Token::LParen, first, _) => is_word(first, "ON").then_some(Form::Aster),
        _ => None,
    }
}

/// Shows how to write a call, if `error` is within one that was in neither form and so was not replaced.
pub(crate) fn with_call_hint(
    error: Error,
    tokens: &[TokenWithSpan],
    vocabulary: &dyn Vocabulary,
) -> Error {
    let is_bare = error.sql_state() == SqlState::SYNTAX && error.hint().is_none();
    let is_culprit = |token: &TokenWithSpan| position_of(token.span) == error.position();
    let Some(culprit) = tokens.iter().position(is_culprit).filter(|_| is_bare) else {
        return error;
    };
    let mut depth = 0;
    let open = tokens[..culprit].iter().rposition(|token| {
        depth += nesting(&token.token);
        depth > 0
    });
    match open.map(|open| &tokens[..=open + 1]) {
        Some([.., before, TokenWithSpan { token: Token::Word(name), .. }, _, first])
            if ["FROM", "JOIN"].iter().any(|word| is_word(&before.token, word))
                && vocabulary.is_function(&name.value)
                && !matches!(&first.token, Token::Word(mark) if mark.value.starts_with('$')) =>
        {
            error.with_hint(format!("Each input follows ON: {name}(ON table Argument(value))."))
        }
        _ => error,
    }
}
