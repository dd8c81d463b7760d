//! Finds the calls in a statement, and puts a stand-in that sqlparser can parse in place of each:
//! `name($call => 0, input => (SELECT * FROM source), ...)`. No user can type the word `$call`.

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{Expr, FunctionArg, FunctionArgExpr, Query, TableFactor, Value};
use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::call::{Call, Form, parse_call};
use crate::grammar::{closing_parenthesis, is_word};
use crate::syntax_error::{position_of, too_deep};

const MARK: &str = "$call";
const MAX_NESTED_CALLS: usize = 32;

/// What the named form needs to know about the registered functions. It has no keyword to mark a
/// call, or to tell `edges => calls` from `target_key => callee`.
pub trait Vocabulary {
    /// Whether a function has this name.
    fn is_function(&self, name: &str) -> bool;
    /// Whether `function` has an input of this name.
    fn is_input(&self, function: &str, name: &str) -> bool;
    /// Whether an argument's values are SQL of the function's own, and so are kept as text.
    fn takes_formulas(&self, _function: &str, _argument: &str) -> bool {
        false
    }
    /// Whether `partition_by` and `order_by` apply to an input.
    fn takes_clauses(&self, _function: &str, _input: &str) -> bool {
        false
    }
}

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
            return Err(too_deep(Some(name)));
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

fn write_stand_in(
    name: &TokenWithSpan,
    number: usize,
    sources: &[&[TokenWithSpan]],
    out: &mut Vec<TokenWithSpan>,
) {
    let at = |place: &TokenWithSpan| {
        let span = place.span;
        move |token| TokenWithSpan::new(token, span)
    };
    let word = |text| Token::make_word(text, None);
    let number = Token::Number(number.to_string(), false);
    // Quoted, in case the function is named like a keyword.
    let function = Token::make_word(&name.token.to_string(), Some('"'));
    out.extend([function, Token::LParen, word(MARK), Token::RArrow, number].map(at(name)));
    for &source in sources {
        let select = [Token::LParen, word("SELECT"), Token::Mul, word("FROM")];
        out.extend(
            [Token::Comma, word("input"), Token::RArrow]
                .into_iter()
                .chain(select)
                .map(at(&source[0])),
        );
        out.extend_from_slice(source);
        out.push(at(&source[source.len() - 1])(Token::RParen));
    }
    out.push(at(name)(Token::RParen));
}

/// If these are a stand-in's arguments: the number of its call, and a query for each input.
pub fn read_stand_in(arguments: &[FunctionArg]) -> Option<(usize, Vec<&Query>)> {
    let mut named = arguments.iter().map(|argument| match argument {
        FunctionArg::Named { name, arg: FunctionArgExpr::Expr(value), .. } => Some((name, value)),
        _ => None,
    });
    let (mark, Expr::Value(number)) = named.next()?? else { return None };
    let Value::Number(number, _) = &number.value else { return None };
    if mark.value != MARK || mark.quote_style.is_some() {
        return None;
    }
    let inputs = named.map(|input| match input? {
        (_, Expr::Subquery(query)) => Some(&**query),
        _ => None,
    });
    Some((number.parse().ok()?, inputs.collect::<Option<_>>()?))
}

/// The number of the call that is the whole source of an input, given the input's query.
pub fn nested_call(input: &Query) -> Option<usize> {
    match &input.body.as_select()?.from.first()?.relation {
        TableFactor::Table { args: Some(arguments), .. } => Some(read_stand_in(&arguments.args)?.0),
        _ => None,
    }
}
