//! The negotiation between the planner and a function, for one call.

use std::any::Any;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::compute::can_cast_types;
use arrow::datatypes::{DataType, Field};
use asterism_error::{Error, Result, SqlState, quote_identifier, same_name};
use asterism_graph::{
    Aggregate, Aggregator, Aggregators, AnyProgram, ColumnType, EdgeView, GraphPlan, GraphSpec,
    Input, InputKind, InputSpec, OutputSpec, PartitionProgram, Record, Reset, Scalar,
    VertexAdapter, VertexProgram, erase,
};
use asterism_values::sql_type_name;

use crate::arguments::Arguments;
use crate::call::Call;
use crate::common_rules;
use crate::declaration::Facts;
use crate::inputs::{self, Bound};
use crate::keys::GraphKeys;

/// The algorithm that a contract ends with. Its types give the message schema and the combiner.
pub struct Program {
    program: Arc<dyn AnyProgram>,
    /// For a vertex program, the columns of its output type.
    vertex_output: Option<Vec<ColumnType>>,
    rewrite: Option<Box<dyn Any>>,
}

impl Program {
    /// Runs `program` on each partition.
    pub fn partition(program: impl PartitionProgram) -> Self {
        Self { program: erase(program), vertex_output: None, rewrite: None }
    }

    /// Runs `program` on each vertex.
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
    facts: &'a Facts,
    arguments: Arguments<'a>,
    given: Vec<Bound<'a>>,
    keys: GraphKeys,
    graph: GraphSpec,
    /// Beside `graph.inputs`.
    reads: Vec<InputRead>,
    accumulated: Vec<Field>,
    results: Vec<(String, ColumnType)>,
    aggregators: Aggregators,
}

impl<'a> Contract<'a> {
    pub(crate) fn open(facts: &'a Facts, call: &'a Call) -> Result<Self> {
        let arguments = Arguments::bind(facts, call)?;
        let given = inputs::bind(facts, call)?;
        let of_kind = |kind| given.iter().find(|input| input.declared.kind == kind).copied();
        let edges =
            of_kind(InputKind::Edges).ok_or_else(|| Error::internal("edges is not required"))?;
        let vertices = of_kind(InputKind::Vertices);
        let keys = GraphKeys::resolve(&arguments, &edges, vertices.as_ref(), facts.bipartite)?;
        let (directed, notices) = common_rules::direction(facts, &arguments)?;
        let groups = common_rules::groups(&arguments, &edges)?;
        let weight = common_rules::weight(&arguments, &edges)?;
        let accumulated = common_rules::accumulated(&arguments, vertices.as_ref(), &keys)?;

        let key_types = keys.key.fields().iter().map(|field| field.data_type().clone()).cycle();
        let typed = |columns: &[usize]| columns.iter().copied().zip(key_types.clone()).collect();
        let (edge_key, vertex_key) =
            (typed(&[&keys.source[..], &keys.target].concat()), typed(&keys.vertex));
        let graph = GraphSpec {
            key: keys.key.clone(),
            inputs: Vec::new(),
            weight: weight.map(|column| edges.field(column).name().clone()),
            directed,
            counts_directions: false,
            whole: facts.whole_graph.is_some(),
            groups: groups.iter().map(|(_, field)| field.clone()).collect(),
            notices,
            missing_vertices: common_rules::missing_vertices(&arguments)?,
            views: Vec::new(),
            accumulated: accumulated.len(),
        };
        let results =
            facts.results.iter().map(|r| (r.name.clone(), r.column_type.clone())).collect();
        let (reads, aggregators) = Default::default();
        let mut contract = Self {
            facts,
            arguments,
            given,
            keys,
            graph,
            reads,
            accumulated: Vec::new(),
            results,
            aggregators,
        };

        let input = contract.add_given(&edges, edge_key);
        contract.reads[input].columns.extend(weight.map(|column| (column, DataType::Float64)));
        let groups = groups.into_iter().map(|(column, field)| (column, field.data_type().clone()));
        contract.reads[input].columns.extend(groups);
        if let Some(vertices) = vertices {
            let input = contract.add_given(&vertices, vertex_key);
            for (column, field) in accumulated {
                contract.add_column(input, column, field.data_type().clone());
                contract.accumulated.push(field);
            }
        }
        Ok(contract)
    }

    /// An argument's value, or its default. Read one that may have neither as an `Option`.
    pub fn argument<T: Record>(&self, name: &str) -> Result<T> {
        self.arguments.get(name)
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
        if self.facts.inputs.iter().all(|declared| !same_name(&declared.name, name)) {
            return Err(Error::internal(format!(
                "{} reads the input {name}, which it did not declare",
                self.facts.name
            )));
        }
        let Some(&input) = self.given.iter().find(|input| same_name(&input.declared.name, name))
        else {
            return Ok(None);
        };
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
    pub fn columns(&self, input: Input) -> Vec<(String, ColumnType)> {
        let fields = self.bound(input).into_iter().flat_map(|input| input.columns());
        fields
            .map(|field| (field.name().clone(), ColumnType::Value(field.data_type().clone())))
            .collect()
    }

    /// Asks for a column of an input, cast to `T`. Returns its index in that input's rows.
    pub fn read<T: Scalar>(&mut self, input: Input, column: &str) -> Result<usize> {
        let (bound, index) = (self.table(input)?, self.column_index(input, column)?);
        let position = self.arguments.position_of_column(column);
        let found = bound.field(index).data_type();
        // A cast from a fraction to an integer would change values without a word.
        let truncates = |to: &DataType| to.is_integer() && found.is_numeric() && !is_whole(found);
        let Some(wanted) =
            value_type(&T::column_type()).filter(|to| can_cast_types(found, to) && !truncates(to))
        else {
            let (name, found) = (quote_identifier(column), sql_type_name(found));
            let message = format!(
                "{} needs {} in column {name}, which is {found}",
                self.facts.name,
                T::column_type()
            );
            return Err(Error::new(SqlState::TYPE_MISMATCH, message)
                .with_hint("Cast it in a subquery.")
                .at(position));
        };
        let skipped =
            if bound.declared.kind == InputKind::Vertices { self.graph.accumulated } else { 0 };
        Ok(self.add_column(input.index(), index, wanted) - skipped)
    }

    /// The place of a column among those that an input offers.
    #[doc(hidden)]
    pub fn column_index(&self, input: Input, column: &str) -> Result<usize> {
        self.table(input)?.column(column, self.arguments.position_of_column(column))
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

    /// Changes the type of a declared result for this call, or adds a result after the others.
    pub fn result<T: Scalar>(&mut self, name: &str) {
        match self.results.iter_mut().find(|(result, _)| result == name) {
            Some((_, column_type)) => *column_type = T::column_type(),
            None => self.results.push((name.to_owned(), T::column_type())),
        }
    }

    /// Leaves a declared result out of this call's output.
    pub fn omit_result(&mut self, name: &str) {
        self.results.retain(|(result, _)| result != name);
    }

    /// An error about an argument, which points at it in the user's text.
    pub fn invalid(&self, argument: &str, message: &str) -> Error {
        let given = self.arguments.given(argument).ok().flatten();
        Error::new(SqlState::INVALID_ARGUMENT, message).at(given.and_then(|given| given.position))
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
        let accumulated = self.facts.per_vertex.then_some(&self.accumulated[..]);
        let output = OutputSpec::new(&self.graph, accumulated, &self.results);
        let fields = output.schema().fields();
        for (index, field) in fields.iter().enumerate() {
            if fields[..index].iter().any(|earlier| earlier.name() == field.name()) {
                let (function, name) = (&self.facts.name, quote_identifier(field.name()));
                return Err(Error::new(
                    SqlState::DUPLICATE_COLUMN,
                    format!("{function} would give two columns named {name}"),
                )
                .with_hint("Rename that column in a subquery.")
                .at(self.arguments.position_of_column(field.name())));
            }
        }
        let plan = GraphPlan { graph: self.graph, output, aggregators: self.aggregators, program };
        Ok(Agreement { plan, reads: self.reads, rewrite })
    }
}

fn is_whole(data_type: &DataType) -> bool {
    data_type.is_integer() || matches!(data_type, DataType::Decimal128(_, 0))
}

/// A column of keys has no plain type: ids exist only once the graph is built.
fn value_type(column_type: &ColumnType) -> Option<DataType> {
    match column_type {
        ColumnType::Value(data_type) => Some(data_type.clone()),
        ColumnType::List(item) => Some(DataType::new_list(value_type(item)?, true)),
        _ => None,
    }
}
