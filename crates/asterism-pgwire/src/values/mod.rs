//! Values as the protocol carries them, in text and in binary.

mod decode;
mod encode;
mod numeric;

pub(crate) use decode::{from_binary, parameter};
pub(crate) use encode::{Encoder, with_length};

/// PostgreSQL counts from 2000, and Arrow from 1970.
const EPOCH_DAYS: i32 = 10_957;
const EPOCH_MICROS: i64 = EPOCH_DAYS as i64 * 86_400_000_000;
