//! One or more text files as a table.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use asterism_error::{Error, Result, SqlState, nearest, quote_identifier};
use encoding_rs::Encoding;

use crate::chunk::Chunk;
use crate::column::{Evidence, Reading, Verdict, column_names};
use crate::csv::{self, CsvFile};
use crate::json::{self, Decoder, Shape};
use crate::options::{Format, ReadOptions};
use crate::source::{Source, open_text};
use crate::surveyor::Surveyor;

/// Files that have been surveyed, and are ready to be read.
pub struct TextTable {
    schema: SchemaRef,
    rows: u64,
    notices: Vec<String>,
    options: ReadOptions,
    /// For each file.
    encodings: Vec<Option<&'static Encoding>>,
    layout: Layout,
}

enum Layout {
    /// Each file, with the index of its field for each column; and each column's reading.
    Csv(Vec<(CsvFile, Vec<usize>)>, Vec<Reading>),
    /// Each column's key and decoder, and the sum of the columns' [widths](Shape::width).
    Json(Vec<(String, Decoder)>, usize),
}

impl TextTable {
    /// Reads `sources` through once, on the current rayon pool.
    pub fn survey(
        sources: &[Arc<dyn Source>],
        format: Format,
        options: ReadOptions,
        cancelled: &AtomicBool,
    ) -> Result<Self> {
        let (schema, layout) = (Arc::new(Schema::empty()), Layout::Json(Vec::new(), 0));
        let mut table = Self {
            schema,
            rows: 0,
            notices: Vec::new(),
            options: options.clone(),
            encodings: Vec::new(),
            layout,
        };
        let surveyors = sources
            .iter()
            .enumerate()
            .map(|(index, source)| Surveyor::new(&**source, index, &options, cancelled));
        let files: Vec<_> = sources.iter().map(|source| source.name()).collect();
        let columns = match format {
            Format::Json => table.survey_json(surveyors, &files)?,
            _ => table.survey_csv(surveyors, &files)?,
        };
        let names = || columns.iter().map(|(name, _)| name.as_str());
        if let Some((name, _)) =
            options.types.iter().find(|(name, _)| !names().any(|known| is_same(known, name)))
        {
            let message = format!(
                "the option types names {}, which is no column of '{}'",
                quote_identifier(name),
                files[0]
            );
            let hint = format!("Did you mean {}?", nearest(name, names()).unwrap_or_default());
            return Err(Error::new(SqlState::UNDEFINED_COLUMN, message).with_hint(hint));
        }
        let fields = columns.into_iter().map(|(name, data_type)| Field::new(name, data_type, true));
        table.schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        // A thousand files would say the same thing a thousand times.
        table.notices.truncate(20);
        Ok(table)
    }

    fn survey_csv<'a>(
        &mut self,
        surveyors: impl Iterator<Item = Surveyor<'a>>,
        files: &[&str],
    ) -> Result<Vec<(String, DataType)>> {
        let wanted = self.options.columns.iter().flatten();
        let mut columns: Vec<_> =
            wanted.map(|(name, _)| (name.clone(), Evidence::default())).collect();
        let mut layouts = Vec::new();
        for mut surveyor in surveyors {
            let (file, found) = surveyor.run(csv::survey)?;
            if columns.is_empty() {
                columns.extend(
                    found.columns.iter().map(|(name, _)| (name.clone(), Evidence::default())),
                );
            }
            self.notices.extend(found.notices);
            let fields = self.match_fields(
                &columns,
                &file,
                found.columns.len(),
                [surveyor.name(), files[0]],
            )?;
            for ((_, evidence), &field) in columns.iter_mut().zip(&fields) {
                evidence.merge(found.columns[field].1.clone());
            }
            self.rows += found.rows;
            self.encodings.push(surveyor.encoding);
            layouts.push((file, fields));
        }
        let decimal_comma = columns.iter().any(|(_, evidence)| evidence.shows_decimal_comma());
        let mut verdict =
            Verdict { options: &self.options, files, decimal_comma, notices: &mut self.notices };
        let reading = |(name, evidence): &(String, Evidence)| {
            verdict.reading(name, evidence, stated_type(&self.options, name))
        };
        let readings: Vec<_> = columns.iter().map(reading).collect::<Result<_>>()?;
        let typed = columns
            .into_iter()
            .zip(&readings)
            .map(|((name, _), reading)| (name, reading.data_type.clone()));
        let typed = typed.collect();
        self.layout = Layout::Csv(layouts, readings);
        Ok(typed)
    }

    /// The index of the field for each column: by name if the header has every name, else by position.
    fn match_fields(
        &mut self,
        columns: &[(String, Evidence)],
        file: &CsvFile,
        width: usize,
        [name, first]: [&str; 2],
    ) -> Result<Vec<usize>> {
        let (found, is_loading) = (&file.names[..width], self.options.columns.is_some());
        let places = found.iter().enumerate().rev().map(|(at, field)| (field.to_lowercase(), at));
        let places: HashMap<_, _> = places.collect();
        let index = |(name, _): &(String, _)| places.get(&name.to_lowercase()).copied();
        let by_name: Option<Vec<_>> = columns.iter().map(index).collect();
        let listed = |names: &mut dyn Iterator<Item = &String>| {
            names.map(|name| quote_identifier(name)).collect::<Vec<_>>().join(", ")
        };
        match by_name.filter(|_| file.has_header && (is_loading || width == columns.len())) {
            Some(fields) => {
                if is_loading && !fields.iter().copied().eq(0..width) {
                    let header = listed(&mut found.iter());
                    self.notices.push(format!("'{name}': columns are matched by their names in the header, which has {header}."));
                }
                Ok(fields)
            }
            None if width == columns.len() && (is_loading || !file.has_header) => {
                let misplaced = columns.iter().enumerate().find(|(at, column)| {
                    file.has_header && index(column).is_some_and(|field| field != *at)
                });
                if let Some((_, (column, _))) = misplaced {
                    let message = format!(
                        "the header of '{name}' has {} in another place, and lacks other columns' names",
                        quote_identifier(column)
                    );
                    return Err(Error::new(SqlState::BAD_DATA, message)
                        .with_hint("List the columns in the order in which the file has them."));
                }
                Ok((0..width).collect())
            }
            None => {
                let (found, wanted) =
                    (listed(&mut found.iter()), listed(&mut columns.iter().map(|(name, _)| name)));
                let (whose, hint) = if is_loading {
                    ("are wanted".to_owned(), "List the columns that the file has, in its order.")
                } else {
                    (
                        format!("are in '{first}'"),
                        "Read files with different columns one at a time.",
                    )
                };
                let message = format!(
                    "'{name}' has {width} column(s) ({found}), and {} {whose} ({wanted})",
                    columns.len()
                );
                Err(Error::new(SqlState::BAD_DATA, message).with_hint(hint))
            }
        }
    }

    fn survey_json<'a>(
        &mut self,
        surveyors: impl Iterator<Item = Surveyor<'a>>,
        files: &[&str],
    ) -> Result<Vec<(String, DataType)>> {
        let mut keys = Vec::new();
        for mut surveyor in surveyors {
            let ((), found) = surveyor.run(|surveyor| Ok(((), json::survey(surveyor)?)))?;
            json::merge_columns(&mut keys, found.columns, surveyor.name())?;
            self.rows += found.rows;
            self.notices.extend(found.notices);
            self.encodings.push(surveyor.encoding);
        }
        let names: Vec<String> = match &self.options.columns {
            Some(wanted) => wanted.iter().map(|(name, _)| name.clone()).collect(),
            None => column_names(keys.iter().map(|(key, _)| key.as_str())),
        };
        let key_of = |(index, name): (usize, &String)| match self.options.columns {
            Some(_) => keys
                .iter()
                .find(|(key, _)| key == name)
                .or_else(|| keys.iter().find(|(key, _)| is_same(key, name))),
            None => keys.get(index),
        };
        let found: Vec<_> = names.iter().enumerate().map(key_of).collect();
        if names.is_empty() || self.rows > 0 && found.iter().all(Option::is_none) {
            let lack = if names.is_empty() {
                "is empty: it has no keys".to_owned()
            } else {
                format!("has none of the keys {}", names.join(", "))
            };
            return Err(Error::new(SqlState::BAD_DATA, format!("'{}' {lack}", files[0])));
        }
        let mut verdict = Verdict {
            options: &self.options,
            files,
            decimal_comma: false,
            notices: &mut self.notices,
        };
        let mut decoders = Vec::new();
        for (name, found) in names.iter().zip(found) {
            let (key, shape) = found.map_or((name, &Shape::Unknown), |(key, shape)| (key, shape));
            if found.is_none() && self.rows > 0 {
                verdict
                    .notices
                    .push(format!("'{}' has no key {name}, so that column is NULL.", files[0]));
            }
            decoders.push((
                key.clone(),
                shape.decoder(name, stated_type(&self.options, name), &mut verdict)?,
            ));
        }
        let typed = names
            .into_iter()
            .zip(decoders.iter().map(|(_, decoder)| decoder.data_type.clone()))
            .collect();
        let width = keys.iter().map(|(_, shape)| shape.width()).sum::<usize>().max(decoders.len());
        self.layout = Layout::Json(decoders, width);
        Ok(typed)
    }

    /// The columns.
    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// How many rows the survey counted.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// What was assumed about the files, for the user to check.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The chunks of the file that had this index in the survey. Drawing them blocks.
    pub fn chunks(
        &self,
        index: usize,
        source: &dyn Source,
    ) -> Result<impl Iterator<Item = Result<Chunk>> + Send + use<>> {
        let (reader, file) = (open_text(source, self.encodings[index])?, (index, source.name()));
        match &self.layout {
            Layout::Csv(files, _) => files[index].0.chunks(reader, file),
            Layout::Json(_, width) => Ok(json::chunks(reader, file).sparse(*width)),
        }
    }

    /// The rows of `chunk`, with the columns at the indexes in `projection`.
    pub fn read(&self, chunk: &Chunk, projection: &[usize]) -> Result<RecordBatch> {
        let is_required =
            |column: usize| self.options.required.contains(self.schema.field(column).name());
        let (columns, rows) = match &self.layout {
            Layout::Csv(files, readings) => {
                let (file, fields) = &files[chunk.file];
                let column =
                    |&column: &usize| (fields[column], &readings[column], is_required(column));
                file.read(chunk, &self.options, &projection.iter().map(column).collect::<Vec<_>>())?
            }
            Layout::Json(decoders, _) => {
                let column = |&column: &usize| {
                    (decoders[column].0.as_str(), &decoders[column].1, is_required(column))
                };
                json::read(chunk, &projection.iter().map(column).collect::<Vec<_>>())?
            }
        };
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let schema = self.schema.project(projection);
        let batch = schema
            .and_then(|schema| RecordBatch::try_new_with_options(schema.into(), columns, &options));
        batch.map_err(|error| Error::internal(error.to_string()))
    }
}

fn is_same(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase()
}

fn stated_type<'a>(options: &'a ReadOptions, column: &str) -> Option<&'a DataType> {
    let stated = || options.columns.iter().flatten().chain(&options.types);
    let found = stated()
        .find(|(name, _)| name == column)
        .or_else(|| stated().find(|(name, _)| is_same(name, column)));
    found.map(|(_, data_type)| data_type)
}
