//! A tree of inner joins and semi-joins, taken apart into inputs and conditions that can be put together in
//! any order. Its expressions name columns by their place among those of all the inputs, end to end.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{JoinSide, JoinType, NullEquality};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExprRef, split_conjunction};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;

use super::Plan;

pub(super) type Columns = BTreeSet<usize>;

#[derive(Default)]
pub(super) struct Region {
    pub(super) inputs: Vec<Input>,
    /// The equalities of the inner joins. Each side reads one input.
    pub(super) keys: Vec<[PhysicalExprRef; 2]>,
    /// Their other conditions.
    pub(super) filters: Vec<PhysicalExprRef>,
    pub(super) tests: Vec<Test>,
    pub(super) output: Vec<usize>,
}

pub(super) struct Input {
    pub(super) plan: Plan,
    pub(super) columns: Vec<usize>,
}

/// A semi-join: a row is kept if `input` has a match for it.
pub(super) struct Test {
    pub(super) input: usize,
    /// The row's side, and then the input's.
    pub(super) keys: Vec<[PhysicalExprRef; 2]>,
    pub(super) filters: Vec<PhysicalExprRef>,
}

pub(super) fn columns_of<'a>(all: impl IntoIterator<Item = &'a PhysicalExprRef>) -> Columns {
    all.into_iter().flat_map(collect_columns).map(|column| column.index()).collect()
}

/// `expression` with each column replaced by another.
pub(super) fn with_columns(
    expression: &PhysicalExprRef,
    replacement: impl Fn(&Column) -> Column,
) -> PhysicalExprRef {
    let replace = |part: PhysicalExprRef| {
        Ok(match part.downcast_ref() {
            Some(column) => Transformed::yes(Arc::new(replacement(column)) as _),
            None => Transformed::no(part),
        })
    };
    Arc::clone(expression).transform_up(replace).data().expect("a column can stand for a column")
}

fn renumbered(expression: &PhysicalExprRef, index: impl Fn(usize) -> usize) -> PhysicalExprRef {
    with_columns(expression, |column| Column::new(column.name(), index(column.index())))
}

fn movable(plan: &Plan) -> Option<&HashJoinExec> {
    let join = plan.downcast_ref::<HashJoinExec>()?;
    let keys = join.on().iter().flat_map(|(left, right)| [left, right]);
    let mut expressions = keys.chain(join.filter().map(|filter| filter.expression()));
    (matches!(join.join_type(), JoinType::Inner | JoinType::LeftSemi | JoinType::RightSemi)
        && join.null_equality() == NullEquality::NullEqualsNothing
        && !expressions.any(is_volatile))
    .then_some(join)
}

/// The input of a projection that only picks columns, and their indexes.
fn picked(plan: &Plan) -> Option<(&Plan, Vec<usize>)> {
    let projection = plan.downcast_ref::<ProjectionExec>()?;
    let index = |expression: &PhysicalExprRef| expression.downcast_ref().map(Column::index);
    let indexes = projection.expr().iter().map(|item| index(&item.expr)).collect::<Option<_>>()?;
    Some((projection.input(), indexes))
}

fn holds_joins(plan: &Plan) -> bool {
    movable(plan).is_some() || picked(plan).is_some_and(|(input, _)| holds_joins(input))
}

impl Region {
    /// That which has `plan` at its top, if that is such a join.
    pub(super) fn under(plan: &Plan) -> Option<Self> {
        movable(plan)?;
        let mut region = Self::default();
        region.output = region.add(plan);
        let reads_one_input = |side: &PhysicalExprRef| {
            let read = columns_of([side]);
            let holds = |input: &Input| read.iter().all(|column| input.columns.contains(column));
            !read.is_empty() && region.inputs.iter().any(holds)
        };
        let tested = region.tests.iter().flat_map(|test| &test.keys);
        region.keys.iter().chain(tested).flatten().all(reads_one_input).then_some(region)
    }

    /// Returns the plan's columns.
    fn add(&mut self, plan: &Plan) -> Vec<usize> {
        let pick = |all: Vec<usize>, indexes: &[usize]| indexes.iter().map(|&at| all[at]).collect();
        match (movable(plan), picked(plan).filter(|(input, _)| holds_joins(input))) {
            (Some(join), _) => match (self.add_join(join), &join.projection) {
                (all, Some(indexes)) => pick(all, indexes),
                (all, None) => all,
            },
            (_, Some((input, indexes))) => pick(self.add(input), &indexes),
            _ => self.add_input(plan),
        }
    }

    fn add_input(&mut self, plan: &Plan) -> Vec<usize> {
        let first = self.inputs.iter().map(|input| input.columns.len()).sum();
        let columns = Vec::from_iter(first..first + plan.schema().fields().len());
        self.inputs.push(Input { plan: Arc::clone(plan), columns: columns.clone() });
        columns
    }

    fn add_join(&mut self, join: &HashJoinExec) -> Vec<usize> {
        let (is_inner, is_flipped) =
            (*join.join_type() == JoinType::Inner, *join.join_type() == JoinType::RightSemi);
        let mut inputs = [join.left(), join.right()];
        inputs.rotate_left(is_flipped.into());
        let kept = self.add(inputs[0]);
        let other = if is_inner { self.add(inputs[1]) } else { self.add_input(inputs[1]) };
        let (left, right) = if is_flipped { (&other, &kept) } else { (&kept, &other) };
        let keys = join.on().iter().map(|(a, b)| {
            let mut key = [renumbered(a, |at| left[at]), renumbered(b, |at| right[at])];
            key.rotate_left(is_flipped.into());
            key
        });
        let filters = join.filter().into_iter().flat_map(|filter| {
            let column = |at: usize| match &filter.column_indices()[at] {
                read if read.side == JoinSide::Left => left[read.index],
                read => right[read.index],
            };
            let conditions = split_conjunction(filter.expression()).into_iter();
            conditions.map(move |condition| renumbered(condition, column))
        });
        if is_inner {
            self.keys.extend(keys);
            self.filters.extend(filters);
            return [kept, other].concat();
        }
        let input = self.inputs.len() - 1;
        self.tests.push(Test { input, keys: keys.collect(), filters: filters.collect() });
        kept
    }
}
