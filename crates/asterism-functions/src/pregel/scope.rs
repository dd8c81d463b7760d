//! The names that a program's expressions can use, and where the value of each comes from.

use asterism_contract::arrow::datatypes::DataType;
use asterism_contract::*;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Key(usize),
    /// A column of `vertices`. Its index is known once it has been read.
    Given(usize),
    State(usize),
    OldState(usize),
    OutDegree,
    /// The same, where every edge weighs 1, so that it needs no out-edges.
    EdgeCount,
    OutWeight,
    VertexCount,
    Superstep,
    Message,
    Total(usize),
    /// A column of `edges`, likewise.
    Edge(usize),
    EdgeWeight,
    TargetKey(usize),
}

/// An expression, and the origin of each variable in its scope.
pub(super) struct Compiled {
    pub(super) expression: Expression,
    pub(super) origins: Vec<Origin>,
}

impl Compiled {
    pub(super) fn uses(&self) -> impl Iterator<Item = Origin> {
        self.expression.uses().iter().map(|&place| self.origins[place])
    }

    pub(super) fn uses_edges(&self) -> bool {
        self.uses().any(|origin| {
            matches!(origin, Origin::Edge(_) | Origin::EdgeWeight | Origin::TargetKey(_))
        })
    }
}

/// Of two variables with one name, the earlier hides the later.
#[derive(Clone, Default)]
pub(super) struct Scope(Vec<(Variable, Origin)>);

impl Scope {
    pub(super) fn of(
        columns: impl IntoIterator<Item = (String, DataType)>,
        origin: impl Fn(usize) -> Origin,
    ) -> Self {
        Self(
            columns
                .into_iter()
                .enumerate()
                .map(|(index, (name, of))| (Variable::new(&name, of), origin(index)))
                .collect(),
        )
    }

    pub(super) fn one(name: &str, data_type: DataType, origin: Origin) -> Self {
        Self(vec![(Variable::new(name, data_type), origin)])
    }

    /// A key of one column is `id` too, whatever `vertices` calls it.
    pub(super) fn key(contract: &Contract<'_>, origin: fn(usize) -> Origin) -> Self {
        let columns = contract.key_columns();
        let id = if let [(_, of)] = &columns[..] {
            Self::one("id", of.clone(), origin(0))
        } else {
            Self::default()
        };
        Self::of(columns, origin).and(&id)
    }

    pub(super) fn input(
        contract: &mut Contract<'_>,
        name: &str,
        origin: fn(usize) -> Origin,
    ) -> Result<Self> {
        Ok(contract
            .input(name)?
            .map(|input| Self::of(contract.columns(input), origin))
            .unwrap_or_default())
    }

    pub(super) fn and(mut self, other: &Self) -> Self {
        for entry in &other.0 {
            if !self
                .0
                .iter()
                .any(|(known, _)| (&known.table, &known.name) == (&entry.0.table, &entry.0.name))
            {
                self.0.push(entry.clone());
            }
        }
        self
    }

    pub(super) fn within(&self, table: &str) -> Self {
        Self(
            self.0
                .iter()
                .map(|(variable, origin)| (variable.clone().within(table), *origin))
                .collect(),
        )
    }

    /// Also asks for what it uses.
    pub(super) fn compile(
        &self,
        contract: &mut Contract<'_>,
        formula: &Formula,
    ) -> Result<Compiled> {
        let (variables, mut origins): (Vec<_>, Vec<_>) = self.0.iter().cloned().unzip();
        let expression = contract.compile(formula, &variables)?;
        for &place in expression.uses() {
            let mut read = |input: &str| {
                let input = contract
                    .input(input)?
                    .ok_or_else(|| Error::internal("a column has no input"))?;
                contract.read_as_is(input, &variables[place].name).map(|(column, _)| column)
            };
            match origins[place] {
                Origin::Given(_) => origins[place] = Origin::Given(read("vertices")?),
                Origin::Edge(_) => origins[place] = Origin::Edge(read("edges")?),
                Origin::OutWeight => contract.build(EdgeView::OutWeights),
                Origin::OutDegree if !contract.is_weighted() => {
                    contract.build(EdgeView::OutWeights);
                    origins[place] = Origin::EdgeCount;
                }
                _ => {}
            }
        }
        Ok(Compiled { expression, origins })
    }
}
