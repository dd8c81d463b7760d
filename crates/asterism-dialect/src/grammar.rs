//! The sqlparser dialect underneath.

use std::any::TypeId;

use sqlparser::ast::Ident;
use sqlparser::dialect::{Dialect, PostgreSqlDialect, Precedence};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

/// How deeply the parser may recurse. A nested call takes about four levels.
const MAX_DEPTH: usize = 200;

const POSTGRES: PostgreSqlDialect = PostgreSqlDialect {};

/// PostgreSQL's grammar, with DuckDB's `* EXCLUDE`, `* REPLACE` and struct literals.
///
/// It is not `PostgreSqlDialect` itself, because that one parses each function argument twice, in
/// case it is a name, so that thirty nested `replace(...)` calls never finish. It also takes `path`
/// and `line` for geometric types.
#[derive(Debug)]
pub struct Grammar;

macro_rules! as_postgres {
    ($($method:ident($($argument:ident: $t:ty),*) -> $result:ty;)*) => {$(
        fn $method(&self, $($argument: $t),*) -> $result {
            POSTGRES.$method($($argument),*)
        }
    )*};
}

macro_rules! supported {
    ($($method:ident)*) => {$(
        fn $method(&self) -> bool {
            true
        }
    )*};
}

impl Dialect for Grammar {
    fn dialect(&self) -> TypeId {
        TypeId::of::<PostgreSqlDialect>()
    }

    as_postgres! {
        identifier_quote_style(identifier: &str) -> Option<char>;
        is_delimited_identifier_start(character: char) -> bool;
        is_identifier_start(character: char) -> bool;
        is_identifier_part(character: char) -> bool;
        is_custom_operator_part(character: char) -> bool;
        is_reserved_for_identifier(keyword: Keyword) -> bool;
        get_next_precedence(parser: &Parser<'_>) -> Option<Result<u8, ParserError>>;
        prec_value(precedence: Precedence) -> u8;
        allow_extract_custom() -> bool;
        allow_extract_single_quotes() -> bool;
    }

    supported! {
        supports_unicode_string_literal supports_filter_during_aggregation supports_group_by_expr
        supports_explain_with_utility_options supports_bitwise_shift_operators supports_comment_on
        supports_empty_projections supports_nested_comments supports_string_escape_constant
        supports_array_typedef_with_brackets supports_set_names supports_alter_column_type_using
        supports_notnull_operator supports_interval_options supports_comma_separated_trim
        supports_numeric_literal_underscores supports_select_wildcard_exclude
        supports_select_wildcard_replace supports_dictionary_syntax
    }
}

pub(crate) fn parser(tokens: Vec<TokenWithSpan>) -> Parser<'static> {
    Parser::new(&Grammar).with_tokens_with_locations(tokens).with_recursion_limit(MAX_DEPTH)
}

/// An identifier's name: in lower case, unless it was quoted.
pub fn fold_identifier(identifier: &Ident) -> String {
    match identifier.quote_style {
        Some(_) => identifier.value.clone(),
        None => identifier.value.to_ascii_lowercase(),
    }
}

/// The column that a string names. It folds like an identifier: `callerId` is `callerid`, and
/// `"callerId"` keeps its case. Text that is no identifier, such as `unit price`, stands as it is.
pub fn parse_column_name(text: &str) -> String {
    let tokens = Tokenizer::new(&Grammar, text.trim()).tokenize().unwrap_or_default();
    match &tokens[..] {
        [Token::Word(word)] if word.quote_style.is_some() => word.value.clone(),
        [Token::Word(word)] => word.value.to_ascii_lowercase(),
        _ => text.to_owned(),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn column_names_in_strings_fold_like_identifiers() {
        for (text, name) in [
            ("callerId", "callerid"),
            (" to ", "to"),
            ("\"callerId\"", "callerId"),
            ("\"a\"\"b\"", "a\"b"),
            ("Unit Price", "Unit Price"),
            ("\"open", "\"open"),
        ] {
            assert_eq!(parse_column_name(text), name);
        }
    }

    #[test]
    fn nested_function_calls_parse_in_linear_time() {
        let sql = format!("SELECT {}x{}", "replace(".repeat(40), ", 'a', 'b')".repeat(40));
        let parse = move || Parser::parse_sql(&Grammar, &sql).unwrap()[0].to_string() == sql;
        assert!(
            std::thread::Builder::new().stack_size(32 << 20).spawn(parse).unwrap().join().unwrap()
        );
    }
}
