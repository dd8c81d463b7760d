//! Between a `numeric`'s text and its binary form, whose digits are in base 10,000.

use bytes::{BufMut, BytesMut};

const NEGATIVE: u16 = 0x4000;
/// On each side of the point, as in PostgreSQL's declared types. Eight bytes could stand for 200,000.
const MOST_DIGITS: u16 = 1000;

pub(super) fn encode(text: &str, out: &mut BytesMut) {
    let digits = text.trim_start_matches('-');
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let [before, after] = [whole, fraction].map(|part| part.len().next_multiple_of(4));
    let padded = format!("{whole:0>before$}{fraction:0<after$}");
    let groups: Vec<u16> = padded
        .as_bytes()
        .chunks(4)
        .map(|group| group.iter().fold(0, |sum, digit| sum * 10 + u16::from(digit - b'0')))
        .collect();
    let first = groups.iter().position(|group| *group != 0).unwrap_or(0);
    let kept =
        &groups[first..groups.iter().rposition(|group| *group != 0).map_or(0, |last| last + 1)];
    out.put_u16(kept.len() as u16);
    out.put_i16(if kept.is_empty() { 0 } else { (before / 4) as i16 - 1 - first as i16 });
    out.put_u16(if digits.len() < text.len() { NEGATIVE } else { 0 });
    out.put_u16(fraction.len() as u16);
    kept.iter().for_each(|group| out.put_u16(*group));
}

/// `None` if it is malformed, is NaN or infinite, or has far more digits than any type.
pub(super) fn decode(bytes: &[u8]) -> Option<String> {
    let (words, []) = bytes.as_chunks() else { return None };
    let words: Vec<_> = words.iter().map(|word| u16::from_be_bytes(*word)).collect();
    let &[count, weight, sign @ (0 | NEGATIVE), scale, ref groups @ ..] = &words[..] else {
        return None;
    };
    let weight = i32::from(weight as i16);
    if groups.len() != usize::from(count) || groups.iter().any(|group| *group > 9999) {
        return None;
    }
    if weight >= i32::from(MOST_DIGITS / 4) || scale > MOST_DIGITS {
        return None;
    }
    let group = |power: i32| {
        format!(
            "{:04}",
            usize::try_from(weight - power).ok().and_then(|index| groups.get(index)).unwrap_or(&0)
        )
    };
    let whole: String = (0..=weight).rev().map(group).collect();
    let fraction: String = (1..=i32::from(scale.div_ceil(4))).map(|place| group(-place)).collect();
    let (sign, point) = (if sign == 0 { "" } else { "-" }, if scale == 0 { "" } else { "." });
    Some(format!("{sign}{:0>1}{point}{}", whole.trim_start_matches('0'), &fraction[..scale.into()]))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The words are those of PostgreSQL's `numeric_send`.
    #[test]
    fn numbers_have_postgresql_s_bytes() {
        for (text, words) in [
            ("0.00", &[0, 0, 0, 2][..]),
            ("-12345.678", &[3, 1, NEGATIVE, 3, 1, 2345, 6780]),
            ("0.00001", &[1, 0xfffe, 0, 5, 1000]),
            ("100000000", &[1, 2, 0, 0, 1]),
        ] {
            let (bytes, mut out) =
                (Vec::from_iter(words.iter().flat_map(|word| word.to_be_bytes())), BytesMut::new());
            encode(text, &mut out);
            assert_eq!(out, bytes);
            assert_eq!(decode(&bytes).unwrap(), text);
        }
    }

    #[test]
    fn a_few_bytes_make_no_endless_number() {
        assert_eq!(decode(&[0, 0, 0, 0, 0, 0, 0x03, 0xe8]).unwrap().len(), 1002);
        assert_eq!(decode(&[0, 0, 0, 0, 0, 0, 0xff, 0xff]), None);
        assert_eq!(decode(&[0, 1, 0x7f, 0xff, 0, 0, 0, 0, 0, 1]), None);
    }
}
