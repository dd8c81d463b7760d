//! GraphCube (Zhao, Li, Xin and Han, "Graph Cube: on warehousing and OLAP multidimensional networks",
//! 2011). It is two joins with the vertices and an aggregate. Roll-ups are made from the finest
//! cuboid, so the edges are read for that alone.

use asterism_contract::{Argument, Contract, Declaration, GraphFunction, Program};
use asterism_error::{Error, SqlState};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::Column;
use datafusion::error::Result;
use datafusion::functions_aggregate::count::count_all;
use datafusion::functions_aggregate::expr_fn::sum;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder as Builder, cast, cube, lit};

use super::tables::Tables;

/// As many as SQL's `CUBE` takes.
const MOST_ROLLED_UP: usize = 12;

pub(super) struct GraphCube;

impl GraphFunction for GraphCube {
    fn declaration(&self) -> Declaration {
        Declaration::new("GraphCube", "Sums the edges up by the attributes of their two ends.")
            .description(
                "The dimensions are columns of `vertices`, which it needs. Each combination of the source's \
                 and the target's that some edge has gets a row. With `Directed('false')` each edge counts \
                 in both directions.",
            )
            .results_only()
            .argument(Argument::columns("SourceDimensions", "The attributes of the source.").required())
            .argument(Argument::columns("TargetDimensions", "Those of the target. By default the same."))
            .argument(
                Argument::boolean("Cube", "Also gives every roll-up, with NULL for the dimensions that it leaves out, as SQL's `CUBE` does.")
                    .default("false"),
            )
            .result::<String>("source_<dimension>", "For each of the source's dimensions, its value, in its own type.")
            .result::<String>("target_<dimension>", "The same for the target's.")
            .result::<i64>("edge_count", "How many such edges there are.")
            .result::<f64>("weight", "Their total weight.")
            .example(
                "SELECT * FROM GraphCube(\n  ON calls ON (SELECT id, degree > 1 AS busy FROM Degree(ON calls)) AS vertices\n  SourceDimensions('busy') EdgeWeight('minutes') Cube(true))",
            )
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> asterism_error::Result<Program> {
        let Some(vertices) = contract.input("vertices")? else {
            return Err(Error::new(SqlState::SYNTAX, "GraphCube needs the input vertices")
                .with_hint("Add the table that has the dimensions, as ON table AS vertices or vertices => table."));
        };
        let of_source: Vec<String> = contract.argument("SourceDimensions")?;
        let of_target = contract
            .argument::<Option<_>>("TargetDimensions")?
            .unwrap_or_else(|| of_source.clone());
        let rolls_up = contract.argument("Cube")?;
        if rolls_up && of_source.len() + of_target.len() > MOST_ROLLED_UP {
            let message = format!(
                "Cube takes at most {MOST_ROLLED_UP} dimensions, the source's and the target's together"
            );
            return Err(contract.invalid("Cube", &message));
        }
        let placed = |names: Vec<String>| -> asterism_error::Result<Vec<_>> {
            names
                .into_iter()
                .map(|name| Ok((contract.column_index(vertices, &name)?, name)))
                .collect()
        };
        let cuboid = Cuboid {
            dimensions: [placed(of_source)?, placed(of_target)?],
            rolls_up,
            is_weighted: contract.is_weighted(),
        };
        Ok(super::program(move |tables| cuboid.plan(tables)))
    }
}

struct Cuboid {
    /// The source's and the target's, each with its place in `vertices`.
    dimensions: [Vec<(usize, String)>; 2],
    rolls_up: bool,
    is_weighted: bool,
}

fn column(name: impl Into<String>) -> Expr {
    Expr::Column(Column::from_name(name))
}

impl Cuboid {
    fn plan(&self, tables: &Tables) -> Result<LogicalPlan> {
        let edges = if tables.is_directed() {
            tables.edges("edges")?
        } else {
            tables.edges_both_ways("edges", true)?
        };
        let (mut plan, groups, mut results) = (edges.plan.clone(), edges.groups(), Vec::new());
        for ((side, key), dimensions) in
            ["source", "target"].into_iter().zip(edges.ends()).zip(&self.dimensions)
        {
            let Some(listed) = tables.listed(side)? else { continue };
            results.extend(
                dimensions
                    .iter()
                    .map(|(place, name)| (format!("{side}_{name}"), listed.own(*place))),
            );
            plan = tables.join_listed(plan, listed, &key)?;
        }
        let dimensions: Vec<_> = results.iter().map(|(_, value)| value.clone()).collect();
        let weight = if self.is_weighted { edges.weight() } else { lit(1.0) };
        let totals = [count_all().alias("finest_count"), sum(weight).alias("finest_weight")];
        let mut plan =
            Builder::from(plan).aggregate([&groups[..], &dimensions].concat(), totals)?;
        let (mut count, mut weight) = (column("finest_count"), column("finest_weight"));
        if self.rolls_up {
            let totals = [sum(count).alias("count"), sum(weight).alias("total")];
            (count, weight) = (cast(column("count"), DataType::Int64), column("total"));
            // Over no rows at all, SQL would still give a grand total.
            plan = plan
                .aggregate([groups.clone(), vec![cube(dimensions)]].concat(), totals)?
                .filter(count.clone().is_not_null())?;
        }
        results.extend([("edge_count".to_owned(), count), ("weight".to_owned(), weight)]);
        tables.output(plan.build()?, groups, results)
    }
}
