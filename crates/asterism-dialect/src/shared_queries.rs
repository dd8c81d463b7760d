//! DataFusion 55 runs a `WITH` query once for each use, where PostgreSQL runs it once. That shows only
//! with a volatile function, so such a statement is refused. This can go once DataFusion shares the rows.

use std::collections::HashSet;
use std::ops::ControlFlow;

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{Expr, ObjectName, Query, Visit, visit_expressions, visit_relations};

use crate::syntax_error::position_of;
use crate::words::fold_identifier;

const VOLATILE: [&str; 5] = ["clock_timestamp", "gen_random_uuid", "rand", "random", "uuid"];

fn last_word(name: &ObjectName) -> String {
    name.0.last().and_then(|part| part.as_ident()).map(fold_identifier).unwrap_or_default()
}

fn uses(part: &impl Visit, is_wanted: impl Fn(&str) -> bool) -> usize {
    let mut count = 0;
    let _ = visit_relations(part, |name| {
        count += usize::from(name.0.len() == 1 && is_wanted(&last_word(name)));
        ControlFlow::<()>::Continue(())
    });
    count
}

fn calls_volatile(query: &Query) -> bool {
    let find = |part: &Expr| match part {
        Expr::Function(call) if VOLATILE.contains(&last_word(&call.name).as_str()) => {
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    };
    visit_expressions(query, find).is_break()
}

pub(crate) fn check(query: &Query) -> Result<()> {
    let (tables, mut volatile) =
        (query.with.iter().flat_map(|with| &with.cte_tables), HashSet::new());
    for (index, table) in tables.clone().enumerate() {
        if !calls_volatile(&table.query) && uses(&table.query, |name| volatile.contains(name)) == 0
        {
            continue;
        }
        let name = fold_identifier(&table.alias.name);
        let is_it = |other: &str| other == name;
        let later: usize = tables.clone().skip(index + 1).map(|own| uses(&own.query, is_it)).sum();
        if later + uses(&query.body, is_it) + uses(&query.order_by, is_it) > 1 {
            let message =
                format!("{name} is read more than once, and its rows would differ each time");
            return Err(Error::new(SqlState::NOT_SUPPORTED, message)
                .with_hint("Store its rows first, with CREATE TEMP TABLE AS.")
                .at(position_of(table.alias.name.span)));
        }
        volatile.insert(name);
    }
    Ok(())
}
