//! Motif: the matches of a pattern, as in GraphFrames (Dave and others, 2016). Each edge of the pattern
//! is a join with the edges, or an anti-join under `!`, so filters push down and rows stream.

use asterism_contract::{Argument, Contract, Declaration, GraphFunction, Program, VertexId};
use asterism_dialect::{Element, Pattern, PatternEdge};
use datafusion::common::JoinType;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder as Builder};

use super::tables::{Relation, Tables, differ, equal, join, same_group};
use crate::unsized_rows::Unsized;

pub(super) struct Motif;

impl GraphFunction for Motif {
    fn declaration(&self) -> Declaration {
        Declaration::new("Motif", "Finds every place in the graph that has a given shape.")
            .description(
                "A pattern is terms with `;` between them. A term is a vertex such as `(a)`, or a chain \
                 of vertices and the edges `-[]->`, `<-[]-` and, for either way, `-[]-`. A vertex or an \
                 edge may have a name, and one name is one vertex. `!` before a term of one edge says that \
                 there is no such edge; `()` is then any vertex. A pattern has at most 64 edges.\n\n\
                 Each way to match the pattern has a row, so parallel edges give several, and one edge may \
                 serve twice. The call is planned as joins, so a `WHERE` above it narrows the work. Each \
                 join reads its input anew, so keep a costly one in a table first.",
            )
            .results_only()
            .unweighted()
            .argument(Argument::text("Pattern", "The shape.").required())
            .argument(Argument::boolean("DistinctVertices", "Whether the pattern's vertices must all be different ones.").default("false"))
            .argument(Argument::columns("Accumulate", "Columns of `vertices` to give for each named vertex."))
            .result::<VertexId>("<name>", "For each named vertex, its key.")
            .result::<String>("<name>_<column>", "For each named vertex its `Accumulate` columns, and for each named edge all its columns, in their own types.")
            .example("SELECT * FROM Motif(ON calls Pattern('(x)-[]->(f); (f)-[]->(fof); !(x)-[]->(fof)'))")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> asterism_error::Result<Program> {
        let pattern = Pattern::parse(&contract.argument::<String>("Pattern")?);
        let pattern =
            pattern.map_err(|error| error.at(contract.invalid("Pattern", "").position()))?;
        let edge_columns =
            contract.input("edges")?.map(|edges| contract.columns(edges)).unwrap_or_default();
        let mut accumulated = Vec::new();
        if let Some(vertices) = contract.input("vertices")? {
            for name in contract.argument::<Option<Vec<String>>>("Accumulate")?.unwrap_or_default()
            {
                let column = (contract.column_index(vertices, &name)?, name);
                accumulated.extend((!accumulated.contains(&column)).then_some(column));
            }
        }
        let search = Search {
            pattern,
            distinct: contract.argument("DistinctVertices")?,
            edge_columns: edge_columns.into_iter().map(|(name, _)| name).enumerate().collect(),
            accumulated,
        };
        Ok(super::program(move |tables| search.plan(tables)))
    }
}

struct Search {
    pattern: Pattern,
    distinct: bool,
    /// Each with its place in its input.
    edge_columns: Vec<(usize, String)>,
    accumulated: Vec<(usize, String)>,
}

/// The rows that match the part of the pattern that has been joined so far.
struct Matches {
    plan: Option<LogicalPlan>,
    groups: Vec<Expr>,
    /// For each vertex of the pattern.
    keys: Vec<Option<Vec<Expr>>>,
}

impl Matches {
    /// Joins a relation that has these keys for these vertices.
    fn add(
        &mut self,
        relation: Relation,
        keys: Vec<(usize, Vec<Expr>)>,
        negated: bool,
        distinct: bool,
    ) -> Result<()> {
        let (mut on, mut filters) = (same_group(&relation.groups(), &self.groups), Vec::new());
        let known_before: Vec<_> = self.keys.iter().map(Option::is_some).collect();
        for (vertex, key) in keys {
            match &self.keys[vertex] {
                Some(known) if known_before[vertex] => on.extend(equal(&key, known)),
                Some(known) => filters.extend(equal(&key, known)),
                None if negated => {}
                None => {
                    filters.extend(
                        self.keys
                            .iter()
                            .flatten()
                            .filter(|_| distinct)
                            .map(|other| differ(&key, other)),
                    );
                    self.keys[vertex] = Some(key);
                }
            }
        }
        let mut plan = match self.plan.take() {
            Some(so_far) => join(
                relation,
                if negated { JoinType::RightAnti } else { JoinType::Inner },
                so_far,
                on,
            )?,
            None => {
                self.groups = relation.groups();
                relation.plan
            }
        };
        if let Some(filter) = filters.into_iter().reduce(Expr::and) {
            plan = Builder::from(plan).filter(filter)?.build()?;
        }
        // From here on the matches may far outnumber the edges, so they must stream past each join.
        self.plan = Some(if known_before.contains(&true) { Unsized::plan(plan) } else { plan });
        Ok(())
    }
}

impl Search {
    fn plan(&self, tables: &Tables) -> Result<LogicalPlan> {
        let pattern = &self.pattern;
        let mut matches =
            Matches { plan: None, groups: Vec::new(), keys: vec![None; pattern.vertices.len()] };
        let mut of_edges = vec![Vec::new(); pattern.edges.len()];
        let mut waiting: Vec<_> = pattern.edges.iter().enumerate().collect();
        loop {
            let is_known = |vertex: usize| matches.keys[vertex].is_some() || !pattern.binds(vertex);
            // Edges that only narrow the matches come first, then those that touch them.
            let promise =
                |edge: &PatternEdge| match edge.ends.iter().filter(|&&end| is_known(end)).count() {
                    2 if matches.plan.is_some() => Some(0),
                    known => (!edge.negated).then_some(2 - known),
                };
            let next = waiting
                .iter()
                .enumerate()
                .filter_map(|(place, (_, edge))| Some((promise(edge)?, place)))
                .min();
            if let Some((index, edge)) = next.map(|(_, place)| waiting.remove(place)) {
                let name = format!("edge_{}", index + 1);
                let edges = match edge.either_way || !tables.is_directed() {
                    true => tables.edges_both_ways(&name, false)?,
                    false => tables.edges(&name)?,
                };
                of_edges[index] = self
                    .edge_columns
                    .iter()
                    .map(|(place, name)| (name, edges.own(*place)))
                    .collect();
                let keys = edge.ends.into_iter().zip(edges.ends()).collect();
                matches.add(edges, keys, edge.negated, self.distinct)?;
            } else if let Some(lone) = (0..pattern.vertices.len()).find(|&vertex| !is_known(vertex))
            {
                let vertices = tables.all_vertices(&format!("lone_{}", lone + 1))?;
                let keys = vec![(lone, vertices.key())];
                matches.add(vertices, keys, false, self.distinct)?;
            } else {
                break;
            }
        }

        let (mut plan, mut results) = (matches.plan.unwrap_or_default(), Vec::new());
        for (name, element) in &pattern.named {
            let prefixed = |(column, value): (&String, Expr)| (format!("{name}_{column}"), value);
            match *element {
                Element::Edge(edge) => results.extend(of_edges[edge].drain(..).map(prefixed)),
                Element::Vertex(vertex) => {
                    let key = matches.keys[vertex].as_deref().unwrap_or_default();
                    results.push((name.clone(), tables.as_one_column(key)));
                    let listed = tables.listed(&format!("vertex_{}", vertex + 1))?;
                    if let Some(listed) = listed.filter(|_| !self.accumulated.is_empty()) {
                        results.extend(
                            self.accumulated
                                .iter()
                                .map(|(place, name)| (name, listed.own(*place)))
                                .map(prefixed),
                        );
                        plan = tables.join_listed(plan, listed, key)?;
                    }
                }
            }
        }
        tables.output(plan, matches.groups, results)
    }
}
