//! Blocks in one flat file. A block's number says where it lies, so there is no index.

use std::collections::HashMap;

use asterism_error::{Error, Result, SqlState};
use parking_lot::Mutex;

use super::BlockStore;
use crate::SpillFile;

/// Blocks start at multiples of this.
const ALIGNMENT: usize = 16;
/// Each room ends with its block's length.
const FOOTER: usize = size_of::<u64>();
/// A number's low bits hold the class of the block's room, and the others its start.
const CLASS_BITS: u32 = 10;

pub(super) struct FlatFile {
    file: SpillFile,
    /// Removed blocks, by class.
    free: Mutex<HashMap<u64, Vec<u64>>>,
}

/// Rooms come in sizes an eighth apart, so that one that is freed soon fits another block.
fn class_of(bytes: usize) -> u64 {
    let units = bytes.div_ceil(ALIGNMENT) as u64;
    let exponent = units.ilog2().saturating_sub(3);
    (u64::from(exponent) << 3) + units.div_ceil(1 << exponent)
}

fn room_of(class: u64) -> usize {
    let exponent = (class >> 3).saturating_sub(1);
    ((class - (exponent << 3)) << exponent) as usize * ALIGNMENT
}

fn place(block: u64) -> (u64, u64) {
    ((block >> CLASS_BITS) * ALIGNMENT as u64, block % (1 << CLASS_BITS))
}

impl FlatFile {
    pub(super) fn new(file: SpillFile) -> Self {
        Self { file, free: Mutex::default() }
    }
}

impl BlockStore for FlatFile {
    fn add(&self, bytes: &[u8]) -> Result<u64> {
        let class = class_of(bytes.len() + FOOTER);
        let reused = self.free.lock().get_mut(&class).and_then(Vec::pop);
        let block = match reused {
            Some(block) => block,
            None => (self.file.claim(room_of(class))? / ALIGNMENT as u64) << CLASS_BITS | class,
        };
        // The whole room is written, so that it can be read in one call.
        let mut room = Vec::with_capacity(room_of(class));
        room.extend_from_slice(bytes);
        room.resize(room_of(class) - FOOTER, 0);
        room.extend((bytes.len() as u64).to_le_bytes());
        self.file.write(place(block).0, &room).map(|()| block)
    }

    fn read(&self, block: u64, bytes: &mut Vec<u8>) -> Result<()> {
        let (start, class) = place(block);
        bytes.resize(room_of(class), 0);
        self.file.read(start, bytes)?;
        let len = bytes.last_chunk().map(|&len| u64::from_le_bytes(len) as usize);
        let len = len.filter(|&len| len <= bytes.len() - FOOTER);
        bytes
            .truncate(len.ok_or_else(|| Error::new(SqlState::DAMAGED, "a spill file is damaged"))?);
        Ok(())
    }

    fn take(&self, block: u64, bytes: &mut Vec<u8>) -> Result<()> {
        self.read(block, bytes).map(|()| self.discard(block))
    }

    fn discard(&self, block: u64) {
        self.free.lock().entry(place(block).1).or_default().push(block);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_room_fits_its_block_with_little_to_spare() {
        for bytes in (1..5000).chain((12..50).flat_map(|bit| (1 << bit) - 1..(1 << bit) + 2)) {
            let room = room_of(class_of(bytes));
            assert!(class_of(bytes) < 1 << CLASS_BITS);
            assert!((bytes..=bytes + bytes / 8 + ALIGNMENT).contains(&room), "{bytes} in {room}");
        }
    }
}
