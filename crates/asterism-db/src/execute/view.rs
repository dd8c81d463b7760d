//! `CREATE VIEW`, and keeping views sound when what they name changes.

use std::collections::BTreeSet;

use arrow::datatypes::DataType;
use asterism_dialect::command::{CreateView, Head};
use asterism_dialect::shown_name;
use asterism_error::{Error, Result, SqlState};
use asterism_storage::{Change, Name, Relation, View, storable};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::logical_expr::LogicalPlan;

use super::columns::of_query;
use super::{Execution, Outcome};
use crate::errors::translate;
use crate::names::TEMPORARY;
use crate::scope::Scope;
use crate::system;

/// Some views that can be planned.
pub(super) struct Views {
    shapes: Vec<(Name, Shape)>,
    /// A call takes columns by their places, so one that comes or goes could change its answer unnoticed.
    moves_columns: bool,
}

#[derive(Default)]
struct Shape {
    types: Vec<DataType>,
    /// The tables' columns that it reads, if that was asked for.
    read: BTreeSet<(String, String)>,
    /// The columns that its calls give, likewise.
    given: BTreeSet<String>,
}

impl Shape {
    /// A new column that a call only passes on, as Sessionize does, changes no answer.
    fn reads_as(&self, before: &Self) -> bool {
        let is_passed_on = |name| self.given.contains(name) && !before.given.contains(name);
        self.read.symmetric_difference(&before.read).all(|(_, name)| is_passed_on(name))
    }
}

impl Execution<'_> {
    pub(super) async fn create_view(&mut self, view: &CreateView) -> Result<Outcome> {
        if !self.scope.parameters.is_empty() {
            return Err(Error::new(SqlState::NOT_SUPPORTED, "a view cannot hold a parameter"));
        }
        let plan = self.plan(|scope| scope.query(&view.query)).await?;
        let mut depends_on = Vec::from_iter(self.scope.named.lock().clone());
        depends_on.retain(|name| !system::exists(name));
        let names_temporary = depends_on.iter().any(|name| name.schema == TEMPORARY);
        if names_temporary && !view.head.temporary {
            self.activity
                .notice("the view names a temporary relation, so it is temporary too".into());
        }
        let head = Head { temporary: view.head.temporary || names_temporary, ..view.head.clone() };
        let Some((name, _)) = self.claim(&head, "view")? else { return Ok(Outcome::Done) };
        if depends_on
            .iter()
            .any(|named| *named == name || self.all_dependents(&name).contains(named))
        {
            return Err(Error::new(
                SqlState::INVALID_STATEMENT,
                format!("view {name} would name itself"),
            )
            .with_hint("For recursion, use WITH RECURSIVE."));
        }
        let view = View {
            sql: view.text.clone(),
            search_path: self.scope.search_path.clone(),
            columns: of_query(self.scope.analyzed(plan.clone()).schema(), &view.names)?,
            sources: plan
                .schema()
                .fields()
                .iter()
                .map(|f| shown_name(f.name()).to_owned())
                .collect(),
            depends_on,
        };
        let views = self.views_on(&name).await;
        self.scope.work.apply(&name, Change::PutView(name.clone(), view.into()))?;
        self.check_views(&name, views, false).await?;
        Ok(Outcome::Done)
    }

    /// The views that name a relation, those that name them, and so on.
    pub(super) fn all_dependents(&self, name: &Name) -> BTreeSet<Name> {
        let (mut all, mut next) = (BTreeSet::new(), self.scope.work.dependents(name));
        while let Some(view) = next.pop() {
            if all.insert(view.clone()) {
                next.extend(self.scope.work.dependents(&view));
            }
        }
        all
    }

    /// To be taken before a relation changes, and given to [`Self::check_views`] after.
    pub(super) async fn views_on(&self, name: &Name) -> Views {
        self.sound_views(self.all_dependents(name), false).await
    }

    /// The same before a table gains or loses a column.
    pub(super) async fn views_on_columns(&self, name: &Name) -> Views {
        self.sound_views(self.all_dependents(name), true).await
    }

    /// The same before a function or an installed file changes. Views do not record which they use.
    pub(super) async fn all_views(&self) -> Views {
        let views = self
            .scope
            .work
            .relations()
            .filter(|(_, relation)| matches!(relation, Relation::View(_)));
        let names = views.map(|(name, _)| name.clone()).collect();
        self.sound_views(names, false).await
    }

    async fn sound_views(&self, names: BTreeSet<Name>, moves_columns: bool) -> Views {
        let mut shapes = Vec::new();
        for view in names {
            // One that is broken already, as when its file has gone, must not stand in the way.
            if let Ok(shape) = self.plan(|scope| shape_of(scope, &view, moves_columns)).await {
                shapes.push((view, shape));
            }
        }
        Views { shapes, moves_columns }
    }

    /// Fails if the change to `name` has broken one of `views` or, with `cascade`, drops those.
    pub(super) async fn check_views(
        &mut self,
        name: &(dyn std::fmt::Display + Sync),
        views: Views,
        cascade: bool,
    ) -> Result<()> {
        for (view, before) in views.shapes {
            if self.scope.work.get(&view).is_none() {
                continue;
            }
            let cause = match self.plan(|scope| shape_of(scope, &view, views.moves_columns)).await {
                Ok(after) if after.types != before.types => {
                    format!("view {view}: the type of a column would change")
                }
                Ok(after) if !after.reads_as(&before) => {
                    format!("view {view}: it would read other columns")
                }
                Ok(_) => continue,
                Err(error) => error.message().to_owned(),
            };
            if !cascade {
                let message = format!("this change to {name} would break {cause}");
                return Err(Error::new(SqlState::DEPENDENT_OBJECTS, message)
                    .with_hint("Drop the view first, and create it again afterwards."));
            }
            self.activity.notice(format!("also dropped view {view}"));
            self.drop_relations(vec![view], true)?;
        }
        Ok(())
    }
}

fn shape_of(scope: &Scope, name: &Name, with_read: bool) -> Result<Shape> {
    let Some(Relation::View(view)) = scope.work.get(name) else { return Ok(Shape::default()) };
    let (plan, mut shape) = (scope.view(name, view)?, Shape::default());
    if let Some(Ok(pruned)) = with_read.then(|| scope.state.optimize(&plan)) {
        let note = |node: &LogicalPlan| {
            let columns = node.schema().fields().iter().map(|own| own.name().clone());
            match node {
                LogicalPlan::TableScan(scan) => {
                    shape.read.extend(columns.map(|own| (scan.table_name.to_string(), own)));
                }
                LogicalPlan::Extension(_) => shape.given.extend(columns),
                _ => {}
            }
            Ok(TreeNodeRecursion::Continue)
        };
        pruned.apply_with_subqueries(note).map_err(translate)?;
    }
    let plan = scope.analyzed(plan);
    let types = plan.schema().fields().iter().map(|field| storable(field.data_type()));
    Ok(Shape { types: types.collect::<Result<_>>()?, ..shape })
}
