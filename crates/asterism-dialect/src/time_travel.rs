//! `t FOR VERSION AS OF x` and `t FOR TIMESTAMP AS OF x`, which become `t($version => x)` and
//! `t($timestamp => x)`.

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{Expr, FunctionArg, FunctionArgExpr};
use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::grammar::parser;
use crate::syntax_error::{position_of, syntax_error};
use crate::words::{is_word, nesting};

const VERSION: &str = "$version";
const TIMESTAMP: &str = "$timestamp";
/// Each moves all the tokens after it.
const MOST_CLAUSES: usize = 1000;

/// Which past version of a table is wanted.
pub enum AsOf<'a> {
    /// The one with this number.
    Version(&'a Expr),
    /// The last that was committed by this time.
    Timestamp(&'a Expr),
}

impl<'a> AsOf<'a> {
    /// The clause that a table's `arguments` stand for, if any.
    pub fn read(arguments: &'a [FunctionArg]) -> Option<Self> {
        let [FunctionArg::Named { name, arg: FunctionArgExpr::Expr(value), .. }] = arguments else {
            return None;
        };
        match (name.value.as_str(), name.quote_style) {
            (VERSION, None) => Some(Self::Version(value)),
            (TIMESTAMP, None) => Some(Self::Timestamp(value)),
            _ => None,
        }
    }
}

pub(crate) fn replace_clauses(tokens: &mut Vec<TokenWithSpan>) -> Result<()> {
    let mark = |clause: &[TokenWithSpan]| {
        let is = |index: usize, word| is_word(&clause[index].token, word);
        let mark = if is(1, "VERSION") { VERSION } else { TIMESTAMP };
        let is_known = is(1, "VERSION") || is(1, "TIMESTAMP") || is(1, "SYSTEM_TIME");
        (is(0, "FOR") && is_known && is(2, "AS") && is(3, "OF")).then_some(mark)
    };
    let excess = tokens.windows(4).filter(|clause| mark(clause).is_some()).nth(MOST_CLAUSES);
    if let Some(clause) = excess {
        let message = format!("the statement has AS OF more than {MOST_CLAUSES} times");
        return Err(Error::new(SqlState::LIMIT_EXCEEDED, message)
            .with_hint("Split it.")
            .at(position_of(clause[0].span)));
    }
    // From the end, so that a clause inside another's value is replaced first.
    for start in (0..tokens.len().saturating_sub(3)).rev() {
        let Some(mark) = tokens.get(start..start + 4).and_then(mark) else { continue };
        if ends_with_target(&tokens[..start]) {
            return Err(Error::new(SqlState::SYNTAX, "a past version cannot be changed")
                .with_hint("Leave AS OF out here. It can follow the tables that are only read.")
                .at(position_of(tokens[start].span)));
        }
        let place = end_of_name(&tokens[..start]).ok_or_else(|| {
            Error::new(SqlState::SYNTAX, "AS OF must follow the name or the alias of a table")
                .with_hint("In a subquery, a call or a join, put it after each table whose past is wanted.")
                .at(position_of(tokens[start].span))
        })?;
        let mut value = parser(within_reach(&tokens[start + 4..]).to_vec());
        value.parse_expr().map_err(|error| syntax_error(&error, tokens))?;
        let (end, span) = ((start + 4 + value.index()).min(tokens.len()), tokens[start].span);
        let at = |token| TokenWithSpan::new(token, span);
        let mut clause =
            [Token::LParen, Token::make_word(mark, None), Token::RArrow].map(at).to_vec();
        clause.extend(tokens.drain(start..end).skip(4).chain([at(Token::RParen)]));
        tokens.splice(place..place, clause);
    }
    Ok(())
}

/// Whether the last tokens name the table that a statement changes.
fn ends_with_target(before: &[TokenWithSpan]) -> bool {
    let is_any = |token: &Token, words: &[&str]| words.iter().any(|word| is_word(token, word));
    let mut back = before.iter().rev().map(|own| &own.token).skip_while(|token| {
        matches!(token, Token::Word(_) | Token::Period)
            && !is_any(token, &["UPDATE", "INTO", "FROM", "JOIN", "ON", "USING", "TABLE"])
    });
    let verb = match back.next() {
        Some(link) if is_any(link, &["INTO", "FROM"]) => back.next(),
        other => other,
    };
    // Elsewhere than at the start of a statement, these words may be names.
    verb.is_some_and(|verb| is_any(verb, &["UPDATE", "DELETE", "INSERT", "MERGE"]))
        && matches!(back.next(), None | Some(Token::SemiColon | Token::RParen))
}

/// The first tokens, up to one that no expression at their start could take in.
fn within_reach(tokens: &[TokenWithSpan]) -> &[TokenWithSpan] {
    let mut depth = 0;
    let end = tokens.iter().position(|TokenWithSpan { token, .. }| {
        depth += nesting(token);
        depth < 0 || depth == 0 && ["JOIN", "WHERE", "SELECT"].iter().any(|end| is_word(token, end))
    });
    end.map_or(tokens, |end| &tokens[..=end])
}

/// How many of the tokens there are up to the end of a table's name, if that or its alias comes last.
fn end_of_name(before: &[TokenWithSpan]) -> Option<usize> {
    let is_name = |token: &Token| matches!(token, Token::Word(_) | Token::SingleQuotedString(_));
    let starts_table = |token: &Token| {
        matches!(token, Token::Comma | Token::LParen | Token::RArrow)
            || ["FROM", "JOIN", "ON", "USING", "DESCRIBE", "TABLE"]
                .iter()
                .any(|word| is_word(token, word))
    };
    let ends_with_table = |end: &usize| {
        let mut back = before[..*end].iter().rev().map(|own| &own.token);
        while back.next().is_some_and(is_name) {
            match back.next() {
                Some(Token::Period) => {}
                other => return other.is_some_and(starts_table),
            }
        }
        false
    };
    let [.., second, last] = before else { return None };
    let alias = if is_word(&second.token, "AS") { 2 } else { 1 };
    let ends = [before.len(), before.len() - alias];
    ends.into_iter().find(ends_with_table).filter(|_| is_name(&last.token))
}
