//! What sqlparser sees in the place of a call: `name($call => 0, input => (SELECT * FROM source), ...)`.
//! No user can type the word `$call`.

use sqlparser::ast::{Expr, FunctionArg, FunctionArgExpr, Query, TableFactor, Value};
use sqlparser::tokenizer::{Token, TokenWithSpan};

const MARK: &str = "$call";

pub(crate) fn write_stand_in(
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
