//! A list that grows.

use std::ops::{Deref, DerefMut};

use asterism_error::Result;

use super::{Buffer, Memory, Zeroed};

/// Like a `Vec`, but in a [`Buffer`]: it counts against the memory limit, and spills.
pub struct List<T> {
    items: Buffer<T>,
    len: usize,
    memory: Memory,
}

impl<T: Zeroed + Copy> List<T> {
    pub(crate) fn new(memory: &Memory) -> Self {
        Self { items: Buffer::default(), len: 0, memory: memory.clone() }
    }

    #[cold]
    fn grow(&mut self, len: usize) -> Result<()> {
        let mut items = Buffer::new(len.max(2 * self.items.len()).max(16), &self.memory)?;
        items[..self.len].copy_from_slice(self);
        self.items = items;
        Ok(())
    }

    /// Adds an item.
    #[inline]
    pub fn push(&mut self, item: T) -> Result<()> {
        self.extend_from_slice(&[item])
    }

    /// Adds some items.
    #[inline]
    pub fn extend_from_slice(&mut self, items: &[T]) -> Result<()> {
        let len = self.len + items.len();
        if len > self.items.len() {
            self.grow(len)?;
        }
        self.items[self.len..len].copy_from_slice(items);
        self.len = len;
        Ok(())
    }

    /// Adds what an iterator gives.
    pub fn extend(&mut self, items: impl IntoIterator<Item = T>) -> Result<()> {
        items.into_iter().try_for_each(|item| self.push(item))
    }

    /// Keeps, in order, the items that `keep` accepts.
    pub fn retain(&mut self, mut keep: impl FnMut(T) -> bool) {
        let (items, mut kept) = (&mut self.items[..self.len], 0);
        // `keep` is apt to read at random. Its loads overlap only if no store's place depends on them.
        let mut verdicts = [false; 128];
        for first in (0..items.len()).step_by(verdicts.len()) {
            verdicts.iter_mut().zip(&items[first..]).for_each(|(own, &item)| *own = keep(item));
            for (index, &is_kept) in (first..items.len()).zip(&verdicts) {
                items[kept] = items[index];
                kept += usize::from(is_kept);
            }
        }
        self.len = kept;
    }

    /// Removes all items, and keeps their room.
    pub fn clear(&mut self) {
        self.len = 0;
    }
}

impl<T> Deref for List<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.items[..self.len]
    }
}

impl<T> DerefMut for List<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items[..self.len]
    }
}
