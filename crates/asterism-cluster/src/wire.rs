//! What the server and its workers say to each other. Both ends are of one release, so none of it is a stored format.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use asterism_error::Result;
use asterism_graph::{Aggregated, Dealt, Freight, Phase, Tally};
use bytes::Bytes;
use datafusion::arrow::array::{
    ArrayRef, AsArray, LargeBinaryArray, RecordBatch, RecordBatchOptions, UInt32Array,
};
use datafusion::arrow::buffer::{Buffer, OffsetBuffer};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::arrow::ipc::reader::StreamDecoder;
use datafusion::arrow::ipc::writer::StreamWriter;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::semantics::bug;

/// What a task is to do. Those from `Rows` on are the steps of a graph's partition.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Order {
    Status,
    /// Its replies never end, and the attempt's state lasts for as long as they are wanted.
    Open(Arc<Opening>),
    /// Only the reply that ends every order is wanted.
    Report,
    Rows {
        input: usize,
        batches: Vec<Bytes>,
    },
    SendKeys,
    SendEdges,
    Build,
    Step {
        #[serde(with = "PhaseForm")]
        phase: Phase,
        superstep: u64,
        globals: Values,
    },
    Save,
    Part(Bytes),
    Restore,
}

impl Order {
    /// Whether tasks may send each other anything.
    pub(crate) fn exchanges(&self) -> bool {
        matches!(
            self,
            Self::SendKeys
                | Self::SendEdges
                | Self::Step { phase: Phase::Initialize | Phase::Compute, .. }
        )
    }
}

/// What all of an attempt's tasks on one worker share.
#[derive(Serialize, Deserialize)]
pub(crate) struct Opening {
    pub(crate) attempt: String,
    pub(crate) zone: String,
    pub(crate) graph_memory: Option<usize>,
    /// The kinds of the scalar functions in its plans, by name.
    pub(crate) functions: BTreeMap<String, String>,
    /// The name and the recipe of its graph function, if it has one.
    pub(crate) graph: Option<(String, Bytes)>,
}

/// How a worker is doing.
#[derive(Clone, Serialize, Deserialize)]
pub struct Status {
    /// It differs after each start.
    pub(crate) incarnation: u128,
    /// Its kernel threads.
    pub threads: usize,
    /// Its limit, in bytes.
    pub memory_limit: usize,
    /// What it has reserved of that.
    pub memory: usize,
    /// The bytes that it has spilled.
    pub spilled: usize,
    /// How many parts of queries it holds.
    pub tasks: usize,
}

/// What one task has used so far in its attempt.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub(crate) peak_memory: usize,
    pub(crate) has_spilled: bool,
    /// To other tasks, outside relational stages.
    pub(crate) sent_bytes: usize,
    /// Since the last order.
    pub(crate) notices: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Head {
    /// For another task. The cargo is columns. All the others are for the server.
    Freight(#[serde(with = "FreightForm")] Freight),
    Status(Status),
    Dealt(#[serde(with = "DealtForm")] Dealt),
    Built {
        vertices: u64,
    },
    Stepped {
        #[serde(with = "TallyForm")]
        tally: Tally,
        partials: Values,
        has_new_keys: bool,
    },
    /// The cargo is a batch.
    Rows,
    /// The cargo is part of a checkpoint.
    Part,
    Done(Usage),
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Phase")]
enum PhaseForm {
    Initialize,
    Compute,
    Emit,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Freight")]
enum FreightForm {
    Keys,
    Edges,
    Mail { contents: u8, step: u64 },
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Dealt")]
struct DealtForm {
    edges: u64,
    null_edges: usize,
    unlisted_edges: usize,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Tally")]
struct TallyForm {
    messages: u64,
    aggregators_updated: bool,
    global_halt: bool,
    exchanged: u64,
    active: u64,
    pushed: bool,
    pulled: bool,
}

/// Aggregators' values.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Values(Vec<Option<Bytes>>);

impl Values {
    pub(crate) fn new(values: &Aggregated) -> Result<Self> {
        let write = |value: &Option<Vec<_>>| value.as_deref().map(write_columns).transpose();
        values.iter().map(write).collect::<Result<_>>().map(Self)
    }

    pub(crate) fn read(&self) -> Result<Aggregated> {
        let read = |bytes: &Bytes| Ok(read_batch(bytes.clone())?.columns().to_vec());
        self.0.iter().map(|value| value.as_ref().map(read).transpose()).collect()
    }
}

/// One row of what tasks give. Columns of any types travel in its cargo, so that one shuffle carries them all.
pub(crate) struct Letter {
    pub(crate) from: u32,
    pub(crate) head: Head,
    pub(crate) cargo: Buffer,
}

/// The first column is what the shuffle hashes.
pub(crate) static LETTERS: LazyLock<SchemaRef> = LazyLock::new(|| {
    let types = [
        ("route", DataType::UInt32),
        ("head", DataType::LargeBinary),
        ("cargo", DataType::LargeBinary),
    ];
    Schema::new(types.map(|(name, data_type)| Field::new(name, data_type, false)).to_vec()).into()
});

impl Letter {
    pub(crate) fn into_batch(self, route: u32) -> Result<RecordBatch> {
        let cell = |bytes: Buffer| -> ArrayRef {
            Arc::new(LargeBinaryArray::new(OffsetBuffer::from_lengths([bytes.len()]), bytes, None))
        };
        let head = write(&(self.from, self.head))?.into();
        let columns = vec![Arc::new(UInt32Array::from(vec![route])), cell(head), cell(self.cargo)];
        RecordBatch::try_new(Arc::clone(&LETTERS), columns).map_err(bug)
    }

    pub(crate) fn at(batch: &RecordBatch, row: usize) -> Result<Self> {
        let [heads, cargoes] = [1, 2].map(|column| batch.column(column).as_binary::<i64>());
        let (from, head) = read(heads.value(row))?;
        let (start, length) = (cargoes.value_offsets()[row], cargoes.value_length(row));
        Ok(Self {
            from,
            head,
            cargo: cargoes.values().slice_with_length(start as usize, length as usize),
        })
    }
}

pub(crate) fn write(value: &impl Serialize) -> Result<Bytes> {
    postcard::to_stdvec(value).map(Bytes::from).map_err(bug)
}

pub(crate) fn read<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(bug)
}

pub(crate) fn batch_of(
    schema: SchemaRef,
    columns: Vec<ArrayRef>,
    rows: usize,
) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(schema, columns, &options).map_err(bug)
}

pub(crate) fn write_batch(batch: &RecordBatch) -> Result<Bytes> {
    // A slice of text would otherwise take along all the text that it was cut from.
    let compact = |column: &ArrayRef| match column.as_string_view_opt() {
        Some(text) => Arc::new(text.gc()),
        None => Arc::clone(column),
    };
    let batch =
        batch_of(batch.schema(), batch.columns().iter().map(compact).collect(), batch.num_rows())?;
    let room =
        Vec::with_capacity(asterism_graph::bytes_of(batch.columns()) + batch.num_rows() + 2048);
    let mut writer = StreamWriter::try_new(room, batch.schema_ref()).map_err(bug)?;
    writer.write(&batch).and_then(|()| writer.into_inner()).map(Bytes::from).map_err(bug)
}

pub(crate) fn write_columns(columns: &[ArrayRef]) -> Result<Bytes> {
    let fields = columns.iter().map(|column| Field::new("", column.data_type().clone(), true));
    let rows = columns.first().map_or(0, |column| column.len());
    write_batch(&batch_of(Schema::new(Vec::from_iter(fields)).into(), columns.to_vec(), rows)?)
}

pub(crate) fn read_batch(bytes: impl Into<Buffer>) -> Result<RecordBatch> {
    let batch = StreamDecoder::new().decode(&mut bytes.into()).map_err(bug)?;
    batch.ok_or_else(|| bug("a letter has no batch"))
}
