//! Matches the rows of keyed inputs to the vertices.

use asterism_error::{Error, Result, SqlState};
use rayon::prelude::*;

use super::{BatchKeys, counted};
use crate::job::Job;
use crate::keys::{Directory, NO_VERTEX, describe_key};
use crate::memory::List;
use crate::partition::KeyedRows;
use crate::spec::{GraphSpec, InputKind, InputSpec};

pub(super) fn match_inputs(
    spec: &GraphSpec,
    keys: Vec<Vec<BatchKeys>>,
    directory: &Directory,
    job: &Job,
) -> Result<Vec<KeyedRows>> {
    let matched = |(input, batches): (&InputSpec, Vec<_>)| match input.kind {
        // An empty graph gives no rows, whatever the other inputs name.
        InputKind::Keyed { must_exist } if directory.len() > 0 => {
            match_rows(input, must_exist, &batches, directory, job)
        }
        _ => Ok(List::new(&job.memory)),
    };
    spec.inputs.iter().zip(keys).map(matched).collect()
}

fn match_rows(
    input: &InputSpec,
    must_exist: bool,
    batches: &[BatchKeys],
    directory: &Directory,
    job: &Job,
) -> Result<KeyedRows> {
    let find = |BatchKeys { columns: keys, first_row, .. }: &BatchKeys| {
        job.check()?;
        let ids = directory.find(keys)?;
        if let Some(row) = ids.iter().position(|&id| id == NO_VERTEX).filter(|_| must_exist) {
            let (key, name) = (describe_key(keys, row), &input.name);
            let message = format!("{key} in {name} is not a vertex of the graph");
            return Err(Error::new(SqlState::MISSING_VERTEX, message)
                .with_hint("Check the key. A vertex with no edges exists only if a vertices input lists it.")
                .at(input.position));
        }
        Ok(ids.into_iter().zip(*first_row..).map(|(id, row)| [id.into(), row]).collect())
    };
    let mut rows = List::new(&job.memory);
    for some in batches.chunks(4 * rayon::current_num_threads()) {
        let found: Vec<Vec<[u64; 2]>> = some.par_iter().map(find).collect::<Result<_>>()?;
        rows.extend(found.into_iter().flatten().filter(|[id, _]| *id != u64::from(NO_VERTEX)))?;
    }
    rows.par_sort_unstable();
    let skipped = batches.iter().map(|batch| batch.columns[0].len()).sum::<usize>() - rows.len();
    if skipped > 0 {
        let (rows, name) = (counted(skipped, "row"), &input.name);
        job.notice(&format!("skipped {rows} of {name} whose key is not a vertex of the graph"));
    }
    Ok(rows)
}
