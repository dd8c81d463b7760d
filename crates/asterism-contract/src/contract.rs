//! The negotiation between the planner and a function, for one call.

use std::any::Any;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use arrow::array::{ArrayRef, new_empty_array};
use arrow::datatypes::{DataType, Field};
use asterism_error::{Error, Result};
use asterism_graph::{
    Aggregate, Aggregator, Aggregators, AnyProgram, ColumnType, EdgeView, GraphPlan, GraphSpec,
    Input, InputKind, InputSpec, MissingVertices, OutputSpec, PartitionProgram, Record, Reset,
    Scalar, VertexAdapter, VertexProgram, erase,
};

use crate::declaration::Family;
use crate::graph_rules;
use crate::inputs::Bound;
use crate::keys::GraphKeys;
use crate::terms::Terms;

/// Stands among an input's columns for the number of each row.
pub const ROW_NUMBER: usize = usize::MAX;

/// The algorithm that a contract ends with. Its types give the message schema and the combiner.
pub struct Program {
    program: Arc<dyn AnyProgram>,
    /// For a vertex program, the columns of its output type.
    vertex_output: Option<Vec<ColumnType>>,
    rewrite: Option<Box<dyn Any>>,
}

impl Program {
    /// Runs `program` on each partition. The [module](crate#a-partition-program) has an example.
    pub fn partition(program: impl PartitionProgram) -> Self {
        Self { program: erase(program), vertex_output: None, rewrite: None }
    }

    /// Runs `program` on each vertex. The [module](crate#a-vertex-program) has an example.
    pub fn vertex<P: VertexProgram>(program: P) -> Self {
        Self {
            program: erase(VertexAdapter(program)),
            vertex_output: Some(P::Output::column_types()),
            rewrite: None,
        }
    }

    /// Passes the planner what it needs to plan the call as relational stages.
    #[doc(hidden)]
    #[must_use]
    pub fn rewritten(self, rewrite: impl Any) -> Self {
        Self { rewrite: Some(Box::new(rewrite)), ..self }
    }
}

/// A completed contract.
pub struct Agreement {
    /// What to run.
    pub plan: GraphPlan,
    /// Where the rows of each of the plan's inputs come from.
    pub reads: Vec<InputRead>,
    /// What the function gave to [`Program::rewritten`].
    pub rewrite: Option<Box<dyn Any>>,
}

/// What is read for one input of a plan.
pub struct InputRead {
    /// The rows.
    pub source: Source,
    /// The columns to read, by index, each with the type to cast it to.
    pub columns: Vec<(usize, DataType)>,
}

/// Where an input's rows come from.
pub enum Source {
    /// The call's input at this index.
    Given(usize),
    /// An argument's values.
    Constant(Vec<ArrayRef>),
}

/// What a function learns about one call, and what it asks of the planner in return.
///
/// Only what it asks for is read and built: the keys and weights, and no other column, input or
/// form of the edges.
pub struct Contract<'a> {
    terms: Terms<'a>,
    keys: GraphKeys,
    graph: GraphSpec,
    /// Beside `graph.inputs`.
    reads: Vec<InputRead>,
    accumulated: Vec<Field>,
    aggregators: Aggregators,
}

impl<'a> Deref for Contract<'a> {
    type Target = Terms<'a>;

    fn deref(&self) -> &Terms<'a> {
        &self.terms
    }
}

impl DerefMut for Contract<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.terms
    }
}

impl<'a> Contract<'a> {
    /// One for a directed graph with no inputs yet.
    fn new(terms: Terms<'a>, keys: GraphKeys, accumulated: &[(usize, Field)]) -> Self {
        let graph = GraphSpec {
            key: keys.key.clone(),
            inputs: Vec::new(),
            weight: None,
            directed: true,
            counts_directions: false,
            whole: terms.facts.whole_graph.is_some(),
            groups: Vec::new(),
            notices: Vec::new(),
            missing_vertices: MissingVertices::Error,
            views: Vec::new(),
            accumulated: accumulated.len(),
        };
        let (reads, aggregators) = Default::default();
        let accumulated = accumulated.iter().map(|(_, field)| field.clone()).collect();
        Self { terms, keys, graph, reads, accumulated, aggregators }
    }

    fn over_rows(terms: Terms<'a>) -> Self {
        let (rows, keys) = (terms.given[0], GraphKeys::numbered());
        let columns: Vec<_> = rows.columns().cloned().enumerate().collect();
        let mut contract = Self::new(terms, keys, &columns);
        let spec = |name: &str, kind, keys| InputSpec {
            name: name.to_owned(),
            kind,
            key_names: vec!["#row".to_owned(); keys],
            columns: Vec::new(),
            position: rows.given.position,
        };
        contract.graph.inputs = vec![
            spec("none", InputKind::Edges, 2),
            spec(&rows.declared.name, InputKind::Vertices, 1),
        ];
        let no_edges = Source::Constant(vec![new_empty_array(&DataType::UInt64); 2]);
        contract.reads = vec![
            InputRead {
                source: no_edges,
                columns: vec![(0, DataType::UInt64), (1, DataType::UInt64)],
            },
            InputRead {
                source: Source::Given(rows.index),
                columns: vec![(ROW_NUMBER, DataType::UInt64)],
            },
        ];
        for (column, field) in columns {
            contract.add_column(1, column, field.data_type().clone());
        }
        contract
    }

    pub(crate) fn open(terms: Terms<'a>) -> Result<Self> {
        if terms.facts.family == Family::Iterative {
            return Ok(Self::over_rows(terms));
        }
        let Terms { facts, arguments, given, .. } = &terms;
        let of_kind = |kind| given.iter().find(|input| input.declared.kind == kind).copied();
        let edges =
            of_kind(InputKind::Edges).ok_or_else(|| Error::internal("edges is not required"))?;
        let vertices = of_kind(InputKind::Vertices);
        let keys = GraphKeys::resolve(arguments, &edges, vertices.as_ref(), facts.bipartite)?;
        let (directed, notices) = graph_rules::direction(facts, arguments)?;
        let groups = graph_rules::groups(arguments, &edges)?;
        let weight = graph_rules::weight(arguments, &edges)?;
        let accumulated = graph_rules::accumulated(arguments, vertices.as_ref(), &keys)?;

        let key_types = keys.key.fields().iter().map(|field| field.data_type().clone()).cycle();
        let typed = |columns: &[usize]| columns.iter().copied().zip(key_types.clone()).collect();
        let (edge_key, vertex_key) =
            (typed(&[&keys.source[..], &keys.target].concat()), typed(&keys.vertex));
        let missing_vertices = graph_rules::missing_vertices(arguments)?;
        let mut contract = Self::new(terms, keys, &accumulated);
        contract.graph = GraphSpec {
            weight: weight.map(|column| edges.field(column).name().clone()),
            directed,
            groups: groups.iter().map(|(_, field)| field.clone()).collect(),
            notices,
            missing_vertices,
            ..contract.graph
        };

        let input = contract.add_given(&edges, edge_key);
        contract.reads[input].columns.extend(weight.map(|column| (column, DataType::Float64)));
        let groups = groups.into_iter().map(|(column, field)| (column, field.data_type().clone()));
        contract.reads[input].columns.extend(groups);
        if let Some(vertices) = vertices {
            let input = contract.add_given(&vertices, vertex_key);
            for (column, field) in accumulated {
                contract.add_column(input, column, field.data_type().clone());
            }
        }
        Ok(contract)
    }

    /// The name and type of each column of a vertex's key.
    pub fn key_columns(&self) -> Vec<(String, DataType)> {
        self.keys
            .key
            .fields()
            .iter()
            .map(|field| (field.name().clone(), field.data_type().clone()))
            .collect()
    }

    /// Whether the call has `EdgeWeight`.
    pub fn is_weighted(&self) -> bool {
        self.graph.weight.is_some()
    }

    /// Whether edges have a direction.
    pub fn is_directed(&self) -> bool {
        self.graph.directed
    }

    /// The declared input of this name, if the call has it. An input is read only if asked for.
    pub fn input(&mut self, name: &str) -> Result<Option<Input>> {
        let Some(input) = self.find(name)? else { return Ok(None) };
        let is_it =
            |read: &InputRead| matches!(read.source, Source::Given(index) if index == input.index);
        let index = match (self.reads.iter().position(is_it), self.bound(Input::at(0))) {
            (Some(index), _) => index,
            (None, Some(edges)) if input.declared.kind != InputKind::Dimension => {
                let key = self.keys.of_keyed(&input, &edges)?;
                self.add_given(&input, key)
            }
            (None, _) => self.add_given(&input, Vec::new()),
        };
        Ok(Some(Input::at(index)))
    }

    /// The vertices that a [`keys`](crate::Argument::keys) argument names, as a keyed input, if the
    /// call has it. A key that is no vertex fails the query.
    pub fn vertices(&mut self, argument: &str) -> Result<Option<Input>> {
        let Some(given) = self.arguments.given(argument)? else { return Ok(None) };
        let keys = self.keys.of_argument(given)?;
        self.graph.inputs.push(InputSpec {
            name: argument.to_owned(),
            kind: InputKind::Keyed { must_exist: true },
            key_names: vec![argument.to_owned(); keys.len()],
            columns: Vec::new(),
            position: given.position,
        });
        let columns = keys.iter().map(|key| key.data_type().clone()).enumerate().collect();
        self.reads.push(InputRead { source: Source::Constant(keys), columns });
        Ok(Some(Input::at(self.reads.len() - 1)))
    }

    /// The name and type of each column that an input offers.
    pub fn columns(&self, input: Input) -> Vec<(String, DataType)> {
        let fields = self.bound(input).into_iter().flat_map(|input| input.columns());
        fields.map(|field| (field.name().clone(), field.data_type().clone())).collect()
    }

    /// Asks for a column of an input, cast to `T`. Returns its index in that input's rows.
    pub fn read<T: Scalar>(&mut self, input: Input, column: &str) -> Result<usize> {
        self.read_typed(input, column, |terms, field| terms.reading(field, &T::column_type()))
            .map(|(index, _)| index)
    }

    /// The same in the type that it has, which this also returns.
    pub fn read_as_is(&mut self, input: Input, column: &str) -> Result<(usize, DataType)> {
        self.read_typed(input, column, |_, field| Ok(field.data_type().clone()))
    }

    fn read_typed(
        &mut self,
        input: Input,
        column: &str,
        typed: impl Fn(&Terms<'_>, &Field) -> Result<DataType>,
    ) -> Result<(usize, DataType)> {
        let (bound, index) = (self.table(input)?, self.column_index(input, column)?);
        let skipped =
            if bound.declared.kind == InputKind::Vertices { self.graph.accumulated } else { 0 };
        let data_type = typed(self, bound.field(index))?;
        Ok((self.add_column(input.index(), index, data_type.clone()) - skipped, data_type))
    }

    /// The place of a column among those that an input offers.
    #[doc(hidden)]
    pub fn column_index(&self, input: Input, column: &str) -> Result<usize> {
        self.column(&self.table(input)?, column)
    }

    /// Asks for a form of the edges, for a partition program. A vertex program need not ask.
    pub fn build(&mut self, view: EdgeView) {
        self.graph.views.push(view);
    }

    /// Makes each edge count in both directions, whatever `Directed` says.
    pub fn ignore_direction(&mut self) {
        self.graph.directed = false;
    }

    /// The same, but the weight of each of the [simple edges](crate::Partition::simple_edges) is the
    /// number of directions in which the input has it: 1 or 2. Other views' weights mean nothing.
    pub fn count_directions(&mut self) {
        (self.graph.directed, self.graph.counts_directions) = (false, true);
    }

    /// Registers an aggregator. The program keeps the handle.
    pub fn aggregator<T: 'static, A: Aggregator<T>>(
        &mut self,
        name: &str,
        aggregator: A,
        reset: Reset,
    ) -> Aggregate<A, T> {
        self.aggregators.register(name, aggregator, reset)
    }

    fn bound(&self, input: Input) -> Option<Bound<'a>> {
        let Source::Given(index) = self.reads.get(input.index())?.source else { return None };
        Some(self.given[index])
    }

    fn table(&self, input: Input) -> Result<Bound<'a>> {
        self.bound(input).ok_or_else(|| Error::internal("an argument has no columns to read"))
    }

    fn add_given(&mut self, input: &Bound<'_>, key: Vec<(usize, DataType)>) -> usize {
        self.graph.inputs.push(InputSpec {
            name: input.declared.name.clone(),
            kind: input.declared.kind,
            key_names: key.iter().map(|&(column, _)| input.field(column).name().clone()).collect(),
            columns: Vec::new(),
            position: input.given.position,
        });
        self.reads.push(InputRead { source: Source::Given(input.index), columns: key });
        self.reads.len() - 1
    }

    fn add_column(&mut self, input: usize, column: usize, data_type: DataType) -> usize {
        self.reads[input].columns.push((column, data_type.clone()));
        self.graph.inputs[input].columns.push(data_type);
        self.graph.inputs[input].columns.len() - 1
    }

    pub(crate) fn complete(
        mut self,
        Program { program, vertex_output, rewrite }: Program,
    ) -> Result<Agreement> {
        if let Some(output) = vertex_output {
            if !output.iter().eq(self.results.iter().map(|(_, column_type)| column_type)) {
                let name = &self.facts.name;
                return Err(Error::internal(format!(
                    "the Output type of {name} does not match its declared results"
                )));
            }
            self.build(EdgeView::Out);
        }
        let is_per_vertex = self.facts.per_vertex || self.facts.family == Family::Iterative;
        let output = OutputSpec::new(
            &self.graph,
            is_per_vertex.then_some(&self.accumulated[..]),
            &self.results,
        );
        self.check_distinct(output.schema().fields().iter().map(|field| field.name()))?;
        self.graph.notices.extend(self.terms.notices.take());
        let plan = GraphPlan { graph: self.graph, output, aggregators: self.aggregators, program };
        Ok(Agreement { plan, reads: self.reads, rewrite })
    }
}
