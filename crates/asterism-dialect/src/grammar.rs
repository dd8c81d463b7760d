//! The sqlparser dialect underneath.

use std::any::TypeId;

use asterism_error::Error;
use sqlparser::ast::{ColumnOption, Expr, TrimWhereField, VisitMut};
use sqlparser::dialect::{Dialect, PostgreSqlDialect, Precedence};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use crate::effort;
use crate::size::check_tree;
use crate::syntax_error::MOST_LEVELS;
use crate::syntax_error::{position_of, syntax_error};
use crate::words::is_word;

/// Tokens take far more memory than their text, and no name is longer.
const MOST_NAME_BYTES: usize = 1 << 16;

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

    fn parse_prefix(&self, parser: &mut Parser<'_>) -> Option<Result<Expr, ParserError>> {
        effort::step();
        crate::precedence::prefix(parser, self).or_else(|| one_sided_trim(parser))
    }

    fn parse_infix(
        &self,
        parser: &mut Parser<'_>,
        left: &Expr,
        precedence: u8,
    ) -> Option<Result<Expr, ParserError>> {
        crate::precedence::infix(parser, left, precedence)
    }

    /// The parser would read other dialects' words for these, and drop them.
    fn parse_column_option(
        &self,
        parser: &mut Parser<'_>,
    ) -> Result<Option<Result<Option<ColumnOption>, ParserError>>, ParserError> {
        use Keyword::{AS, ASC, AUTO_INCREMENT, AUTOINCREMENT, DESC, IDENTITY, ON, SRID};
        let foreign = [AS, ASC, AUTO_INCREMENT, AUTOINCREMENT, DESC, IDENTITY, ON, SRID];
        Ok(parser.peek_one_of_keywords(&foreign).map(|_| Ok(None)))
    }

    fn is_table_alias(&self, keyword: &Keyword, parser: &mut Parser<'_>) -> bool {
        *keyword == Keyword::TOP || POSTGRES.is_table_alias(keyword, parser)
    }

    /// It is asked for at the start of each query, even one that has no expression.
    fn prec_unknown(&self) -> u8 {
        effort::step();
        POSTGRES.prec_unknown()
    }

    /// After a syntax error within one of these, the parser would try it again as a function's name.
    fn is_reserved_for_identifier(&self, keyword: Keyword) -> bool {
        [Keyword::ARRAY, Keyword::CASE, Keyword::CAST, Keyword::NOT].contains(&keyword)
            || POSTGRES.is_reserved_for_identifier(keyword)
    }

    /// A sign ends an operator, as in `a<>-1`.
    fn is_custom_operator_part(&self, character: char) -> bool {
        !"+-".contains(character) && POSTGRES.is_custom_operator_part(character)
    }

    as_postgres! {
        identifier_quote_style(identifier: &str) -> Option<char>;
        is_delimited_identifier_start(character: char) -> bool;
        is_identifier_start(character: char) -> bool;
        is_identifier_part(character: char) -> bool;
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

/// sqlparser 0.62 forgets the side in `trim(LEADING text, characters)`.
fn one_sided_trim(parser: &mut Parser<'_>) -> Option<Result<Expr, ParserError>> {
    let is = |place, word| is_word(&parser.peek_nth_token_ref(place).token, word);
    let sides = [("LEADING", TrimWhereField::Leading), ("TRAILING", TrimWhereField::Trailing)];
    let (_, side) = sides.into_iter().find(|(word, _)| is(0, "TRIM") && is(2, word))?;
    parser.advance_token();
    Some(parser.parse_trim_expr().map(|mut trim| {
        if let Expr::Trim { trim_where, trim_what, trim_characters, .. } = &mut trim
            && let Some(mut sets) = trim_characters.take_if(|sets| sets.len() == 1)
        {
            (*trim_where, *trim_what) = (Some(side), sets.pop().map(Box::new));
        }
        trim
    }))
}

pub(crate) fn parser(tokens: Vec<TokenWithSpan>) -> Parser<'static> {
    Parser::new(&Grammar).with_tokens_with_locations(tokens).with_recursion_limit(MOST_LEVELS)
}

/// What `parse` reads next from `parser`, which has `tokens`. It is safe to walk.
pub(crate) fn parse_part<T: VisitMut>(
    parser: &mut Parser<'static>,
    tokens: &[TokenWithSpan],
    parse: impl FnOnce(&mut Parser<'static>) -> Result<T, ParserError>,
) -> Result<T, Error> {
    let start = position_of(parser.peek_token_ref().span);
    let mut part = parse(parser).map_err(|error| syntax_error(&error, tokens))?;
    check_tree(&mut part).map_err(|error| error.at(start))?;
    Ok(part)
}

/// The column that a string names. It folds like an identifier: `callerId` is `callerid`, and
/// `"callerId"` keeps its case. Text that is no identifier, such as `unit price`, stands as it is.
pub fn parse_column_name(text: &str) -> String {
    if text.len() > MOST_NAME_BYTES {
        return text.to_owned();
    }
    let tokens = Tokenizer::new(&Grammar, text.trim()).tokenize().unwrap_or_default();
    match &tokens[..] {
        [Token::Word(word)] if word.quote_style.is_some() => word.value.clone(),
        [Token::Word(word)] => word.value.to_ascii_lowercase(),
        _ => text.to_owned(),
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
