//! Takes in one stream of one input, checking and encoding each batch while it is in the cache.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, UInt32Array};
use arrow::buffer::NullBuffer;
use arrow::compute::filter;
use arrow::datatypes::Float64Type;
use asterism_error::{Error, Result, SqlState, quote_identifier};

use super::{BatchKeys, GraphLoader};
use crate::arrow_bug;
use crate::edges::{BlockWriter, block_edges};
use crate::job::Job;
use crate::keys::describe_key;
use crate::memory::Held;
use crate::spec::{InputKind, InputSpec, MissingVertices};

/// One thread's way into a [`GraphLoader`].
pub struct Sink {
    loader: Arc<GraphLoader>,
    input: usize,
    edges: BlockWriter,
    /// Scratch for the numbers of a batch's sources and targets.
    numbers: [Vec<u64>; 2],
}

impl GraphLoader {
    /// A sink for one stream of the input at this index of the plan.
    pub fn sink(self: &Arc<Self>, input: usize) -> Sink {
        let edges = self.edges.writer();
        Sink { loader: Arc::clone(self), input, edges, numbers: Default::default() }
    }
}

impl Sink {
    /// Adds a batch of `rows` rows, laid out as its [`InputSpec`] says.
    pub fn push(&mut self, columns: &[ArrayRef], rows: usize) -> Result<()> {
        let loader = Arc::clone(&self.loader);
        loader.job.check()?;
        let most = block_edges(&loader.job);
        if rows > most {
            return (0..rows).step_by(most).try_for_each(|first| {
                let rows = most.min(rows - first);
                self.push(&Vec::from_iter(columns.iter().map(|all| all.slice(first, rows))), rows)
            });
        }
        let spec = &loader.plan.graph.inputs[self.input];
        let pushed = match spec.kind {
            _ if rows == 0 => Ok(()),
            InputKind::Edges => self.push_edges(spec, columns),
            _ => self.push_rows(spec, columns, rows),
        };
        pushed.map_err(|error| error.at(spec.position))
    }

    /// Hands over what was pushed.
    pub fn finish(self) -> Result<()> {
        self.edges.finish()
    }

    fn push_rows(&mut self, spec: &InputSpec, columns: &[ArrayRef], rows: usize) -> Result<()> {
        let (keys, values) = columns.split_at(spec.key_names.len());
        if let Some(error) = null_key(spec, keys) {
            return Err(error.with_hint("Filter such rows out with IS NOT NULL."));
        }
        let (loader, numbers) = (&*self.loader, &mut self.numbers[0]);
        let (columns, generation) = if spec.kind == InputKind::Vertices {
            let generation = loader.keys.encode(&mut [(keys, numbers)], || loader.edges.spill())?;
            (held_numbers(numbers, &loader.job)?, generation)
        } else {
            (Held::new(keys, &loader.job.memory)?, 0)
        };
        let loaded = &mut *loader.loaded.lock();
        let first_row = loaded.tables[self.input].push(values, rows)?;
        loaded.keys[self.input].push(BatchKeys { columns, generation, first_row });
        Ok(())
    }

    fn push_edges(&mut self, spec: &InputSpec, columns: &[ArrayRef]) -> Result<()> {
        let graph = &self.loader.plan.graph;
        let (keys, mut values) = columns.split_at(spec.key_names.len());
        let rows = keys[0].len();
        if let Some(error) = null_key(spec, keys) {
            if graph.missing_vertices != MissingVertices::Drop {
                return Err(error.with_hint(
                    "Filter such rows out with IS NOT NULL, or drop them with MissingVertices('drop').",
                ));
            }
            let columns = without_null_keys(columns, keys)?;
            self.loader.loaded.lock().null_edges += rows - columns[0].len();
            return self.push(&columns, columns[0].len());
        }
        let (sources, targets) = keys.split_at(keys.len() / 2);
        let mut weights: &[f64] = &[];
        if let Some(name) = &graph.weight {
            weights = checked_weights(&values[0], name, sources, targets)?;
            values = &values[1..];
        }
        let (groups, values) = values.split_at(graph.groups.len());
        let first_row = match (groups, values) {
            ([], []) => 0,
            _ => self.loader.loaded.lock().tables[self.input].push(values, rows)?,
        };
        if let Some(grouper) = &self.loader.grouper {
            grouper.push(groups, first_row, &mut self.numbers[0])?;
        }
        let [source_numbers, target_numbers] = &mut self.numbers;
        let ends = &mut [(sources, &mut *source_numbers), (targets, &mut *target_numbers)];
        let generation = self.loader.keys.encode(ends, || self.loader.edges.spill())?;
        self.edges.set_generations([generation; 2])?;
        self.loader.job.statistics.lock().edges += rows as u64;
        self.edges.extend::<u64>([source_numbers, target_numbers], weights, first_row)
    }
}

pub(super) fn held_numbers(numbers: &[u64], job: &Job) -> Result<Held> {
    let numbers = UInt32Array::from_iter_values(numbers.iter().map(|&number| number as u32));
    Held::new(&[Arc::new(numbers)], &job.memory)
}

fn null_key(spec: &InputSpec, keys: &[ArrayRef]) -> Option<Error> {
    let column = keys.iter().position(|key| key.logical_null_count() > 0)?;
    let (column, input) = (quote_identifier(&spec.key_names[column]), &spec.name);
    let message = format!("key column {column} of {input} holds a NULL");
    Some(Error::new(SqlState::NULL_NOT_ALLOWED, message))
}

fn without_null_keys(columns: &[ArrayRef], keys: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
    let union = |all: Option<NullBuffer>, key: &ArrayRef| {
        NullBuffer::union(all.as_ref(), key.logical_nulls().as_ref())
    };
    let Some(valid) = keys.iter().fold(None, union) else { return Ok(columns.to_vec()) };
    let keep = BooleanArray::new(valid.into_inner(), None);
    columns.iter().map(|column| filter(column, &keep).map_err(arrow_bug)).collect()
}

fn checked_weights<'a>(
    column: &'a ArrayRef,
    name: &str,
    sources: &[ArrayRef],
    targets: &[ArrayRef],
) -> Result<&'a [f64]> {
    let column = column.as_primitive::<Float64Type>();
    let is_good = |weight: f64| (0.0..f64::INFINITY).contains(&weight);
    // Not `all`, which stops early and so does not vectorise.
    let good = column.values().iter().filter(|&&weight| is_good(weight)).count();
    let bad_row = || column.iter().position(|weight| !weight.is_some_and(is_good));
    let Some(row) = (good < column.len() || column.null_count() > 0).then(bad_row).flatten() else {
        return Ok(column.values());
    };
    let weight = match column.value(row) {
        _ if column.is_null(row) => "NULL".to_owned(),
        weight => weight.to_string().replace("inf", "Infinity"),
    };
    let (source, target) = (describe_key(sources, row), describe_key(targets, row));
    let name = quote_identifier(name);
    let message =
        format!("the edge from {source} to {target} has weight {weight} in column {name}");
    Err(Error::new(SqlState::BAD_DATA, message)
        .with_hint("A weight must be a finite number, zero or more. Filter or mend such rows."))
}
