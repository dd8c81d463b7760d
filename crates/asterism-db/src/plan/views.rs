//! Plans a view from its text.

use std::sync::Arc;

use asterism_dialect::command::Command;
use asterism_dialect::{Script, shown_name};
use asterism_error::{Error, Result, SqlState};
use asterism_storage::{Name, View};
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};

use crate::errors::translate;
use crate::scope::Scope;

const MOST_DEPTH: usize = 100;

impl Scope {
    pub(crate) fn view(&self, name: &Name, view: &Arc<View>) -> Result<LogicalPlan> {
        let depth = self.view.as_ref().map_or(1, |(_, depth)| depth + 1);
        if depth > MOST_DEPTH {
            let message = format!("views are nested more than {MOST_DEPTH} deep");
            return Err(Error::new(SqlState::LIMIT_EXCEEDED, message)
                .with_hint("Store the rows of an inner view in a table."));
        }
        let prefix = if depth == 1 { format!("view {name}: ") } else { String::new() };
        self.view_at_depth(name, view, depth).map_err(|error| error.reworded(&prefix))
    }

    fn view_at_depth(&self, name: &Name, view: &Arc<View>, depth: usize) -> Result<LogicalPlan> {
        let not_a_query = || Error::new(SqlState::DAMAGED, "its text is not a query");
        let statement = Script::new(&view.sql).next().ok_or_else(not_a_query)??;
        let statement = statement.parse(&self.functions)?;
        let Command::Query(query) = &statement.command else { return Err(not_a_query()) };
        let scope = Self {
            role: self.owner_of(name),
            inference: None,
            search_path: view.search_path.clone(),
            calls: statement.calls,
            names: statement.names.into(),
            parameters: Vec::new(),
            named: Arc::default(),
            naturals: Arc::default(),
            view: Some((Arc::clone(view), depth)),
            ..self.clone()
        };
        let plan = scope.query(query)?;
        let found = plan.schema().columns();
        let column = |(index, column): (usize, &asterism_storage::Column)| {
            let source = &view.sources[index];
            let namesakes = |among: &[String]| among.iter().filter(|name| *name == source).count();
            let found: Vec<_> =
                found.iter().filter(|found| shown_name(&found.name) == source).collect();
            if found.len() != namesakes(&view.sources) {
                let message = format!("its query now gives {} columns named {source}", found.len());
                return Err(Error::new(SqlState::UNDEFINED_COLUMN, message)
                    .with_hint("Drop the view, and create it again."));
            }
            Ok(Expr::Column(found[namesakes(&view.sources[..index])].clone()).alias(&column.name))
        };
        let columns = view.columns.iter().enumerate().map(column).collect::<Result<_>>()?;
        Projection::try_new(columns, plan.into()).map(LogicalPlan::Projection).map_err(translate)
    }
}
