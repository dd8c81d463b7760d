//! One column of the vertices' state. Unlike an Arrow array it changes in place, so a superstep with few
//! active vertices costs little. Threads work on different vertices.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use asterism_contract::arrow::array::ArrayRef;
use asterism_contract::arrow::datatypes::DataType;
use asterism_contract::{Archive, Buffer, List, Partition, Result};
use parking_lot::RwLock;

use super::carrier::{Carrier, Form};

pub(super) struct Cells(DataType, Store);

enum Store {
    Words { bits: Buffer<AtomicU64>, is_valid: Buffer<AtomicBool> },
    Bytes(RwLock<Strings>),
}

/// Values of any length, end to end in one list so that they can spill. A new value goes at the end.
struct Strings {
    /// Each vertex's start and end. An end of 0 is NULL, since the first byte is unused.
    spans: Buffer<[usize; 2]>,
    bytes: List<u8>,
    live_bytes: usize,
}

impl Strings {
    fn get(&self, place: usize) -> Option<&[u8]> {
        let [start, end] = self.spans[place];
        (end > 0).then(|| &self.bytes[start..end])
    }

    fn set(&mut self, place: usize, value: Option<&[u8]>) -> Result<()> {
        let (start, [old_start, old_end]) = (self.bytes.len(), self.spans[place]);
        self.bytes.extend_from_slice(value.unwrap_or_default())?;
        self.spans[place] = value.map_or([0; 2], |_| [start, self.bytes.len()]);
        self.live_bytes = self.live_bytes + self.bytes.len() - start - (old_end - old_start);
        Ok(())
    }

    /// Drops the values that were replaced, once they outweigh the rest.
    fn compact(&mut self, partition: &Partition) -> Result<()> {
        if self.bytes.len() > 2 * self.live_bytes + self.spans.len() {
            let old = std::mem::replace(&mut self.bytes, partition.list());
            self.bytes.push(0)?;
            for span in self.spans.iter_mut().filter(|[_, end]| *end > 0) {
                let start = self.bytes.len();
                self.bytes.extend_from_slice(&old[span[0]..span[1]])?;
                *span = [start, self.bytes.len()];
            }
        }
        Ok(())
    }
}

impl Cells {
    /// They start as NULLs.
    pub(super) fn new(partition: &Partition, data_type: &DataType) -> Result<Self> {
        let count = partition.owned() as usize;
        let store = if Form::of(data_type) == Form::Bytes {
            let mut bytes = partition.list();
            bytes.push(0)?;
            Store::Bytes(Strings { spans: partition.buffer(count)?, bytes, live_bytes: 0 }.into())
        } else {
            Store::Words { bits: partition.buffer(count)?, is_valid: partition.buffer(count)? }
        };
        Ok(Self(data_type.clone(), store))
    }

    pub(super) fn get(&self, vertices: &[u32]) -> Result<ArrayRef> {
        let places = vertices.iter().map(|&vertex| vertex as usize);
        match &self.1 {
            Store::Bytes(strings) => {
                let strings = strings.read();
                Carrier::into_column(
                    places.map(|place| strings.get(place).map(<[u8]>::to_vec)),
                    &self.0,
                )
            }
            Store::Words { bits, is_valid } => {
                let words = places
                    .map(|place| is_valid[place].load(Relaxed).then(|| bits[place].load(Relaxed)));
                match Form::of(&self.0) {
                    Form::Float => {
                        Carrier::into_column(words.map(|word| word.map(f64::from_bits)), &self.0)
                    }
                    _ => {
                        Carrier::into_column(words.map(|word| word.map(u64::cast_signed)), &self.0)
                    }
                }
            }
        }
    }

    pub(super) fn checkpoint(&mut self, archive: &mut Archive<'_>) -> Result<()> {
        match &mut self.1 {
            Store::Words { bits, is_valid } => {
                archive.array(bits).and_then(|()| archive.array(is_valid))
            }
            Store::Bytes(strings) => {
                let strings = strings.get_mut();
                strings.live_bytes = archive.count(strings.live_bytes)?;
                archive.array(&mut strings.spans).and_then(|()| archive.list(&mut strings.bytes))
            }
        }
    }

    /// Marks each vertex whose value this changes.
    pub(super) fn set(
        &self,
        partition: &Partition,
        vertices: &[u32],
        values: &ArrayRef,
        changed: &mut [bool],
    ) -> Result<()> {
        let places = vertices.iter().map(|&vertex| vertex as usize).zip(changed);
        match &self.1 {
            Store::Bytes(strings) => {
                let values = Vec::<u8>::from_column(values)?;
                let mut strings = strings.write();
                for ((place, changed), value) in places.zip(values) {
                    if strings.get(place) != value.as_deref() {
                        *changed = true;
                        strings.set(place, value.as_deref())?;
                    }
                }
                strings.compact(partition)
            }
            Store::Words { bits, is_valid } => {
                let words: Vec<_> = match Form::of(&self.0) {
                    // One NaN and one zero, so that a state that SQL takes for the same has not changed.
                    Form::Float => f64::from_column(values)?
                        .into_iter()
                        .map(|value| {
                            value.map(|x| if x.is_nan() { f64::NAN } else { x + 0.0 }.to_bits())
                        })
                        .collect(),
                    _ => i64::from_column(values)?
                        .into_iter()
                        .map(|value| value.map(i64::cast_unsigned))
                        .collect(),
                };
                for ((place, changed), word) in places.zip(words) {
                    *changed |=
                        is_valid[place].load(Relaxed).then(|| bits[place].load(Relaxed)) != word;
                    is_valid[place].store(word.is_some(), Relaxed);
                    bits[place].store(word.unwrap_or(0), Relaxed);
                }
                Ok(())
            }
        }
    }
}
