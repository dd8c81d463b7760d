//! Chooses the order of joins, the side that each hashes, and whether it shuffles.
//!
//! Of all the joins that could come next, it takes that with the fewest rows (Fegaras, "A new heuristic
//! for optimizing large queries", 1998).

use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{JoinSide, JoinType, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{PhysicalExprRef, conjunction_opt};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter};
use datafusion::physical_plan::joins::{HashJoinExec, HashJoinExecBuilder, PartitionMode};
use datafusion::physical_plan::projection::ProjectionExec;

use super::Plan;
use super::estimate::{joined_rows, shared_values};
use super::region::{Columns, Input, Region, columns_of, with_columns};
use crate::estimate::Estimate;
use crate::leaf::LeafExec;

/// Joins of tables this small take less time than planning them would.
const FEW_ROWS: f64 = 10_000.0;
/// Beyond this many inputs the search is too slow, and the estimates mean little.
const MOST_INPUTS: usize = 24;
/// A side this small is hashed once for all partitions, wherever they are.
const SHARED_ROWS: f64 = 32_768.0;

/// The rule. It revises DataFusion's choices, and so must run right after those are made.
#[derive(Debug)]
pub struct OrderJoins {
    /// Whether partitions may be in different processes.
    pub has_workers: bool,
}

impl PhysicalOptimizerRule for OrderJoins {
    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        Chooser { threads: options.execution.target_partitions, has_workers: self.has_workers }
            .planned(plan)
    }

    fn name(&self) -> &'static str {
        "order_joins"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

struct Chooser {
    threads: usize,
    has_workers: bool,
}

/// Some of a region's inputs, joined.
struct Part {
    plan: Plan,
    columns: Vec<usize>,
    rows: f64,
}

/// A join that could come next. It reads the parts at `sides`.
struct Step {
    sides: [usize; 2],
    /// Its index, if this is a semi-join.
    test: Option<usize>,
    keys: Vec<[PhysicalExprRef; 2]>,
    rows: f64,
}

fn is_large(estimate: &Estimate) -> bool {
    estimate.domains.iter().any(|domain| domain.table_rows > FEW_ROWS)
}

fn contains(plan: &Plan, is_sought: impl Fn(&Plan) -> bool) -> bool {
    plan.exists(|node| Ok(is_sought(node))).unwrap_or(true)
}

impl Chooser {
    fn planned(&self, plan: Plan) -> Result<Plan> {
        if let Some(region) = Region::under(&plan).filter(|all| all.inputs.len() <= MOST_INPUTS)
            && let Some(estimates) = Self::estimates(region.inputs.iter().map(|input| &input.plan))
        {
            let (schema, output) = (plan.schema(), region.output.clone());
            let names = schema.fields().iter().map(|field| field.name().clone());
            return self.joined(region, &estimates)?.projected(output.into_iter().zip(names));
        }
        let plan = plan.map_children(|child| self.planned(child).map(Transformed::yes)).data()?;
        let Some(join) = plan.downcast_ref::<HashJoinExec>().filter(|join| !join.null_aware) else {
            return Ok(plan);
        };
        match Self::estimates([join.left(), join.right()]) {
            Some(sides) => self.with_smaller_hashed(join, [sides[0].rows, sides[1].rows]),
            None => Ok(plan),
        }
    }

    /// `None` unless all are known, and one matters.
    fn estimates<'a>(plans: impl IntoIterator<Item = &'a Plan>) -> Option<Vec<Estimate>> {
        let all: Vec<_> = plans.into_iter().map(Estimate::of).collect::<Option<_>>()?;
        all.iter().any(is_large).then_some(all)
    }

    fn joined(&self, mut region: Region, estimates: &[Estimate]) -> Result<Part> {
        let domains = estimates.iter().flat_map(|input| input.domains.iter().copied()).collect();
        let all = Estimate { rows: estimates.iter().map(|e| e.rows).fold(1.0, f64::max), domains };
        let part = |(input, estimate): (Input, &Estimate)| {
            let plan = self.planned(input.plan)?;
            Ok(Some(Part { plan, columns: input.columns, rows: estimate.rows }))
        };
        let inputs = std::mem::take(&mut region.inputs).into_iter().zip(estimates);
        let mut parts: Vec<_> = inputs.map(part).collect::<Result<_>>()?;
        while let Some(step) = cheapest_step(&region, &parts, &all) {
            let [left, right] = step.sides.map(|side| parts[side].take().expect("it was found"));
            let at = step.sides[0];
            parts[at] = Some(self.take_step(step, &mut region, left, right)?);
        }
        let mut left_over = parts.into_iter().flatten();
        match (left_over.next(), left_over.next(), region.filters.is_empty()) {
            (Some(whole), None, true) => Ok(whole),
            _ => Err(internal_datafusion_err!("a join's inputs have come apart")),
        }
    }

    /// Takes the conditions that it uses out of `region`.
    fn take_step(&self, step: Step, region: &mut Region, left: Part, right: Part) -> Result<Part> {
        let both = [&*left.columns, &right.columns].concat();
        let is_at_hand = |read: Columns| read.iter().all(|column| both.contains(column));
        let (kind, filters, columns) = match step.test {
            Some(test) => (JoinType::LeftSemi, region.tests.remove(test).filters, &left.columns),
            None => {
                region.keys.retain(|key| !is_at_hand(columns_of(key)));
                let due =
                    region.filters.extract_if(.., |filter| is_at_hand(columns_of([&*filter])));
                (JoinType::Inner, due.collect(), &both)
            }
        };
        let on = step.keys.iter().map(|[a, b]| (left.localised(a), right.localised(b))).collect();
        let join =
            HashJoinExecBuilder::new(Arc::clone(&left.plan), Arc::clone(&right.plan), on, kind)
                .with_filter(
                    conjunction_opt(filters).map(|filter| join_filter(&filter, &left, &right)),
                )
                .build()?;
        let plan = self.with_smaller_hashed(&join, [left.rows, right.rows])?;
        let joined = Part { plan, columns: columns.clone(), rows: step.rows };

        let tested =
            region.tests.iter().flat_map(|test| test.keys.iter().flatten().chain(&test.filters));
        let read = columns_of(region.keys.iter().flatten().chain(&region.filters).chain(tested));
        let (schema, mut kept) = (joined.plan.schema(), Vec::new());
        for (&column, field) in columns.iter().zip(schema.fields()) {
            if read.contains(&column) || region.output.contains(&column) {
                kept.push((column, field.name().clone()));
            }
        }
        let columns = kept.iter().map(|(column, _)| *column).collect();
        Ok(Part { plan: joined.projected(kept)?, columns, rows: step.rows })
    }

    fn with_smaller_hashed(&self, join: &HashJoinExec, rows: [f64; 2]) -> Result<Plan> {
        // Hubs can make a join far larger than expected, which matters less on the side that streams.
        let doubt =
            |side: &Plan| if contains(side, |node| node.is::<HashJoinExec>()) { 2.0 } else { 1.0 };
        let swaps = join.join_type().supports_swap()
            && rows[0] * doubt(join.left()) > rows[1] * doubt(join.right());
        let [hashed, streamed] = if swaps { [rows[1], rows[0]] } else { rows };
        let is_distributed = |node: &Plan| {
            node.downcast_ref::<LeafExec>().is_some_and(|scan| scan.leaf.is_distributed())
        };
        let may_be_in_place =
            [join.left(), join.right()].map(|side| contains(side, is_distributed));
        // One thread builds a shared table. Hashing a row costs about twice what shuffling one does.
        let beats_shuffling = !self.has_workers
            && may_be_in_place != [true; 2]
            && hashed * (2.0 * self.threads as f64 - 3.0) <= streamed;
        let mode = match self.threads == 1 || hashed <= SHARED_ROWS || beats_shuffling {
            true => PartitionMode::CollectLeft,
            false => PartitionMode::Partitioned,
        };
        if swaps {
            join.swap_inputs(mode)
        } else {
            join.builder().with_partition_mode(mode).build_exec()
        }
    }
}

/// `all` has the domains of all the region's columns.
fn cheapest_step(region: &Region, parts: &[Option<Part>], all: &Estimate) -> Option<Step> {
    let holder = |read: Columns| {
        let holds = |part: &Part| read.iter().all(|column| part.columns.contains(column));
        parts.iter().position(|part| part.as_ref().is_some_and(holds))
    };
    let step = |sides: [usize; 2], test: Option<usize>, keys: Vec<[PhysicalExprRef; 2]>| {
        let values =
            shared_values(keys.iter().map(|key| key.each_ref().map(|side| all.domain(side))));
        let kind = if test.is_some() { JoinType::LeftSemi } else { JoinType::Inner };
        let rows = [parts[sides[0]].as_ref()?.rows, parts[sides[1]].as_ref()?.rows];
        Some(Step { sides, test, keys, rows: joined_rows(kind, rows, values) })
    };
    let links: Vec<_> = (region.keys.iter())
        .filter_map(|[a, b]| {
            let (first, second) = (holder(columns_of([a]))?, holder(columns_of([b]))?);
            let (sides, key) =
                if first < second { ([first, second], [a, b]) } else { ([second, first], [b, a]) };
            Some((sides, key.map(Arc::clone)))
        })
        .collect();
    let joins = links.iter().filter_map(|(sides, _)| {
        let keys = links.iter().filter(|(others, _)| others == sides).map(|(_, key)| key.clone());
        step(*sides, None, keys.collect())
    });
    let tests = region.tests.iter().enumerate().filter_map(|(index, test)| {
        let mut read = columns_of(test.keys.iter().flatten().chain(&test.filters));
        let own = &parts[test.input].as_ref()?.columns;
        read.retain(|column| !own.contains(column));
        step([holder(read)?, test.input], Some(index), test.keys.clone())
    });
    tests.chain(joins).min_by(|a, b| a.rows.total_cmp(&b.rows))
}

fn join_filter(filter: &PhysicalExprRef, left: &Part, right: &Part) -> JoinFilter {
    let read = Vec::from_iter(columns_of([filter]));
    let locate = |column: &usize| {
        let is_left = left.columns.contains(column);
        let (part, side) = if is_left { (left, JoinSide::Left) } else { (right, JoinSide::Right) };
        let index = part.index_of(*column);
        (ColumnIndex { index, side }, Arc::clone(&part.plan.schema().fields()[index]))
    };
    let (indexes, fields): (_, Vec<_>) = read.iter().map(locate).unzip();
    let schema = Schema::new(fields);
    let filter = with_columns(filter, |column| {
        column_at(&schema, read.partition_point(|&other| other < column.index()))
    });
    JoinFilter::new(filter, indexes, schema.into())
}

fn column_at(schema: &Schema, index: usize) -> Column {
    Column::new(schema.field(index).name(), index)
}

impl Part {
    fn index_of(&self, column: usize) -> usize {
        self.columns.iter().position(|&own| own == column).expect("columns are kept while needed")
    }

    fn localised(&self, expression: &PhysicalExprRef) -> PhysicalExprRef {
        with_columns(expression, |column| {
            column_at(&self.plan.schema(), self.index_of(column.index()))
        })
    }

    /// A plan of these columns, under these names.
    fn projected(self, columns: impl IntoIterator<Item = (usize, String)>) -> Result<Plan> {
        let schema = self.plan.schema();
        let item = |(column, name)| {
            (Arc::new(column_at(&schema, self.index_of(column))) as PhysicalExprRef, name)
        };
        let items: Vec<_> = columns.into_iter().map(item).collect();
        Ok(Arc::new(ProjectionExec::try_new(items, self.plan)?))
    }
}
