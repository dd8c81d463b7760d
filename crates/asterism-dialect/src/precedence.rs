//! The operators that sqlparser 0.62 binds otherwise than PostgreSQL. Each can go once it agrees.

use sqlparser::ast::{Expr, UnaryOperator};
use sqlparser::dialect::{Dialect, Precedence};
use sqlparser::keywords::Keyword::{DISTINCT, FROM, IS, NOT};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

type Parsed = Option<Result<Expr, ParserError>>;

/// It would take all of `b OR c` for the right side of `a IS DISTINCT FROM b OR c`.
pub(crate) fn infix(parser: &mut Parser<'_>, left: &Expr, precedence: u8) -> Parsed {
    let operator = if parser.parse_keywords(&[IS, DISTINCT, FROM]) {
        Expr::IsDistinctFrom
    } else if parser.parse_keywords(&[IS, NOT, DISTINCT, FROM]) {
        Expr::IsNotDistinctFrom
    } else {
        return None;
    };
    Some(parser.parse_subexpr(precedence).map(|right| operator(left.clone().into(), right.into())))
}

/// It would take `-2 ^ 2` for `-(2 ^ 2)`.
pub(crate) fn prefix(parser: &mut Parser<'_>, dialect: &dyn Dialect) -> Parsed {
    parser.consume_token(&Token::Minus).then(|| {
        let value = parser.parse_subexpr(dialect.prec_value(Precedence::Caret))?;
        Ok(Expr::UnaryOp { op: UnaryOperator::Minus, expr: value.into() })
    })
}
