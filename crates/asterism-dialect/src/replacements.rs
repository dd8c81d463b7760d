//! Readies `* REPLACE (...)`. DataFusion 55 matches its names without folding them, and passes over an item that
//! matches no column. This module can go once it does neither.

use std::collections::HashSet;
use std::ops::ControlFlow;

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{Expr, Ident, SelectItem, SelectItemQualifiedWildcardKind, visit_expressions};

use crate::internal_names::APART;
use crate::syntax_error::position_of;
use crate::syntax_tree::{call, take};
use crate::words::fold_identifier;

pub(crate) fn ready(item: &mut SelectItem) -> Result<()> {
    let (table, options) = match item {
        SelectItem::Wildcard(options) => (&[][..], options),
        SelectItem::QualifiedWildcard(
            SelectItemQualifiedWildcardKind::ObjectName(table),
            options,
        ) => (&table.0[..], options),
        _ => return Ok(()),
    };
    let mut names = HashSet::new();
    for item in options.opt_replace.iter_mut().flat_map(|clause| &mut clause.items) {
        let (name, span) = (fold_identifier(&item.column_name), item.column_name.span);
        if !names.insert(name.clone()) {
            let message = format!("REPLACE names {} twice", item.column_name);
            return Err(Error::new(SqlState::SYNTAX, message).at(position_of(span)));
        }
        let is_named = visit_expressions(&item.expr, |part| match part {
            Expr::Identifier(own) if fold_identifier(own) == name => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        });
        item.column_name = Ident::with_quote_and_span('"', span, name);
        if is_named.is_continue() {
            // The planner then looks for the column, and uses only the value.
            let parts = table.iter().filter_map(|part| part.as_ident()).chain([&item.column_name]);
            let column = match table {
                [] => Expr::Identifier(item.column_name.clone()),
                _ => Expr::CompoundIdentifier(parts.cloned().collect()),
            };
            item.expr = call(APART, [take(&mut item.expr), column]);
        }
    }
    Ok(())
}
