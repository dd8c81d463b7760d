//! The negotiation between the planner and a table function, for one call.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_graph::{Input, InputKind, KeyType, Scalar};
use asterism_values::sql_type_name;

use super::{Stream, TableAgreement, TablePlan, TableProgram};
use crate::call::Partitioning;
use crate::contract::{InputRead, Source};
use crate::declaration::Family;
use crate::inputs::Bound;
use crate::terms::{Terms, value_type};

/// What a table function learns about one call, and what it asks of the planner in return.
///
/// Its rows hold the [keys](Self::carry_keys) and [columns](Self::carry) that it carries from its
/// first input, then its results. Only the columns that it asks for are read.
pub struct TableContract<'a> {
    terms: Terms<'a>,
    inputs: Vec<(Bound<'a>, Stream, InputRead)>,
    keys: Vec<Field>,
    carries_keys: bool,
    carried: Vec<(usize, Field)>,
    keeps_order: bool,
}

impl<'a> Deref for TableContract<'a> {
    type Target = Terms<'a>;

    fn deref(&self) -> &Terms<'a> {
        &self.terms
    }
}

impl DerefMut for TableContract<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.terms
    }
}

fn key_columns(input: &Bound<'_>) -> Result<Option<Vec<usize>>> {
    match &input.given.partitioning {
        Some((Partitioning::By(keys), _)) => {
            keys.iter().map(|key| input.key_column(key)).collect::<Result<_>>().map(Some)
        }
        Some((Partitioning::Single, _)) => Ok(Some(Vec::new())),
        _ => Ok(None),
    }
}

/// The keys of the first of `inputs`, in types that hold those of the others too.
fn shared_keys(inputs: &[Bound<'_>]) -> Result<Vec<Field>> {
    let Some((first, others)) = inputs.split_first() else { return Ok(Vec::new()) };
    let fields = |input: &Bound<'_>| -> Result<Vec<Field>> {
        Ok(key_columns(input)?
            .into_iter()
            .flatten()
            .map(|column| input.field(column).clone().with_nullable(true))
            .collect())
    };
    let mut keys = fields(first)?;
    for input in others {
        let (own, names) = (fields(input)?, [&first.declared.name, &input.declared.name]);
        let position = input.given.partitioning.as_ref().and_then(|(_, position)| *position);
        if own.len() != keys.len() {
            let message = format!(
                "{} is partitioned by {} column(s), and {} by {}",
                names[0],
                keys.len(),
                names[1],
                own.len()
            );
            return Err(Error::new(SqlState::INVALID_ARGUMENT, message)
                .with_hint("Inputs are grouped together by equal keys.")
                .at(position));
        }
        for (key, own) in
            keys.iter_mut().zip(own).filter(|(key, own)| key.data_type() != own.data_type())
        {
            let [a, b] = [&*key, &own].map(|field| KeyType::column_type(field.data_type()));
            let common =
                a.zip(b).and_then(|(a, b)| KeyType::common_type(&a, &b)).ok_or_else(|| {
                    let [a, b] = [(&*key, names[0]), (&own, names[1])].map(|(field, input)| {
                        format!(
                            "{} of {input} is {}",
                            quote_identifier(field.name()),
                            sql_type_name(field.data_type())
                        )
                    });
                    Error::new(
                        SqlState::TYPE_MISMATCH,
                        format!("the keys differ in type: {a}, and {b}"),
                    )
                    .with_hint("Cast one of them.")
                    .at(position)
                })?;
            key.set_data_type(common);
        }
    }
    Ok(keys)
}

impl<'a> TableContract<'a> {
    pub(crate) fn open(terms: Terms<'a>) -> Result<Self> {
        let declared = terms.facts.inputs.iter().filter(|input| input.kind != InputKind::Dimension);
        let given: Vec<_> = declared
            .filter_map(|input| terms.find(&input.name).transpose())
            .collect::<Result<_>>()?;
        let keys = shared_keys(&given)?;
        let (inputs, carried) = Default::default();
        let mut contract =
            Self { terms, inputs, keys, carries_keys: false, carried, keeps_order: false };
        given.into_iter().try_for_each(|input| contract.add_input(input))?;
        Ok(contract)
    }

    fn add_input(&mut self, input: Bound<'a>) -> Result<()> {
        let (name, kind, index) =
            (input.declared.name.clone(), input.declared.kind, self.inputs.len());
        let stream = Stream { name, kind, columns: Vec::new(), keys: None, order: Vec::new() };
        self.inputs.push((
            input,
            stream,
            InputRead { source: Source::Given(input.index), columns: Vec::new() },
        ));
        if let Some(columns) = key_columns(&input)? {
            let typed = columns.into_iter().zip(self.keys.clone());
            self.inputs[index].1.keys = Some(
                typed
                    .map(|(column, key)| {
                        self.add_column(index, column, Some(key.data_type().clone()))
                    })
                    .collect(),
            );
        }
        for (column, options, _) in &input.given.order_by {
            let place = self.add_column(index, input.key_column(column)?, None);
            self.inputs[index].1.order.push((place, *options));
        }
        Ok(())
    }

    /// A column that is wanted twice is read once, so that it is sorted once.
    fn add_column(&mut self, input: usize, column: usize, data_type: Option<DataType>) -> usize {
        let (bound, stream, read) = &mut self.inputs[input];
        let wanted = (column, data_type.unwrap_or_else(|| bound.field(column).data_type().clone()));
        read.columns.iter().position(|known| *known == wanted).unwrap_or_else(|| {
            stream.columns.push(bound.field(column).name().clone());
            read.columns.push(wanted);
            read.columns.len() - 1
        })
    }

    /// The input that the declaration started with.
    pub fn first_input(&self) -> Input {
        Input::at(0)
    }

    /// The declared input of this name, if the call has it. A dimension is read only if asked for.
    pub fn input(&mut self, name: &str) -> Result<Option<Input>> {
        let Some(input) = self.find(name)? else { return Ok(None) };
        let known = self.inputs.iter().position(|(bound, ..)| bound.index == input.index);
        if known.is_none() {
            self.add_input(input)?;
        }
        Ok(Some(Input::at(known.unwrap_or(self.inputs.len() - 1))))
    }

    /// The name and type of each column that an input offers.
    pub fn columns(&self, input: Input) -> Vec<(String, DataType)> {
        self.inputs[input.index()]
            .0
            .columns()
            .map(|field| (field.name().clone(), field.data_type().clone()))
            .collect()
    }

    /// Asks for a column of an input, cast to `T`. Returns its index in that input's batches.
    pub fn read<T: Scalar>(&mut self, input: Input, column: &str) -> Result<usize> {
        let bound = self.inputs[input.index()].0;
        let column = self.column(&bound, column)?;
        let data_type = self.reading(bound.field(column), &T::column_type())?;
        Ok(self.add_column(input.index(), column, Some(data_type)))
    }

    /// The same in the type that it has, which this also returns.
    pub fn read_as_is(&mut self, input: Input, column: &str) -> Result<(usize, DataType)> {
        let bound = self.inputs[input.index()].0;
        let column = self.column(&bound, column)?;
        Ok((self.add_column(input.index(), column, None), bound.field(column).data_type().clone()))
    }

    /// Whether the call gave an input an `ORDER BY`.
    pub fn is_ordered(&self, input: Input) -> bool {
        !self.inputs[input.index()].0.given.order_by.is_empty()
    }

    /// Has the rows of each partition sorted by a column that was read, after any order so far.
    pub fn order_by(&mut self, input: Input, column: usize) {
        self.inputs[input.index()].1.order.push((column, Stream::KEY_ORDER));
    }

    /// Starts each row with the keys of its partition, named as the first input has them.
    pub fn carry_keys(&mut self) {
        self.carries_keys = self.facts.family == Family::Partition;
    }

    /// Copies a column of the first input to each row, from the one that it is [emitted for](crate::Task::emit_for).
    pub fn carry(&mut self, column: &str) -> Result<()> {
        let (place, data_type) = self.read_as_is(self.first_input(), column)?;
        if self.carried.iter().all(|(taken, _)| *taken != place) {
            self.carried.push((place, Field::new(column, data_type, true)));
        }
        Ok(())
    }

    /// The same for every column.
    pub fn carry_all(&mut self) -> Result<()> {
        self.columns(self.first_input()).iter().try_for_each(|(name, _)| self.carry(name))
    }

    /// Promises to emit for the rows in the order in which they come, so that what follows need not sort again.
    pub fn keep_order(&mut self) {
        self.keeps_order = true;
    }

    pub(crate) fn complete(
        self,
        TableProgram { body, then, rewrite }: TableProgram,
    ) -> Result<TableAgreement> {
        let (name, mut fields) = (
            self.facts.name.clone(),
            if self.carries_keys { self.keys.clone() } else { Vec::new() },
        );
        fields.extend(self.carried.iter().map(|(_, field)| field.clone()));
        for (result, column_type) in &self.results {
            let no_graph = || Error::internal(format!("the result {result} of {name} is a vertex"));
            fields.push(Field::new(result, value_type(column_type).ok_or_else(no_graph)?, true));
        }
        if fields.is_empty() {
            return Err(Error::new(
                SqlState::INVALID_ARGUMENT,
                format!("{name} would give no columns"),
            ));
        }
        self.check_distinct(fields.iter().map(Field::name))?;
        let (inputs, reads) =
            self.inputs.into_iter().map(|(_, stream, read)| (stream, read)).unzip();
        let plan = TablePlan {
            name,
            label: format!("{} function", self.terms.facts.family),
            inputs,
            schema: Arc::new(Schema::new(fields)),
            carries_keys: self.carries_keys,
            carried: self.carried.into_iter().map(|(place, _)| place).collect(),
            keeps_order: self.keeps_order,
            notices: self.terms.notices.take(),
            body,
        };
        Ok(TableAgreement { plan, reads, then, rewrite })
    }
}
