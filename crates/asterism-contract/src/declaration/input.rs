//! The inputs that a function declares.

use asterism_graph::InputKind;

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
