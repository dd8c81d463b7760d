//! One column of the vertices' state. Unlike an Arrow array it changes in place, so a superstep with few
//! active vertices costs little. Threads work on different vertices, so they never wait for each other.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use asterism_contract::arrow::array::ArrayRef;
use asterism_contract::arrow::datatypes::DataType;
use asterism_contract::{Buffer, Partition, Reservation, Result};

use super::carrier::{Carrier, Form};

pub(super) struct Cells(DataType, Store);

enum Store {
    Words {
        bits: Buffer<AtomicU64>,
        is_valid: Buffer<AtomicBool>,
    },
    /// With the bytes that they hold.
    Bytes(Vec<Mutex<Option<Vec<u8>>>>, Mutex<(usize, Reservation)>),
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Cells {
    /// They start as NULLs.
    pub(super) fn new(partition: &Partition, data_type: &DataType) -> Result<Self> {
        let count = partition.owned() as usize;
        let store = if Form::of(data_type) == Form::Bytes {
            let (held, mut room) =
                (count * size_of::<Mutex<Option<Vec<u8>>>>(), partition.reservation());
            room.grow(held)?;
            Store::Bytes((0..count).map(|_| Mutex::default()).collect(), (held, room).into())
        } else {
            Store::Words { bits: partition.buffer(count)?, is_valid: partition.buffer(count)? }
        };
        Ok(Self(data_type.clone(), store))
    }

    pub(super) fn get(&self, vertices: &[u32]) -> Result<ArrayRef> {
        let places = vertices.iter().map(|&vertex| vertex as usize);
        match &self.1 {
            Store::Bytes(cells, _) => {
                Carrier::into_column(places.map(|place| lock(&cells[place]).clone()), &self.0)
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

    /// Marks each vertex whose value this changes.
    pub(super) fn set(
        &self,
        vertices: &[u32],
        values: &ArrayRef,
        changed: &mut [bool],
    ) -> Result<()> {
        let places = vertices.iter().map(|&vertex| vertex as usize).zip(changed);
        match &self.1 {
            Store::Bytes(cells, account) => {
                let (mut added, mut removed) = (0, 0);
                for ((place, changed), value) in places.zip(Vec::<u8>::from_column(values)?) {
                    let mut cell = lock(&cells[place]);
                    *changed |= *cell != value;
                    added += value.as_ref().map_or(0, Vec::len);
                    removed += std::mem::replace(&mut *cell, value).map_or(0, |old| old.len());
                }
                let (held, room) = &mut *lock(account);
                *held = *held + added - removed;
                room.grow_to(*held)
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
