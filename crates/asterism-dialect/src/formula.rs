//! SQL that comes as text within a statement: the expressions in a function's arguments, and the like.
//!
//! Nothing that is read here has a place in the user's text. Errors are placed by the argument.

use std::collections::HashSet;
use std::ops::ControlFlow;

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{
    DataType, Expr, Query, Value, VisitMut, visit_expressions, visit_expressions_mut,
};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Span, Token, TokenWithSpan};

use crate::effort::Effort;
use crate::grammar::{parse_part, parser};
use crate::normalize::normalize;
use crate::syntax_error::expected;
use crate::tokens::{Tokens, gather};
use crate::words::{fold_identifier, is_word};

/// The table function that stands for `emitted` in a [final query](read_final_query).
pub const EMITTED: &str = "$emitted";

/// Text that reads back as `token`. sqlparser's own leaves quotes unescaped.
pub(crate) fn spell(token: &Token) -> String {
    let quoted = |text: &str, quote: &str| {
        format!("{quote}{}{quote}", text.replace(quote, &quote.repeat(2)))
    };
    match (token, text_of(token)) {
        (_, Some(text)) => quoted(text, "'"),
        (Token::Word(word), _) if word.quote_style.is_some() => quoted(&word.value, "\""),
        _ => token.to_string(),
    }
}

/// The contents of a string, however it is quoted.
pub(crate) fn text_of(token: &Token) -> Option<&str> {
    match token {
        Token::SingleQuotedString(text)
        | Token::EscapedStringLiteral(text)
        | Token::UnicodeStringLiteral(text)
        | Token::NationalStringLiteral(text) => Some(text),
        Token::DollarQuotedString(text) => Some(&text.value),
        _ => None,
    }
}

/// The tokens of `text`, all of which stand at `span`.
pub(crate) fn tokens_at(text: &str, span: Span) -> Result<Vec<TokenWithSpan>> {
    let mut tokens = gather(Tokens::new(text)).map_err(|error| error.reworded(""))?;
    tokens.iter_mut().for_each(|token| token.span = span);
    Ok(tokens)
}

/// Fails unless `parse` uses all of `tokens`.
pub(crate) fn parse_all<T: VisitMut>(
    tokens: &[TokenWithSpan],
    parse: impl FnOnce(&mut Parser<'static>) -> Result<T, ParserError>,
) -> Result<T> {
    let mut parser = parser(tokens.to_vec());
    let parsed = Effort::allow(tokens)?.spend(|| parse_part(&mut parser, tokens, parse))?;
    match parser.peek_token_ref() {
        end if end.token == Token::EOF => Ok(parsed),
        other => Err(expected("the end of the expression", other)),
    }
}

/// The tokens of `text`, each spelt so that it reads back as itself.
pub fn formula_tokens(text: &str) -> Result<Vec<String>> {
    Ok(tokens_at(text, Span::empty())?.iter().map(|token| spell(&token.token)).collect())
}

/// One expression, in which each of `parameters` becomes `$1`, `$2` and so on.
pub fn read_formula(text: &str, parameters: &[String]) -> Result<Expr> {
    let mut expression = parse_all(&tokens_at(text, Span::empty())?, Parser::parse_expr)?;
    let is_query = |part: &Expr| {
        matches!(part, Expr::Subquery(_) | Expr::Exists { .. } | Expr::InSubquery { .. })
    };
    if visit_expressions(&expression, |part| {
        if is_query(part) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })
    .is_break()
    {
        return Err(Error::new(SqlState::NOT_SUPPORTED, "a subquery cannot stand here")
            .with_hint("Make its value a column of the input."));
    }
    name_parameters(&mut expression, parameters);
    normalize(&mut expression, &mut HashSet::new())?;
    Ok(expression)
}

/// Puts `$1`, `$2` and so on in the places of the bare names that are among `parameters`.
pub fn name_parameters(part: &mut impl VisitMut, parameters: &[String]) {
    let _ = visit_expressions_mut(part, |part| {
        if let Expr::Identifier(name) = part
            && let Some(index) = parameters.iter().position(|known| *known == fold_identifier(name))
        {
            *part = Expr::value(Value::Placeholder(format!("${}", index + 1)));
        }
        ControlFlow::<()>::Continue(())
    });
}

/// Fails unless `text` is a list of expressions, each of which may have `AS` and words after it.
pub fn check_formulas(text: &str) -> Result<()> {
    let item = |parser: &mut Parser<'static>| {
        let expression = parser.parse_expr()?;
        if parser.parse_keyword(Keyword::AS) {
            parser.parse_identifier()?;
            parser.maybe_parse(|parser| parser.parse_identifier())?;
        }
        Ok(expression)
    };
    parse_all(&tokens_at(text, Span::empty())?, |parser| parser.parse_comma_separated(item))
        .map(drop)
}

/// The two parts of `name type`.
pub fn read_column_definition(text: &str) -> Result<(String, DataType)> {
    let mut name = String::new();
    let data_type = parse_all(&tokens_at(text, Span::empty())?, |parser| {
        name = fold_identifier(&parser.parse_identifier()?);
        parser.parse_data_type()
    })?;
    Ok((name, data_type))
}

/// The query that a table function runs over what it has emitted.
pub fn read_final_query(sql: &str) -> Result<Box<Query>> {
    let mut tokens = tokens_at(sql, Span::empty())?;
    let place = tokens.iter().position(|token| is_word(&token.token, "emitted"));
    let place =
        place.ok_or_else(|| Error::internal("a function's final query does not name emitted"))?;
    let stand_in = [
        Token::make_word(EMITTED, Some('"')),
        Token::LParen,
        Token::RParen,
        Token::make_keyword("AS"),
    ];
    tokens.splice(place..place, stand_in.map(TokenWithSpan::wrap));
    let mut query = parse_all(&tokens, Parser::parse_query)?;
    normalize(&mut query, &mut HashSet::new())?;
    Ok(query)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spelt_tokens_read_back_as_the_same_expression() {
        for (text, plain) in [
            ("'it''s' || E'a\\'b\\\\' -- note", r"'it''s' || 'a''b\'"),
            ("$$''$$ = \"a\"\"b\".c", "'''''' = \"a\"\"b\".c"),
            ("1- -2.5e3::float8/* */<=$1", "1 - (-2.5e3::float8) <= $1"),
        ] {
            let spelt = formula_tokens(text).unwrap().join(" ");
            let bare = |text: &str| formula_tokens(text).unwrap().concat().replace(['(', ')'], "");
            assert_eq!(bare(&spelt), bare(plain));
            assert_eq!(
                read_formula(&spelt, &[]).unwrap(),
                read_formula(&formula_tokens(&spelt).unwrap().join(" "), &[]).unwrap()
            );
        }
    }
}
