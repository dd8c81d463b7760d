//! Writes a query's rows to a file, which appears only once it is whole.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use asterism_error::{Error, SqlState};
use asterism_files::{Compressor, Format, TextWriter, WriteOptions};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::error::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::errors::ParquetError;
use datafusion::parquet::file::properties::WriterProperties;
use futures::TryStreamExt;
use object_store::ObjectStore;
use object_store::buffered::BufWriter;
use tempfile::NamedTempFile;
use tokio::io::AsyncWriteExt;

use super::Files;
use crate::store::write_error;
use crate::{blocking, external};

enum Encoder {
    Text(TextWriter, Box<Compressor<File>>),
    Parquet(Box<ArrowWriter<File>>, SchemaRef),
}

/// A failure of the file, or of the rows.
enum Failure {
    File(io::Error),
    Rows(Error),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::File(error)
    }
}

impl From<ParquetError> for Failure {
    fn from(error: ParquetError) -> Self {
        let refused = |cause: &dyn std::fmt::Display| {
            let error = Error::new(
                SqlState::NOT_SUPPORTED,
                format!("cannot write these columns as Parquet: {cause}"),
            );
            Self::Rows(error.with_hint("Cast the column to text."))
        };
        match error {
            ParquetError::External(cause) => {
                cause.downcast().map_or_else(|cause| refused(&cause), |cause| Self::File(*cause))
            }
            error => refused(&error),
        }
    }
}

impl Encoder {
    fn start(
        name: &str,
        options: WriteOptions,
        schema: &Schema,
        file: File,
    ) -> Result<Self, Failure> {
        if options.format == Format::Parquet {
            let is_span = |field: &&Field| matches!(field.data_type(), DataType::Interval(_));
            if let Some(span) = schema.flattened_fields().into_iter().find(is_span) {
                let message = format!("Parquet cannot hold the intervals in {}", span.name());
                let hint =
                    "Cast them to text, or write their seconds with extract(epoch FROM ...).";
                return Err(Failure::Rows(
                    Error::new(SqlState::NOT_SUPPORTED, message).with_hint(hint),
                ));
            }
            let schema = Arc::new(Schema::new(
                schema.fields().iter().map(|field| marked(field)).collect::<Vec<_>>(),
            ));
            return Ok(Self::Parquet(
                ArrowWriter::try_new(file, Arc::clone(&schema), Some(properties(&schema)))?.into(),
                schema,
            ));
        }
        let (mut text, mut file) = (String::new(), Compressor::for_name(name, file)?);
        let writer = TextWriter::start(options, schema, &mut text);
        file.write_all(text.as_bytes())?;
        Ok(Self::Text(writer, file.into()))
    }

    fn write(mut self, batch: &RecordBatch) -> Result<Self, Failure> {
        match &mut self {
            Self::Parquet(writer, schema) => {
                writer.write(
                    &RecordBatch::try_new(Arc::clone(schema), batch.columns().to_vec())
                        .map_err(ParquetError::from)?,
                )?;
            }
            Self::Text(writer, file) => {
                let mut text = String::new();
                writer.write(batch, &mut text).map_err(Failure::Rows)?;
                file.write_all(text.as_bytes())?;
            }
        }
        Ok(self)
    }

    fn finish(self) -> Result<(), Failure> {
        match self {
            Self::Parquet(writer, _) => drop(writer.close()?),
            Self::Text(writer, mut file) => {
                let mut text = String::new();
                writer.finish(&mut text);
                file.write_all(text.as_bytes())?;
                file.finish()?;
            }
        }
        Ok(())
    }
}

fn properties(schema: &Schema) -> WriterProperties {
    // A writer holds a whole row group in memory, and so does each thread of a reader.
    let mut properties = WriterProperties::builder()
        .set_max_row_group_row_count(Some(1 << 17))
        .set_compression(Compression::SNAPPY);
    // Keys and scores seldom repeat, and filling a full dictionary with them would be most of the work.
    for field in schema.fields().iter().filter(|field| field.data_type().is_primitive()) {
        properties = properties
            .set_column_dictionary_page_size_limit(field.name().as_str().into(), 64 << 10);
    }
    properties.build()
}

/// Marks a UUID as one, for other programs.
fn marked(field: &Field) -> Field {
    let field = Field::new(field.name(), field.data_type().clone(), true);
    if *field.data_type() == asterism_values::UUID {
        return field
            .with_metadata([("ARROW:extension:name".to_owned(), "arrow.uuid".to_owned())].into());
    }
    field
}

impl Files {
    /// Writes `rows` to a path or URL, and says how many there were.
    pub async fn export(
        &self,
        location: &str,
        options: WriteOptions,
        mut rows: SendableRecordBatchStream,
    ) -> Result<u64> {
        let failed = |error: io::Error| external(write_error(location, &error));
        let remote = self.remotes.resolve(location).map_err(external)?;
        let path = std::fs::canonicalize(location).unwrap_or_else(|_| PathBuf::from(location));
        let partial = match &remote {
            Some(_) => Some(NamedTempFile::new_in(self.scratch.path())),
            // A pipe or a device is written as it is.
            None if path.exists() && !path.is_file() => None,
            None => Some(beside(&path)),
        };
        let partial = partial.transpose().map_err(|error| match error.kind() {
            io::ErrorKind::NotFound if remote.is_none() => external(no_folder(location)),
            _ => failed(error),
        })?;
        let file = partial
            .as_ref()
            .map_or_else(|| File::create(&path), |partial| partial.as_file().try_clone());

        let (name, schema, file) = (location.to_owned(), rows.schema(), file.map_err(failed)?);
        let mut encoder =
            encoding(location, move || Encoder::start(&name, options, &schema, file)).await?;
        let mut count = 0;
        while let Some(batch) = rows.try_next().await? {
            count += batch.num_rows() as u64;
            encoder = encoding(location, move || encoder.write(&batch)).await?;
        }
        encoding(location, move || encoder.finish()).await?;
        match (partial, remote) {
            (Some(partial), Some((_, client, key))) => {
                upload(&partial, client, key).await.map_err(failed)?
            }
            (Some(partial), None) => {
                let keep = move || {
                    Ok(partial
                        .as_file()
                        .sync_all()
                        .and_then(|()| Ok(partial.persist(path).map(drop)?))?)
                };
                encoding(location, keep).await?;
            }
            (None, _) => {}
        }
        Ok(count)
    }
}

fn no_folder(location: &str) -> Error {
    let message = format!("cannot write '{location}': its folder does not exist");
    Error::new(SqlState::UNDEFINED_FILE, message)
        .with_hint("Make the folder first, or write into one that exists.")
}

fn beside(path: &Path) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(
        path.metadata()
            .map_or(std::os::unix::fs::PermissionsExt::from_mode(0o666), |old| old.permissions()),
    );
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Its own message would name the temporary file.
    builder.prefix(".asterism-partial-").tempfile_in(folder).map_err(|error| error.kind().into())
}

async fn encoding<T: Send + 'static>(
    location: &str,
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T> {
    blocking(move || Ok(work())).await.map_err(external)?.map_err(|failure| match failure {
        Failure::File(error) => external(write_error(location, &error)),
        Failure::Rows(error) => external(error),
    })
}

async fn upload(
    partial: &NamedTempFile,
    client: Arc<dyn ObjectStore>,
    key: &str,
) -> io::Result<()> {
    let mut object =
        BufWriter::new(client, object_store::path::Path::parse(key).map_err(io::Error::other)?);
    tokio::io::copy(&mut tokio::fs::File::from_std(partial.reopen()?), &mut object).await?;
    object.shutdown().await
}
