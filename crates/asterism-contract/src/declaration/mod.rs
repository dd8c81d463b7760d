//! What a function says about itself, once, for validation and documentation alike.

mod argument;
pub(crate) mod graph;
mod input;

use std::fmt;

use asterism_graph::{ColumnType, InputKind, Scalar};

pub(crate) use argument::Kind;
pub use argument::{Argument, ArgumentFacts};
pub use input::{ExtraInput, InputFacts};

pub(crate) const INPUT: &str = "input";

/// A function's name, inputs, arguments, results and documentation.
#[derive(Clone, Debug)]
#[must_use]
pub struct Declaration(pub(crate) Facts);

/// What kind of function it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// It iterates over a graph.
    Graph,
    /// It iterates over the rows of one input, as vertices with no edges.
    Iterative,
    /// It takes rows in any grouping.
    Row,
    /// It takes rows partition by partition.
    Partition,
    /// It takes and gives triples.
    Matrix,
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// The contents of a [`Declaration`].
#[derive(Clone, Debug)]
pub struct Facts {
    /// The name, as the reference spells it.
    pub name: String,
    /// Its kind.
    pub family: Family,
    /// One sentence.
    pub summary: String,
    /// Markdown paragraphs.
    pub description: String,
    /// The common inputs, then the function's own.
    pub inputs: Vec<InputFacts>,
    /// The common arguments, then the function's own.
    pub arguments: Vec<ArgumentFacts>,
    /// Whether rows start with a vertex's key and its `Accumulate` columns.
    pub per_vertex: bool,
    /// For other functions, which columns of the input come before the results.
    pub carried: Option<String>,
    /// Whether each edge counts in both directions, whatever `Directed` says.
    pub undirected: bool,
    /// Whether weights make no difference to it.
    pub unweighted: bool,
    /// Whether edges lead from one kind of vertex to another.
    pub bipartite: bool,
    /// Why it needs the graph in one partition, if it does.
    pub whole_graph: Option<String>,
    /// The result columns.
    pub results: Vec<ResultFacts>,
    /// A query that calls it.
    pub example: String,
}

/// One result column.
#[derive(Clone, Debug)]
pub struct ResultFacts {
    /// Its name.
    pub name: String,
    /// Its type, unless the contract changes it.
    pub column_type: ColumnType,
    /// What it holds.
    pub description: String,
}

impl Declaration {
    /// A graph function with rows for vertices: the key, the `Accumulate` columns, then the results.
    ///
    /// It starts with the inputs and arguments that every graph function has, such as `edges`,
    /// `TargetKey` and `Accumulate`. The engine applies those.
    pub fn new(name: &str, summary: &str) -> Self {
        Self(Facts {
            name: name.to_owned(),
            family: Family::Graph,
            summary: summary.to_owned(),
            description: String::new(),
            inputs: graph::inputs(),
            arguments: graph::arguments(),
            per_vertex: true,
            carried: None,
            undirected: false,
            unweighted: false,
            bipartite: false,
            whole_graph: None,
            results: Vec::new(),
            example: String::new(),
        })
    }

    fn with_one_input(name: &str, summary: &str, family: Family, input: ExtraInput) -> Self {
        let (inputs, arguments) = (vec![input.required().0], Vec::new());
        Self(Facts { family, inputs, arguments, per_vertex: false, ..Self::new(name, summary).0 })
    }

    /// A table function that takes the rows of its `input` in any grouping and order.
    pub fn for_rows(name: &str, summary: &str) -> Self {
        Self::with_one_input(
            name,
            summary,
            Family::Row,
            ExtraInput::new(INPUT, "The rows.", InputKind::Rows),
        )
    }

    /// A table function that takes its `input` partition by partition. `partition` says what one is,
    /// and finishes the words "The rows, with a partition for each".
    pub fn for_partitions(name: &str, summary: &str, partition: &str) -> Self {
        let input =
            ExtraInput::keyed(INPUT, &format!("The rows, with a partition for each {partition}."));
        Self::with_one_input(name, summary, Family::Partition, input)
    }

    /// A graph function that iterates over the rows of its `input`, each as a vertex with no edges.
    /// Its rows hold the input's columns, then the results.
    pub fn iterative(name: &str, summary: &str) -> Self {
        let input = ExtraInput::new(INPUT, "The rows.", InputKind::Vertices);
        Self::with_one_input(name, summary, Family::Iterative, input).carries("the input's columns")
    }

    #[doc(hidden)]
    pub fn for_matrices(name: &str, summary: &str) -> Self {
        Self::with_one_input(name, summary, Family::Matrix, ExtraInput::rows("a", "A matrix."))
    }

    /// Says in words which columns of its input a table function's rows start with.
    pub fn carries(mut self, columns: &str) -> Self {
        self.0.carried = Some(columns.to_owned());
        self
    }

    /// Makes the rows hold the results alone, as rows for edges or pairs do. The function then takes
    /// no `Accumulate`.
    pub fn results_only(mut self) -> Self {
        self.0.per_vertex = false;
        self.0.arguments.retain(|argument| argument.name != graph::ACCUMULATE);
        self
    }

    /// Makes each edge count in both directions. A call with `Directed('true')` gets a notice.
    pub fn undirected(mut self) -> Self {
        self.0.undirected = true;
        self
    }

    /// Says that weights make no difference. A call with `EdgeWeight` gets a notice.
    pub fn unweighted(mut self) -> Self {
        self.0.unweighted = true;
        self
    }

    /// Says that sources and targets are different kinds of thing, so that one key on both sides is
    /// two things. Keys of different types are then read as text, and `Directed('false')` is an error.
    pub fn bipartite(mut self) -> Self {
        self.0.bipartite = true;
        self
    }

    /// Keeps the graph in one partition. `reason` finishes the sentence "It needs the whole graph in
    /// one place, because".
    pub fn whole_graph(mut self, reason: &str) -> Self {
        self.0.whole_graph = Some(reason.to_owned());
        self
    }

    /// Says more than the summary, in Markdown.
    pub fn description(mut self, text: &str) -> Self {
        self.0.description = text.to_owned();
        self
    }

    /// Adds an input.
    pub fn input(mut self, input: ExtraInput) -> Self {
        self.0.inputs.push(input.0);
        self
    }

    /// Lets a call leave the first input out, since it is not read.
    #[doc(hidden)]
    pub fn with_placeholder(mut self, description: &str) -> Self {
        self.0.inputs[0] = ExtraInput::rows(INPUT, description).0;
        self
    }

    /// Adds an argument. It replaces a common one of the same name, to give that another default.
    pub fn argument(mut self, argument: Argument) -> Self {
        self.0.arguments.retain(|other| !other.common || other.name != argument.0.name);
        self.0.arguments.push(argument.0);
        self
    }

    /// Adds a result column. Any result may be NULL. A [`VertexId`](crate::VertexId) becomes a key. In a
    /// table function that stands for a type that the contract will choose.
    pub fn result<T: Scalar>(mut self, name: &str, description: &str) -> Self {
        let (name, description) = (name.to_owned(), description.to_owned());
        self.0.results.push(ResultFacts { name, column_type: T::column_type(), description });
        self
    }

    /// Gives a query that calls the function.
    pub fn example(mut self, sql: &str) -> Self {
        self.0.example = sql.to_owned();
        self
    }
}
