//! The keys of a built graph, by id.

use std::cell::OnceCell;
use std::cmp::Ordering;
use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt32Array, make_comparator, new_null_array};
use arrow::compute::kernels::cmp::neq;
use arrow::compute::{SortOptions, cast, interleave, max, nullif};
use arrow::datatypes::DataType;
use arrow::row::{OwnedRow, RowConverter, SortField};
use asterism_error::{Error, Result, SqlState};
use asterism_values::{sql_type_name, text_at};
use parking_lot::RwLock;

use super::{KeyType, NO_VERTEX, too_many_vertices};
use crate::arrow_bug;
use crate::checkpoint::Archive;
use crate::memory::{Chunks, Memory, Reservation};
use crate::record::Record;
use crate::vertex_id::VertexId;

pub(crate) struct Directory {
    pub(crate) key: KeyType,
    /// The inputs' keys in ascending order. A key's id is its row.
    pub(crate) columns: Arc<Chunks>,
    converter: RowConverter,
    added: RwLock<AddedKeys>,
}

/// Keys that a program has named since the build. Their ids follow the others'.
struct AddedKeys {
    keys: Vec<OwnedRow>,
    ids: HashMap<OwnedRow, u32>,
    reservation: Reservation,
}

/// A value that does not fit the keys' type becomes NULL, which equals no key.
fn as_keys(values: &ArrayRef, key: &DataType) -> Result<ArrayRef> {
    let fitted = cast(values, key).map_err(arrow_bug)?;
    if !key.is_temporal() || !values.data_type().is_temporal() || key == values.data_type() {
        return Ok(fitted);
    }
    // Arrow cuts a finer time short.
    let is_cut = cast(&fitted, values.data_type()).and_then(|back| neq(&back, values));
    is_cut.and_then(|is_cut| nullif(&fitted, &is_cut)).map_err(arrow_bug)
}

impl Directory {
    pub(crate) fn new(key: KeyType, columns: Arc<Chunks>, memory: &Memory) -> Result<Self> {
        let fields =
            columns.chunk(0).iter().map(|column| SortField::new(column.data_type().clone()));
        let converter = RowConverter::new(fields.collect()).map_err(arrow_bug)?;
        let reservation = memory.empty_reservation();
        let added = AddedKeys { keys: Vec::new(), ids: HashMap::new(), reservation };
        Ok(Self { key, columns, converter, added: added.into() })
    }

    /// Some keys, for their types.
    fn sample(&self) -> &[ArrayRef] {
        self.columns.chunk(0)
    }

    /// How many vertices the inputs gave.
    pub(crate) fn len(&self) -> usize {
        self.columns.len()
    }

    /// Whether a program has named a key that the inputs lack.
    pub(crate) fn has_added(&self) -> bool {
        !self.added.read().keys.is_empty()
    }

    /// The id of each row's key, or [`NO_VERTEX`]. The columns may be wider types than the key's.
    pub(crate) fn find(&self, probes: &[ArrayRef]) -> Result<Vec<u32>> {
        let fit = |(probe, keys): (_, &ArrayRef)| as_keys(probe, keys.data_type());
        let probes = probes.iter().zip(self.sample());
        let probes: Vec<_> = probes.map(fit).collect::<Result<_>>()?;
        let comparators_for = |chunk: usize| -> Result<Vec<_>> {
            let pairs = self.columns.chunk(chunk).iter().zip(&probes);
            let made =
                pairs.map(|(keys, probe)| make_comparator(keys, probe, SortOptions::default()));
            made.collect::<Result<_, _>>().map_err(arrow_bug)
        };
        let comparators: Vec<_> =
            (0..self.columns.chunk_count()).map(|_| OnceCell::new()).collect();
        let search = |probe: usize| {
            let (mut low, mut high) = (0, self.len());
            while low < high {
                let middle = low.midpoint(high);
                let (chunk, row) = self.columns.locate(middle);
                let each = comparators[chunk].get_or_init(|| comparators_for(chunk));
                let each = each.as_ref().map_err(Error::clone)?.iter();
                match each.map(|compare| compare(row, probe)).find(|order| order.is_ne()) {
                    None => return Ok(middle as u32),
                    Some(Ordering::Less) => low = middle + 1,
                    Some(_) => high = middle,
                }
            }
            Ok(NO_VERTEX)
        };
        (0..probes[0].len()).map(search).collect()
    }

    /// The id for `key`, which gets a new one if no vertex has it.
    pub(crate) fn intern<K: Record>(&self, key: &K) -> Result<VertexId> {
        let columns = self.conform(K::to_columns(&[key]))?;
        let id = self.find(&columns)?[0];
        if id != NO_VERTEX {
            return Ok(VertexId(id));
        }
        let key = self.converter.convert_columns(&columns).map_err(arrow_bug)?.row(0).owned();
        self.add(key)
    }

    fn add(&self, key: OwnedRow) -> Result<VertexId> {
        let added = &mut *self.added.write();
        if let Some(&id) = added.ids.get(&key) {
            return Ok(VertexId(id));
        }
        let id = u32::try_from(self.len() + added.keys.len()).ok().filter(|&id| id != NO_VERTEX);
        let id = id.ok_or_else(too_many_vertices)?;
        added.reservation.grow(2 * (size_of::<OwnedRow>() + key.as_ref().len()))?;
        added.keys.push(key.clone());
        added.ids.insert(key, id);
        Ok(VertexId(id))
    }

    /// Saves or restores the keys that the program has named. Their order gives their ids.
    pub(crate) fn checkpoint(&self, archive: &mut Archive<'_>) -> Result<()> {
        let mut added = self.added.write();
        let mut keys: Vec<Vec<u8>> = added.keys.iter().map(|key| key.as_ref().to_vec()).collect();
        archive.vec(&mut keys)?;
        if !archive.is_restoring() {
            return Ok(());
        }
        (added.keys, added.ids) = Default::default();
        added.reservation.shrink_to(0);
        drop(added);
        let parser = self.converter.parser();
        keys.iter().try_for_each(|key| self.add(parser.parse(key).owned()).map(drop))
    }

    fn conform(&self, given: Vec<ArrayRef>) -> Result<Vec<ArrayRef>> {
        let fit = |(value, keys): (&ArrayRef, &ArrayRef)| {
            KeyType::common_type(value.data_type(), keys.data_type())?;
            as_keys(value, keys.data_type()).ok().filter(|value| value.is_valid(0))
        };
        let fitted: Option<Vec<_>> = given.iter().zip(self.sample()).map(fit).collect();
        fitted.filter(|_| given.len() == self.sample().len()).ok_or_else(|| {
            let types: Vec<_> =
                self.sample().iter().map(|c| sql_type_name(c.data_type())).collect();
            let (key, types) = (describe_key(&given, 0), types.join(", "));
            let message = format!("{key} is not a key of this graph's type ({types})");
            Error::new(SqlState::TYPE_MISMATCH, message)
        })
    }

    /// The key columns for `ids`. A NULL id gives NULLs.
    pub(crate) fn keys(&self, ids: &UInt32Array) -> Result<Vec<ArrayRef>> {
        let columns = 0..self.sample().len();
        if max(ids).is_none_or(|id| (id as usize) < self.len()) {
            return columns.map(|column| self.columns.take(column, ids)).collect();
        }
        let mut given = Vec::new();
        let added = self.added.read();
        let mut rows = Vec::new();
        let place = |id: Option<u32>| match id.map(|id| id as usize) {
            None => Ok((2, 0)),
            Some(id) if id < self.len() => {
                given.push(id);
                Ok((0, given.len() - 1))
            }
            Some(id) => {
                let key = added.keys.get(id - self.len());
                rows.push(key.ok_or_else(|| Error::internal("a vertex id was made up"))?.row());
                Ok((1, rows.len() - 1))
            }
        };
        let places: Vec<_> = ids.iter().map(place).collect::<Result<_>>()?;
        let added = self.converter.convert_rows(rows).map_err(arrow_bug)?;
        let merge = |(column, added): (usize, &ArrayRef)| {
            let keys = &self.columns.pick(column, given.iter().copied())?;
            let null = new_null_array(keys.data_type(), 1);
            interleave(&[keys, added, &null], &places).map_err(arrow_bug)
        };
        columns.zip(&added).map(merge).collect()
    }

    pub(crate) fn key<K: Record>(&self, id: VertexId) -> Result<K> {
        if K::WIDTH != self.sample().len() {
            let (found, wanted) = (self.sample().len(), K::WIDTH);
            let message = format!("the key has {found} columns, and the function reads {wanted}");
            return Err(Error::new(SqlState::TYPE_MISMATCH, message));
        }
        if (id.0 as usize) < self.len() {
            let (chunk, row) = self.columns.locate(id.0 as usize);
            return K::read(self.columns.chunk(chunk), row);
        }
        K::read(&self.keys(&vec![id.0].into())?, 0)
    }

    pub(crate) fn describe(&self, id: VertexId) -> String {
        let key = self.keys(&vec![id.0].into());
        key.map_or_else(|_| format!("#{}", id.0), |key| describe_key(&key, 0))
    }
}

/// A key as SQL would write it: `7`, `'a'` or `(7, 'a')`.
pub fn describe_key(columns: &[ArrayRef], row: usize) -> String {
    let literal = |column: &ArrayRef| {
        let text = text_at(column, row).ok().flatten().unwrap_or_default();
        match column.data_type() {
            _ if column.is_null(row) => "NULL".to_owned(),
            data_type if data_type.is_numeric() || *data_type == DataType::Boolean => text,
            _ => format!("'{}'", text.replace('\'', "''")),
        }
    };
    match columns {
        [only] => literal(only),
        _ => format!("({})", columns.iter().map(literal).collect::<Vec<_>>().join(", ")),
    }
}
