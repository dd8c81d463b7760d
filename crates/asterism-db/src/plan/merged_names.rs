//! Points plain names at the columns that `USING` and `NATURAL` merge.
//!
//! DataFusion finds such a name ambiguous in `WHERE`, and in a subquery takes it for a column of the
//! query outside.

use std::collections::HashMap;
use std::ops::ControlFlow;

use asterism_dialect::{fold_identifier, join_constraint};
use datafusion::sql::sqlparser::ast::{
    Expr, Ident, JoinConstraint, Query, Select, TableFactor, TableWithJoins, VisitMut, VisitorMut,
};

use super::using::merged_table;
use crate::scope::Naturals;

pub(super) fn qualify(query: &mut Query, naturals: &Naturals) {
    let _ = query.visit(&mut EachSelect(naturals));
}

struct EachSelect<'a>(&'a Naturals);

impl EachSelect<'_> {
    /// A later join merges the columns of earlier ones again, and so takes their names.
    fn collect(&self, table: &TableWithJoins, tables: &mut HashMap<String, String>) {
        for factor in [&table.relation].into_iter().chain(table.joins.iter().map(|j| &j.relation)) {
            if let TableFactor::NestedJoin { table_with_joins, alias: None } = factor {
                self.collect(table_with_joins, tables);
            }
        }
        for join in &table.joins {
            let names = match join_constraint(join) {
                Some(JoinConstraint::Using(names)) => names
                    .iter()
                    .filter_map(|name| name.0.last()?.as_ident())
                    .map(fold_identifier)
                    .collect(),
                Some(JoinConstraint::Natural) => {
                    self.0.get(&merged_table(join)).cloned().unwrap_or_default()
                }
                _ => continue,
            };
            tables.extend(names.into_iter().map(|name| (name, merged_table(join))));
        }
    }
}

impl VisitorMut for EachSelect<'_> {
    type Break = ();

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<()> {
        let mut names = OwnNames { tables: HashMap::new(), depth: 0 };
        select.from.iter().for_each(|table| self.collect(table, &mut names.tables));
        if names.tables.is_empty() {
            return ControlFlow::Continue(());
        }
        select.projection.visit(&mut names)?;
        select.selection.visit(&mut names)?;
        select.group_by.visit(&mut names)?;
        select.having.visit(&mut names)
    }
}

/// Rewrites the names of one `SELECT`, and not those of its subqueries.
struct OwnNames {
    tables: HashMap<String, String>,
    depth: usize,
}

impl VisitorMut for OwnNames {
    type Break = ();

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expression: &mut Expr) -> ControlFlow<()> {
        if let (0, Expr::Identifier(name)) = (self.depth, &*expression)
            && let Some(table) = self.tables.get(&fold_identifier(name))
        {
            let table = Ident::with_quote_and_span('"', name.span, table);
            *expression = Expr::CompoundIdentifier(vec![table, name.clone()]);
        }
        ControlFlow::Continue(())
    }
}
