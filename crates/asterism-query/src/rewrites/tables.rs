//! A call's edges and vertices as relations, of which a plan can have any number of copies.

use std::sync::Arc;

use asterism_contract::planner::{Agreement, InputRead, Source};
use asterism_error::{Error, Position, SqlState, quote_identifier};
use asterism_graph::{GraphSpec, MissingVertices};
use datafusion::common::{Column, JoinType};
use datafusion::error::Result;
use datafusion::functions::core::expr_fn::named_struct;
use datafusion::functions_aggregate::count::count_all;
use datafusion::logical_expr::{
    Expr, LogicalPlan, LogicalPlanBuilder as Builder, Operator, binary_expr, lit, scalar_subquery,
};

use super::Rewrite;
use crate::external;
use crate::node::CallNode;
use crate::planned_input::{PlannedInput, plan_read};
use crate::search::any_expression;

/// One use of the edges or the vertices, and its columns.
pub(crate) struct Relation {
    pub(super) plan: LogicalPlan,
    name: String,
    key_width: usize,
    group_width: usize,
}

/// What its columns are called: one of these, and a number.
const SOURCE: &str = "source";
const TARGET: &str = "target";
const GROUP: &str = "group";
const WEIGHT: &str = "weight";
const OWN: &str = "column";

fn numbered(kind: &str, index: usize) -> String {
    format!("{kind}_{}", index + 1)
}

fn named(kind: &str, columns: impl IntoIterator<Item = Expr>) -> impl Iterator<Item = Expr> {
    columns.into_iter().enumerate().map(move |(index, column)| column.alias(numbered(kind, index)))
}

impl Relation {
    fn column(&self, kind: &str, index: usize) -> Expr {
        Expr::Column(Column::new(Some(&*self.name), numbered(kind, index)))
    }

    fn columns(&self, kind: &str, count: usize) -> Vec<Expr> {
        (0..count).map(|index| self.column(kind, index)).collect()
    }

    /// That of a vertex, or of an edge's source.
    pub(super) fn key(&self) -> Vec<Expr> {
        self.columns(SOURCE, self.key_width)
    }

    pub(super) fn ends(&self) -> [Vec<Expr>; 2] {
        [self.key(), self.columns(TARGET, self.key_width)]
    }

    pub(super) fn groups(&self) -> Vec<Expr> {
        self.columns(GROUP, self.group_width)
    }

    pub(super) fn weight(&self) -> Expr {
        self.column(WEIGHT, 0)
    }

    /// A column of the input, by its place there.
    pub(super) fn own(&self, index: usize) -> Expr {
        self.column(OWN, index)
    }
}

pub(super) fn equal(a: &[Expr], b: &[Expr]) -> Vec<Expr> {
    a.iter().zip(b).map(|(a, b)| a.clone().eq(b.clone())).collect()
}

/// NULL is a group too.
pub(super) fn same_group(a: &[Expr], b: &[Expr]) -> Vec<Expr> {
    a.iter()
        .zip(b)
        .map(|(a, b)| binary_expr(a.clone(), Operator::IsNotDistinctFrom, b.clone()))
        .collect()
}

pub(super) fn differ(a: &[Expr], b: &[Expr]) -> Expr {
    !equal(a, b).into_iter().reduce(Expr::and).unwrap_or(lit(true))
}

/// The relation is the side that is hashed, unless the rows so far are expected to be fewer.
pub(super) fn join(
    relation: Relation,
    kind: JoinType,
    so_far: LogicalPlan,
    mut on: Vec<Expr>,
) -> Result<LogicalPlan> {
    on.extend(on.is_empty().then(|| lit(true)));
    Builder::from(relation.plan).join_on(so_far, kind, on)?.build()
}

pub(crate) struct Tables {
    spec: GraphSpec,
    edges: LogicalPlan,
    vertices: Option<LogicalPlan>,
    edge_width: usize,
    position: Option<Position>,
}

impl Tables {
    pub(crate) fn plan(
        function: &str,
        rewrite: &Rewrite,
        agreement: Agreement,
        inputs: &[PlannedInput],
        position: Option<Position>,
    ) -> Result<LogicalPlan> {
        let spec = agreement.plan.graph.clone();
        let key_width = spec.key.fields().len();
        let table = |read: &InputRead, kinds: &[(&str, usize)]| {
            let Source::Given(index) = read.source else { return Ok(None) };
            let input = &inputs[index];
            check_repeatable(function, &input.plan, position)?;
            let (mut read, mut columns) = (read.columns.iter(), Vec::new());
            for &(kind, count) in kinds {
                let typed = read
                    .by_ref()
                    .take(count)
                    .map(|(index, data_type)| input.typed(*index, data_type));
                columns.extend(named(kind, typed.collect::<Result<Vec<_>>>()?));
            }
            columns.extend(named(OWN, input.columns.clone()));
            let plan = Builder::from(input.plan.clone()).project(columns)?.build()?;
            Result::<_>::Ok(Some((plan, input.columns.len())))
        };
        let kinds = [
            (SOURCE, key_width),
            (TARGET, key_width),
            (WEIGHT, spec.weight.iter().len()),
            (GROUP, spec.groups.len()),
        ];
        let (edges, edge_width) = table(&agreement.reads[0], &kinds)?
            .ok_or_else(|| external(Error::internal("edges is no table")))?;
        let vertices =
            agreement.reads.get(1).map(|read| table(read, &kinds[..1])).transpose()?.flatten();
        let tables =
            Self { spec, edges, vertices: vertices.map(|(plan, _)| plan), edge_width, position };
        let no_faults =
            scalar_subquery(Arc::new(check(function, agreement, inputs)?)).eq(lit(0_i64));
        Builder::from(rewrite(&tables)?).filter(no_faults)?.build()
    }

    fn relation(&self, plan: LogicalPlan, name: &str) -> Result<Relation> {
        let (key_width, group_width) = (self.spec.key.fields().len(), self.spec.groups.len());
        Ok(Relation {
            plan: Builder::from(plan).alias(name)?.build()?,
            name: name.to_owned(),
            key_width,
            group_width,
        })
    }

    pub(super) fn is_directed(&self) -> bool {
        self.spec.directed
    }

    /// The edges that `MissingVertices` leaves.
    pub(super) fn edges(&self, name: &str) -> Result<Relation> {
        let mut edges = self.relation(self.edges.clone(), name)?;
        if self.spec.missing_vertices == MissingVertices::Drop {
            for end in edges.ends() {
                edges.plan = match self.listed(&format!("{name}_end"))? {
                    Some(listed) => {
                        let on = equal(&listed.key(), &end);
                        join(listed, JoinType::RightSemi, edges.plan, on)?
                    }
                    None => {
                        let has_key =
                            end.into_iter().map(Expr::is_not_null).fold(lit(true), Expr::and);
                        Builder::from(edges.plan).filter(has_key)?.build()?
                    }
                };
            }
        }
        Ok(edges)
    }

    /// Each edge, and its reverse. That of a loop is there only with `loops_twice`.
    pub(super) fn edges_both_ways(&self, name: &str, loops_twice: bool) -> Result<Relation> {
        let edges = self.edges("edges")?;
        let [source, target] = edges.ends();
        let laid_out = |plan: LogicalPlan, source: &[Expr], target: &[Expr]| {
            let columns = named(SOURCE, source.to_vec()).chain(named(TARGET, target.to_vec()));
            let columns =
                columns.chain(named(WEIGHT, self.spec.weight.as_ref().map(|_| edges.weight())));
            let columns = columns
                .chain(named(GROUP, edges.groups()))
                .chain(named(OWN, edges.columns(OWN, self.edge_width)));
            Builder::from(plan).project(columns)
        };
        let mut reversible = Builder::from(edges.plan.clone());
        if !loops_twice {
            reversible = reversible.filter(differ(&source, &target))?;
        }
        let reversed = laid_out(reversible.build()?, &target, &source)?.build()?;
        self.relation(
            laid_out(edges.plan.clone(), &source, &target)?.union(reversed)?.build()?,
            name,
        )
    }

    /// The rows of `vertices`, if the call has it. They belong to no group.
    pub(super) fn listed(&self, name: &str) -> Result<Option<Relation>> {
        self.vertices.clone().map(|plan| self.relation(plan, name)).transpose()
    }

    /// Adds the columns of the vertex with this key, which are NULL if it is not listed.
    pub(super) fn join_listed(
        &self,
        so_far: LogicalPlan,
        listed: Relation,
        key: &[Expr],
    ) -> Result<LogicalPlan> {
        let on = equal(&listed.key(), key);
        let is_listed = self.spec.missing_vertices != MissingVertices::Create;
        join(listed, if is_listed { JoinType::Inner } else { JoinType::Right }, so_far, on)
    }

    /// Each vertex of each group's graph, once.
    pub(super) fn all_vertices(&self, name: &str) -> Result<Relation> {
        let edges = self.edges("edges")?;
        let keys = |plan: LogicalPlan, key: Vec<Expr>| {
            Builder::from(plan)
                .project(named(SOURCE, key).chain(named(GROUP, edges.groups())))?
                .build()
        };
        let [source, target] = edges.ends();
        let mut all = Builder::from(keys(edges.plan.clone(), source)?)
            .union(keys(edges.plan.clone(), target)?)?;
        if let Some(listed) = self.listed("vertices")? {
            let (key, mut listed) = (listed.key(), Builder::from(listed.plan));
            if !self.spec.groups.is_empty() {
                let groups = Builder::from(self.relation(self.edges.clone(), "edges")?.plan)
                    .project(edges.groups())?
                    .distinct()?;
                listed = listed.cross_join(groups.build()?)?;
            }
            all = all.union(keys(listed.build()?, key)?)?;
        }
        self.relation(all.distinct()?.build()?, name)
    }

    /// A key as one column, as a function's results give it.
    pub(super) fn as_one_column(&self, key: &[Expr]) -> Expr {
        let fields = self.spec.key.fields().iter().zip(key);
        match key {
            [only] => only.clone(),
            _ => named_struct(
                fields.flat_map(|(field, part)| [lit(field.name()), part.clone()]).collect(),
            ),
        }
    }

    /// The call's output: the groups, then `results`.
    pub(super) fn output(
        &self,
        plan: LogicalPlan,
        groups: Vec<Expr>,
        results: Vec<(String, Expr)>,
    ) -> Result<LogicalPlan> {
        let columns: Vec<_> = self
            .spec
            .groups
            .iter()
            .map(|field| field.name().clone())
            .zip(groups)
            .chain(results)
            .collect();
        for (index, (name, _)) in columns.iter().enumerate() {
            if columns[..index].iter().any(|(earlier, _)| earlier == name) {
                let message =
                    format!("this call would give two columns named {}", quote_identifier(name));
                let error = Error::new(SqlState::DUPLICATE_COLUMN, message)
                    .with_hint("Rename one of them.");
                return Err(external(error.at(self.position)));
            }
        }
        renamed(plan, columns.into_iter().map(|(name, value)| (value, name)))
    }
}

/// A plan of one row, which holds 0 unless it fails for a fault in the inputs.
fn check(function: &str, agreement: Agreement, inputs: &[PlannedInput]) -> Result<LogicalPlan> {
    let Agreement { mut plan, mut reads, .. } = agreement;
    let spec = &mut plan.graph;
    let (key_width, is_weighted) = (spec.key.fields().len(), spec.weight.is_some());
    (spec.groups, spec.accumulated, spec.directed, spec.whole) = (Vec::new(), 0, true, true);
    for (index, (input, read)) in spec.inputs.iter_mut().zip(&mut reads).enumerate() {
        read.columns.truncate(input.key_names.len() + usize::from(is_weighted && index == 0));
        input.columns.clear();
    }
    let mut checked =
        reads.iter().map(|read| plan_read(read, inputs)).collect::<Result<Vec<_>>>()?;
    // With no vertices to match, each edge is right or wrong by itself, so only the wrong ones are read.
    if let [edges] = &mut checked[..] {
        let columns: Vec<_> = edges.schema().columns().into_iter().map(Expr::Column).collect();
        let out_of_range = |weight: &Expr| weight.clone().not_between(lit(0.0), lit(f64::MAX));
        let faults = columns
            .iter()
            .cloned()
            .map(Expr::is_null)
            .chain(columns.get(2 * key_width).map(out_of_range));
        *edges = Builder::from(edges.clone()).filter(faults.fold(lit(false), Expr::or))?.build()?;
    }
    let node = CallNode::graph(function, None, plan, None, checked)?;
    Builder::from(node).aggregate(Vec::<Expr>::new(), [count_all()])?.build()
}

pub(super) fn check_repeatable(
    function: &str,
    plan: &LogicalPlan,
    position: Option<Position>,
) -> Result<()> {
    if !any_expression(plan, Expr::is_volatile_node) {
        return Ok(());
    }
    let message = format!(
        "{function} reads its inputs several times, so they cannot call a function such as random()"
    );
    let hint = "Keep the rows with CREATE TEMP TABLE ... AS, and pass that table.";
    Err(external(Error::new(SqlState::NOT_SUPPORTED, message).with_hint(hint).at(position)))
}

/// These columns of `plan`, under these names.
pub(super) fn renamed(
    plan: LogicalPlan,
    columns: impl IntoIterator<Item = (Expr, impl Into<String>)>,
) -> Result<LogicalPlan> {
    // In two steps, as the new names may be old ones in another order.
    let (values, names): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
    let placed = |index: usize| format!("#{index}");
    let values = values.into_iter().enumerate().map(|(index, value)| value.alias(placed(index)));
    let names = names
        .into_iter()
        .enumerate()
        .map(|(index, name)| Expr::Column(Column::from_name(placed(index))).alias(name));
    Builder::from(plan).project(values)?.project(names)?.build()
}
