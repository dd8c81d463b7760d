//! A list of numbers for each index, in one array.

use std::ops::Range;

use asterism_contract::{Buffer, Partition, Result};
use rayon::prelude::*;

use super::workers::{cut, pieces};

/// Lists in one task.
const BAND: usize = 256;

pub(crate) struct Lists {
    offsets: Buffer<usize>,
    items: Buffer<u32>,
}

impl Lists {
    /// `list` is called twice for each index: to count, and to fill.
    pub(crate) fn build<I: Iterator<Item = u32>>(
        partition: &Partition,
        count: usize,
        list: impl Fn(u32) -> I + Sync,
    ) -> Result<Self> {
        let mut offsets: Buffer<usize> = partition.buffer(count + 1)?;
        let lengths = offsets[1..].par_iter_mut().enumerate().with_min_len(BAND);
        lengths.for_each(|(index, length)| *length = list(index as u32).count());
        (0..count).for_each(|index| offsets[index + 1] += offsets[index]);
        let mut lists = Self { items: partition.buffer(offsets[count])?, offsets };
        lists.edit(partition, |index, items| {
            let mut slots = items.iter_mut();
            list(index).for_each(|item| slots.next().into_iter().for_each(|slot| *slot = item));
        })?;
        Ok(lists)
    }

    /// For each key below `count`, the items that come with it, in the order in which they come.
    pub(crate) fn grouped(
        partition: &Partition,
        count: usize,
        entries: impl Iterator<Item = (u32, u32)> + Clone,
    ) -> Result<Self> {
        let (mut offsets, mut total) = (partition.buffer::<usize>(count + 1)?, 0);
        entries.clone().for_each(|(key, _)| offsets[key as usize + 1] += 1);
        offsets.iter_mut().for_each(|cursor| total += std::mem::replace(cursor, total));
        partition.check_cancelled()?;
        let mut items = partition.buffer(total)?;
        entries.for_each(|(key, item)| {
            let cursor = &mut offsets[key as usize + 1];
            items[*cursor] = item;
            *cursor += 1;
        });
        Ok(Self { offsets, items })
    }

    /// Lends each list to `edit`, on all threads.
    pub(crate) fn edit(
        &mut self,
        partition: &Partition,
        edit: impl Fn(u32, &mut [u32]) + Sync,
    ) -> Result<()> {
        let (count, offsets) = (self.count(), &*self.offsets);
        let size = |lists: Range<u32>| offsets[lists.end as usize] - offsets[lists.start as usize];
        let bands = cut(&mut self.items, pieces(count, BAND).map(size));
        let bands: Vec<_> = pieces(count, BAND).zip(bands).collect();
        bands.into_par_iter().try_for_each(|(indexes, mut items)| {
            for index in indexes {
                edit(index, items.split_off_mut(..size(index..index + 1)).unwrap_or_default());
            }
            partition.check_cancelled()
        })
    }

    pub(crate) fn count(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Those of all lists, in order.
    #[inline]
    pub(crate) fn items(&self) -> &[u32] {
        &self.items
    }

    pub(crate) fn into_items(self) -> Buffer<u32> {
        self.items
    }

    /// For a pass that reads the list of each item in turn, and has come to `index`.
    #[inline]
    pub(crate) fn look_ahead(&self, index: u32) {
        const AHEAD: usize = 16;
        for place in self.range(index) {
            let later =
                |ahead: usize| self.items.get(place + ahead).map_or(0, |&item| item as usize);
            self.offsets.prefetch(later(2 * AHEAD));
            self.items.prefetch(self.offsets[later(AHEAD)]);
        }
    }

    /// The items of one list. With each, the whole list of the next starts loading: most lists end
    /// before the processor sees that they are being read in order.
    #[inline]
    pub(crate) fn walk(&self, index: u32) -> impl Iterator<Item = u32> {
        const LINE: usize = 16;
        const MOST_LINES: usize = 64;
        let items = self.of(index);
        items.iter().enumerate().map(move |(place, &item)| {
            let next = items.get(place + 1).map_or(0..0, |&next| self.range(next));
            next.step_by(LINE).take(MOST_LINES).for_each(|place| self.items.prefetch(place));
            item
        })
    }

    #[inline]
    pub(crate) fn range(&self, index: u32) -> Range<usize> {
        self.offsets[index as usize]..self.offsets[index as usize + 1]
    }

    #[inline]
    pub(crate) fn of(&self, index: u32) -> &[u32] {
        &self.items[self.range(index)]
    }
}
