//! Finds where a file's objects end, and blanks out the array around them if there is one.

use crate::chunk::{Split, Splitter};

/// What may come next between objects.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Next {
    #[default]
    ObjectOrArray,
    ItemOrEnd,
    CommaOrEnd,
}

#[derive(Default)]
pub(super) struct JsonSplitter(Next);

/// The length of the object at the front, if it is all there. The parser checks the rest.
fn object_length(bytes: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (0_usize, 0);
    loop {
        match *bytes.get(at)? {
            b'{' => depth += 1,
            b'}' if depth == 1 => return Some(at + 1),
            b'}' => depth -= 1,
            b'"' => loop {
                at += 1 + memchr::memchr2(b'"', b'\\', bytes.get(at + 1..)?)?;
                if bytes[at] == b'"' {
                    break;
                }
                at += 1;
            },
            _ => {}
        }
        at += 1;
    }
}

impl Splitter for JsonSplitter {
    fn split(&mut self, bytes: &mut [u8], is_last: bool, mut most: usize) -> Split {
        let mut at = 0;
        while let Some(&byte) = bytes.get(at) {
            self.0 = match (byte, self.0) {
                (b' ' | b'\t' | b'\r' | b'\n', next) => next,
                (b'{', _) if most == 0 => return Ok(at),
                (b'{', Next::ObjectOrArray | Next::ItemOrEnd) => {
                    let Some(length) = object_length(&bytes[at..]) else {
                        return Ok(if is_last { bytes.len() } else { at });
                    };
                    (at, most) = (at + length - 1, most - 1);
                    if self.0 == Next::ItemOrEnd { Next::CommaOrEnd } else { self.0 }
                }
                (b'[', Next::ObjectOrArray) | (b',', Next::CommaOrEnd) => Next::ItemOrEnd,
                (b']', Next::ItemOrEnd | Next::CommaOrEnd) => Next::ObjectOrArray,
                (_, Next::CommaOrEnd) => {
                    return Err((at, "this is not valid JSON: expected `,` or `]`"));
                }
                _ => return Err((at, "expected a JSON object, in braces, for each row")),
            };
            if b"[,]".contains(&byte) {
                bytes[at] = b' ';
            }
            at += 1;
        }
        if is_last && self.0 != Next::ObjectOrArray {
            return Err((at, "the file ends before its JSON array does"));
        }
        Ok(at)
    }
}
