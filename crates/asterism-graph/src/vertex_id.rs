//! The dense ids that stand for keys.

/// A vertex, in every partition alike. Ids compare as their keys do, except that a key that a
/// program introduces while it runs comes after all those of the inputs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VertexId(pub(crate) u32);

impl VertexId {
    /// The id as a number, to index an array or pack into an atomic.
    #[inline]
    pub fn to_bits(self) -> u32 {
        self.0
    }

    /// The inverse of [`to_bits`](Self::to_bits).
    #[inline]
    pub fn from_bits(bits: u32) -> Self {
        Self(bits)
    }
}
