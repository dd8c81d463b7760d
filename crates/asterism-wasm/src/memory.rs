//! A guest's memory, with every address and length checked.

use asterism_contract::Result;

use crate::breach;

pub(crate) struct Memory<'a>(pub(crate) &'a mut [u8]);

/// A number as it lies in a guest's memory.
pub(crate) trait Word: Copy {
    fn read(bytes: &[u8]) -> Self;
    fn write(self, bytes: &mut [u8]);
}

macro_rules! words {
    ($($t:ty),*) => {$(
        impl Word for $t {
            #[inline]
            fn read(bytes: &[u8]) -> Self {
                Self::from_le_bytes(bytes.try_into().unwrap_or_default())
            }

            #[inline]
            fn write(self, bytes: &mut [u8]) {
                bytes.copy_from_slice(&self.to_le_bytes());
            }
        }
    )*};
}
words!(u8, u32, i64, f64);

impl Memory<'_> {
    fn range(&self, address: u32, bytes: usize) -> Result<std::ops::Range<usize>> {
        let range = address as usize..(address as usize).saturating_add(bytes);
        Some(range).filter(|range| range.end <= self.0.len()).ok_or_else(|| {
            breach(format!("{bytes} bytes at address {address} are outside its memory"))
        })
    }

    pub(crate) fn bytes(&self, address: u32, length: u32) -> Result<&[u8]> {
        Ok(&self.0[self.range(address, length as usize)?])
    }

    pub(crate) fn text(&self, address: u32, length: u32) -> Result<&str> {
        std::str::from_utf8(self.bytes(address, length)?)
            .map_err(|_| breach("its text is not UTF-8"))
    }

    /// Text for a message, which is cut short and mended rather than refused.
    pub(crate) fn remark(&self, address: u32, length: u32) -> Result<String> {
        Ok(String::from_utf8_lossy(self.bytes(address, length.min(1000))?)
            .replace(char::is_control, " "))
    }

    pub(crate) fn read<T: Word>(
        &self,
        address: u32,
        count: u32,
    ) -> Result<impl ExactSizeIterator<Item = T> + Clone> {
        Ok(self.0[self.range(address, count as usize * size_of::<T>())?]
            .chunks_exact(size_of::<T>())
            .map(T::read))
    }

    pub(crate) fn write<T: Word>(
        &mut self,
        address: u32,
        values: impl ExactSizeIterator<Item = T>,
    ) -> Result<()> {
        let range = self.range(address, values.len() * size_of::<T>())?;
        self.0[range]
            .chunks_exact_mut(size_of::<T>())
            .zip(values)
            .for_each(|(bytes, value)| value.write(bytes));
        Ok(())
    }

    /// Writes as much as fits, and returns the whole length.
    pub(crate) fn write_text(&mut self, address: u32, room: u32, text: &str) -> Result<u32> {
        self.write(address, text.bytes().take(room as usize)).map(|()| text.len() as u32)
    }
}
