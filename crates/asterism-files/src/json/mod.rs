//! JSON objects, one after another or in one array. Each key is a column.

mod shape;
mod split;

use arrow::array::ArrayRef;
use asterism_error::{Error, Result, SqlState, quote_identifier};
use serde_json::value::RawValue;

pub(crate) use shape::{Decoder, Shape};
use shape::{Members, Place};
use split::JsonSplitter;

use crate::chunk::{Chunk, Chunks, MOST_COLUMNS};
use crate::column::check_required;
use crate::options::ReadOptions;
use crate::source::Reader;
use crate::surveyor::{FileSurvey, Surveyor};

pub(crate) fn chunks(reader: Reader, file: (usize, &str)) -> Chunks {
    Chunks::new(reader, Box::new(JsonSplitter::default()), file, 1, b'\n')
}

/// The columns go by their keys, as written.
pub(crate) fn survey(surveyor: &Surveyor<'_>) -> Result<FileSurvey<Shape>> {
    let chunks = chunks(surveyor.open()?, (surveyor.index, surveyor.name()));
    let (mut columns, mut rows) = (Vec::new(), 0);
    let examine = |chunk: &Chunk| examine(chunk, surveyor.options);
    surveyor.each_chunk(chunks, examine, |(found, count)| {
        rows += count;
        merge_columns(&mut columns, found, surveyor.name())
    })?;
    Ok(FileSurvey { columns, rows, notices: Vec::new() })
}

/// Adds the columns of a later part of the file `name`, or of that file to those before it.
pub(crate) fn merge_columns(
    columns: &mut Vec<(String, Shape)>,
    later: Vec<(String, Shape)>,
    name: &str,
) -> Result<()> {
    shape::merge_members(columns, later);
    if columns.len() > shape::MOST_KEYS {
        let message = format!("'{name}' has more than {} different keys", shape::MOST_KEYS);
        return Err(Error::new(SqlState::LIMIT_EXCEEDED, message)
            .with_hint("Each key is a column. Write one object for each row."));
    }
    // Maps of maps would be records of very many fields. The widest are left as JSON text.
    while columns.iter().map(|(_, shape)| shape.width()).sum::<usize>() > MOST_COLUMNS
        && let Some((_, widest)) = columns.iter_mut().max_by_key(|(_, shape)| shape.width())
    {
        *widest = Shape::Mixed;
    }
    Ok(())
}

fn objects(chunk: &Chunk) -> Result<Vec<(usize, Members<'_>)>> {
    let text = chunk.text()?;
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<Members<'_>>();
    let mut objects = Vec::new();
    loop {
        let rest = &text[stream.byte_offset()..];
        let start = text.len() - rest.trim_ascii_start().len();
        match stream.next() {
            Some(Ok(members)) => objects.push((start, members)),
            Some(Err(error)) => {
                let line: usize = text
                    .split_inclusive('\n')
                    .take(error.line().saturating_sub(1))
                    .map(str::len)
                    .sum();
                let cause = error.to_string();
                let message = format!(
                    "this is not valid JSON: {}",
                    cause.split(" at line ").next().unwrap_or_default()
                );
                return Err(chunk.bad(line, Some(&error.column().to_string()), &message));
            }
            None => return Ok(objects),
        }
    }
}

fn examine(chunk: &Chunk, options: &ReadOptions) -> Result<(Vec<(String, Shape)>, u64)> {
    let (objects, mut columns) = (objects(chunk)?, Vec::new());
    for (offset, members) in &objects {
        shape::add_members(&mut columns, members, &Place { chunk, offset: *offset, options }, 0);
    }
    Ok((columns, objects.len() as u64))
}

/// The arrays of some columns, each given by its key, and the number of rows.
pub(crate) fn read(
    chunk: &Chunk,
    columns: &[(&str, &Decoder, bool)],
) -> Result<(Vec<ArrayRef>, usize)> {
    let objects = objects(chunk)?;
    let read = |&(key, decoder, is_required): &(&str, &Decoder, bool)| {
        let values: Vec<Option<&RawValue>> =
            objects.iter().map(|(_, members)| members.get(key)).collect();
        check_required(decoder.decode(&values), is_required).map_err(|bad| {
            chunk.locate(objects[bad.row].0, Some(&quote_identifier(key)), &bad.error)
        })
    };
    Ok((columns.iter().map(read).collect::<Result<_>>()?, objects.len()))
}
