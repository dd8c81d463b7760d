//! What a function says about itself, once, for validation and documentation alike.

use std::fmt;
use std::ops::{Bound, RangeBounds, RangeInclusive};

use asterism_graph::{ColumnType, InputKind, Scalar};

use crate::common_rules;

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
            inputs: common_rules::inputs(),
            arguments: common_rules::arguments(),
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
        self.0.arguments.retain(|argument| argument.name != common_rules::ACCUMULATE);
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

/// An input besides those that a declaration starts with. It is optional unless made [`required`](Self::required).
#[derive(Clone, Debug)]
#[must_use]
pub struct ExtraInput(pub(crate) InputFacts);

/// The contents of an [`ExtraInput`].
#[derive(Clone, Debug)]
pub struct InputFacts {
    /// Its alias in a call.
    pub name: String,
    /// What its rows mean.
    pub description: String,
    /// The part it plays.
    pub kind: InputKind,
    /// Whether every call must have it.
    pub required: bool,
    /// Whether every graph function has it.
    pub common: bool,
}

impl ExtraInput {
    pub(crate) fn new(name: &str, description: &str, kind: InputKind) -> Self {
        let (name, description) = (name.to_owned(), description.to_owned());
        Self(InputFacts { name, description, kind, required: false, common: false })
    }

    #[doc(hidden)]
    pub fn rows(name: &str, description: &str) -> Self {
        Self::new(name, description, InputKind::Rows)
    }

    /// Rows that belong to vertices, by key. A key that is no vertex fails the query.
    ///
    /// A partition function gets them grouped with its first input, as in a full outer join.
    pub fn keyed(name: &str, description: &str) -> Self {
        Self::new(name, description, InputKind::Keyed { must_exist: true })
    }

    /// The same, but rows whose key is no vertex are skipped, with a notice.
    pub fn keyed_if_present(name: &str, description: &str) -> Self {
        Self::new(name, description, InputKind::Keyed { must_exist: false })
    }

    /// Rows that every partition sees whole.
    pub fn dimension(name: &str, description: &str) -> Self {
        Self::new(name, description, InputKind::Dimension)
    }

    /// Makes a call without it an error.
    pub fn required(mut self) -> Self {
        self.0.required = true;
        self
    }
}

/// An argument. It is optional unless made [`required`](Self::required).
#[derive(Clone, Debug)]
#[must_use]
pub struct Argument(pub(crate) ArgumentFacts);

/// The contents of an [`Argument`].
#[derive(Clone, Debug)]
pub struct ArgumentFacts {
    /// Its name, as the reference spells it.
    pub name: String,
    /// Other names for it.
    pub aliases: Vec<String>,
    /// What it means.
    pub description: String,
    /// Its value when a call leaves it out.
    pub default: Option<String>,
    /// Whether every call must have it.
    pub required: bool,
    /// Whether every graph function has it.
    pub common: bool,
    pub(crate) kind: Kind,
}

impl ArgumentFacts {
    /// The values it takes, in words.
    pub fn takes(&self) -> String {
        self.kind.to_string()
    }

    /// Whether its values are SQL text, which a call may write without quotes.
    pub fn takes_formulas(&self) -> bool {
        matches!(self.kind, Kind::Formulas)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Boolean,
    Integer(RangeInclusive<i64>),
    Number((Bound<f64>, Bound<f64>)),
    Text,
    Choice(Vec<String>),
    Column,
    Columns,
    Keys,
    Values,
    Formulas,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bounds = |low: Option<String>, high: Option<String>| match (low, high) {
            (Some(low), Some(high)) => format!(" from {low} to {high}"),
            (Some(low), None) => format!(", {low} or more"),
            (None, Some(high)) => format!(", {high} or less"),
            (None, None) => String::new(),
        };
        match self {
            Self::Boolean => f.write_str("true or false"),
            Self::Integer(range) => {
                let bound = |n: i64| (n != i64::MIN && n != i64::MAX).then(|| n.to_string());
                write!(f, "an integer{}", bounds(bound(*range.start()), bound(*range.end())))
            }
            Self::Number((low, high)) => {
                let bound = |bound: &Bound<f64>| match *bound {
                    Bound::Included(n) | Bound::Excluded(n) if n.abs() < f64::MAX => {
                        Some(n.to_string())
                    }
                    _ => None,
                };
                let is_open = [low, high].map(|bound| matches!(bound, Bound::Excluded(_)));
                if is_open == [false; 2] {
                    return write!(f, "a number{}", bounds(bound(low), bound(high)));
                }
                let low = bound(low)
                    .map(|n| format!(" {} {n}", if is_open[0] { "above" } else { "at least" }));
                let high = bound(high)
                    .map(|n| format!(" {} {n}", if is_open[1] { "below" } else { "at most" }));
                write!(
                    f,
                    "a number{}",
                    low.into_iter().chain(high).collect::<Vec<_>>().join(" and")
                )
            }
            Self::Text => f.write_str("text"),
            Self::Choice(choices) => write!(f, "one of '{}'", choices.join("', '")),
            Self::Column => f.write_str("a column name"),
            Self::Columns => f.write_str("column names"),
            Self::Keys => f.write_str("vertex keys"),
            Self::Values => f.write_str("values"),
            Self::Formulas => f.write_str("SQL expressions"),
        }
    }
}

impl Argument {
    fn new(name: &str, description: &str, kind: Kind) -> Self {
        let (name, description, aliases) = (name.to_owned(), description.to_owned(), Vec::new());
        Self(ArgumentFacts {
            name,
            aliases,
            description,
            default: None,
            required: false,
            common: false,
            kind,
        })
    }

    /// Read as `bool`.
    pub fn boolean(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Boolean)
    }

    /// Read as any integer type that holds `range`.
    pub fn integer(name: &str, range: RangeInclusive<i64>, description: &str) -> Self {
        Self::new(name, description, Kind::Integer(range))
    }

    /// Read as `f64`.
    pub fn number(name: &str, range: impl RangeBounds<f64>, description: &str) -> Self {
        Self::new(
            name,
            description,
            Kind::Number((range.start_bound().cloned(), range.end_bound().cloned())),
        )
    }

    /// Read as `String`.
    pub fn text(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Text)
    }

    /// One of `choices`, in any letter case. Read as `String`, spelt as it is here.
    pub fn choice(name: &str, choices: &[&str], description: &str) -> Self {
        Self::new(name, description, Kind::Choice(choices.iter().map(|&c| c.to_owned()).collect()))
    }

    /// The name of a column. Read as `String`, folded as an identifier is.
    pub fn column(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Column)
    }

    /// The names of one or more columns. Read as `Vec<String>`.
    pub fn columns(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Columns)
    }

    /// The keys of one or more vertices. Read with [`Contract::vertices`](crate::Contract::vertices).
    pub fn keys(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Keys)
    }

    /// One or more values of any type. Read as `Vec<String>`.
    pub fn values(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Values)
    }

    /// One or more SQL expressions, bare or in quotes. Read with [`Terms::formulas`](crate::Terms::formulas).
    pub fn formulas(name: &str, description: &str) -> Self {
        Self::new(name, description, Kind::Formulas)
    }

    /// Its value when a call leaves it out, as a user would write it between quotes.
    pub fn default(mut self, value: &str) -> Self {
        self.0.default = Some(value.to_owned());
        self
    }

    /// Makes a call without it an error.
    pub fn required(mut self) -> Self {
        self.0.required = true;
        self
    }

    /// Another name for it.
    pub fn alias(mut self, name: &str) -> Self {
        self.0.aliases.push(name.to_owned());
        self
    }
}
