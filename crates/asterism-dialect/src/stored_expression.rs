//! Expressions as the catalog keeps them.

use std::ops::ControlFlow;

use asterism_error::Result;
use sqlparser::ast::{Expr, Value, visit_expressions_mut};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Span;

use crate::formula::{parse_all, tokens_at};

/// Text that [`read_expression`] reads back as `expression`.
pub fn write_expression(expression: &Expr) -> String {
    let mut expression = expression.clone();
    // sqlparser writes two quotes in a row, or one after a backslash, as if they were escaped already.
    let _ = visit_expressions_mut(&mut expression, |part| {
        if let Expr::Value(value) = part
            && let Value::SingleQuotedString(text) = &value.value
            && text.contains('\'')
        {
            value.value = Value::EscapedStringLiteral(text.clone());
        }
        ControlFlow::<()>::Continue(())
    });
    expression.to_string()
}

/// The expression, with no places, since it is not in the user's text.
pub fn read_expression(text: &str) -> Result<Expr> {
    parse_all(&tokens_at(text, Span::empty())?, Parser::parse_expr)
}
