//! Aster's clauses on `CREATE TABLE`.

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::Ident;
use sqlparser::parser::IsOptional;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::grammar::{is_word, nesting, parser};
use crate::syntax_error::{expected, position_of, syntax_error};

/// How a table's rows are spread over partitions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Distribution {
    /// `DISTRIBUTE BY HASH (columns)`.
    Hash(Vec<Ident>),
    /// `DISTRIBUTE BY REPLICATION`, which a `DIMENSION` table has unless it says otherwise.
    Replication,
}

/// Removes `FACT`, `DIMENSION` and `DISTRIBUTE BY ...` from a `CREATE TABLE`.
pub(crate) fn take_table_clauses(tokens: &mut Vec<TokenWithSpan>) -> Result<Option<Distribution>> {
    const MODIFIERS: [&str; 6] = ["OR", "REPLACE", "TEMP", "TEMPORARY", "FACT", "DIMENSION"];
    let is =
        |index: usize, word| tokens.get(index).is_some_and(|token| is_word(&token.token, word));
    let table = 1 + (1..).take_while(|&index| MODIFIERS.iter().any(|word| is(index, word))).count();
    if !is(0, "CREATE") || !is(table, "TABLE") {
        return Ok(None);
    }
    let fact = (1..table).find(|&index| is(index, "FACT"));
    let dimension = (1..table).find(|&index| is(index, "DIMENSION"));
    let mut depth = 0;
    let clause = (table..tokens.len()).find(|&index| {
        depth += nesting(&tokens[index].token);
        depth == 0 && is(index, "DISTRIBUTE") && is(index + 1, "BY")
    });

    let mut distribution = dimension.map(|_| Distribution::Replication);
    if let Some(start) = clause {
        let (parsed, length) = parse_distribution(&tokens[start + 2..], &tokens[start + 1])?;
        if fact.is_some() && parsed == Distribution::Replication {
            return Err(Error::new(SqlState::SYNTAX, "a FACT table cannot be replicated")
                .with_hint("Use DISTRIBUTE BY HASH (columns), or make it a DIMENSION table.")
                .at(position_of(tokens[start + 2].span)));
        }
        distribution = Some(parsed);
        tokens.drain(start..start + 2 + length);
    }
    if let Some(kind) = fact.or(dimension) {
        tokens.remove(kind);
    }
    Ok(distribution)
}

/// Parses what follows `by`, and says how many tokens that took.
fn parse_distribution(
    tokens: &[TokenWithSpan],
    by: &TokenWithSpan,
) -> Result<(Distribution, usize)> {
    match tokens.first() {
        Some(first) if is_word(&first.token, "REPLICATION") => Ok((Distribution::Replication, 1)),
        Some(first) if is_word(&first.token, "HASH") => {
            let mut parser = parser(tokens[1..].to_vec());
            let columns = parser.parse_parenthesized_column_list(IsOptional::Mandatory, false);
            let columns = columns.map_err(|error| syntax_error(&error, tokens))?;
            Ok((Distribution::Hash(columns), 1 + parser.index()))
        }
        found => {
            let end = TokenWithSpan::new(Token::EOF, by.span);
            Err(expected("HASH (columns) or REPLICATION", found.unwrap_or(&end)))
        }
    }
}
