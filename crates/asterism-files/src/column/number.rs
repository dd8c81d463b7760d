//! The spellings of numbers.

use super::Kinds;

/// A double holds every integer of this many digits.
const EXACT_DIGITS: usize = 15;
const GROUP_SPACES: [char; 2] = ['\u{a0}', '\u{202f}'];

/// The value of an optional minus and up to 19 digits, if it fits.
#[inline]
pub(super) fn parse_integer(text: &[u8]) -> Option<i64> {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    if digits.is_empty() || digits.len() > 19 {
        return None;
    }
    let (words, rest) = digits.as_chunks::<8>();
    let mut value = 0;
    for &word in words {
        value = value * 100_000_000 + eight_digits(word)?;
    }
    for &byte in rest {
        value = value * 10 + u64::from(Some(byte.wrapping_sub(b'0')).filter(|&digit| digit < 10)?);
    }
    if digits.len() < text.len() {
        0_i64.checked_sub_unsigned(value)
    } else {
        value.try_into().ok()
    }
}

/// Folds neighbouring digits together within one word: ones, then pairs, then fours.
#[inline]
fn eight_digits(word: [u8; 8]) -> Option<u64> {
    const EACH: u64 = u64::from_le_bytes([1; 8]);
    let digits = u64::from_le_bytes(word) ^ (u64::from(b'0') * EACH);
    if (digits | digits.wrapping_add(6 * EACH)) & (0xf0 * EACH) != 0 {
        return None;
    }
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some((fours.wrapping_mul(10_000) + (fours >> 32)) & 0xffff_ffff)
}

/// The kinds of number that `text` could be.
#[inline]
pub(super) fn classify(text: &str) -> Kinds {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    if parse_integer(text.as_bytes()).is_some() {
        return whole(text, unsigned, Kinds::INTEGER);
    }
    classify_slowly(text, unsigned)
}

/// Digits that would not come back the same from a number, such as `007` and `-0`, are a code.
#[inline]
fn whole(text: &str, digits: &str, narrowest: Kinds) -> Kinds {
    match digits.len() {
        _ if digits.starts_with('0') && text.len() > 1 => Kinds::ANY_MARK | Kinds::CODE,
        0..=EXACT_DIGITS => narrowest | Kinds::WIDE | Kinds::ANY_MARK,
        length if length <= 38 => narrowest | Kinds::WIDE | Kinds::ANY_MARK | Kinds::LONG,
        _ => Kinds::ANY_MARK | Kinds::LONG,
    }
}

fn classify_slowly(text: &str, unsigned: &str) -> Kinds {
    let signed = text.strip_prefix('+');
    let unsigned = signed.unwrap_or(unsigned);
    if is_digits(unsigned) {
        // With a plus it is more likely a telephone number.
        return signed
            .map_or_else(|| whole(text, unsigned, Kinds::WIDE), |_| Kinds::ANY_MARK | Kinds::CODE);
    }
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.' || c == ',') {
        let is_special =
            ["nan", "inf", "infinity"].iter().any(|word| unsigned.eq_ignore_ascii_case(word));
        return if is_special { Kinds::ANY_MARK } else { Kinds::NONE };
    }
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let is_signed = exponent.starts_with(['+', '-']);
    if !is_digits(&exponent[usize::from(is_signed)..]) || exponent.len() > 4 {
        return Kinds::NONE;
    }
    if is_digits(mantissa) {
        // `12E3` alone is as likely a code.
        return Kinds::ANY_MARK | if is_signed { Kinds::FRACTION } else { Kinds::NONE };
    }
    with_mark(mantissa, '.', ',', Kinds::POINT) | with_mark(mantissa, ',', '.', Kinds::COMMA)
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// `kind` and its flags, if `mantissa` is a number with this decimal mark.
fn with_mark(mantissa: &str, mark: char, group_mark: char, kind: Kinds) -> Kinds {
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, "0"));
    let flags = if !is_digits(fraction) {
        return Kinds::NONE;
    } else if whole.is_empty() || is_digits(whole) {
        if whole.len() > 1 && whole.starts_with('0') { Kinds::CODE } else { Kinds::NONE }
    } else {
        let mut groups = whole.split([group_mark, GROUP_SPACES[0], GROUP_SPACES[1]]);
        let first = groups.next().filter(|first| first.len() <= 3 && !first.starts_with('0'));
        if !first.is_some_and(is_digits)
            || !groups.all(|group| group.len() == 3 && is_digits(group))
        {
            return Kinds::NONE;
        }
        if kind == Kinds::POINT { Kinds::GROUPED } else { Kinds::NONE }
    };
    let is_long = whole.len() > EXACT_DIGITS
        && whole.bytes().filter(u8::is_ascii_digit).count() > EXACT_DIGITS;
    kind | flags | Kinds::FRACTION | if is_long { Kinds::LONG } else { Kinds::NONE }
}

/// Appends `text` with a decimal point and no grouping. What is no such number is appended as it is.
pub(super) fn normalize(text: &str, kind: Kinds, out: &mut String) {
    if !classify(text).has(kind) {
        return out.push_str(text);
    }
    let (mark, group_mark) = if kind == Kinds::COMMA { (',', '.') } else { ('.', ',') };
    let kept = text.chars().filter(|c| *c != group_mark && !GROUP_SPACES.contains(c));
    out.extend(kept.map(|c| if c == mark { '.' } else { c }));
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn integers_parse_as_the_standard_library_parses_them() {
        let mut rng = StdRng::seed_from_u64(1);
        let edges =
            [i64::MIN as i128, i64::MAX as i128, i64::MIN as i128 - 1, i64::MAX as i128 + 1];
        let random = (0..20_000).map(|_| {
            let mut text =
                (rng.random::<i128>() >> rng.random_range(62..127)).to_string().into_bytes();
            if rng.random_bool(0.3) {
                *text.choose_mut(&mut rng).unwrap() = *b"/:. aJ\x00\x7f".choose(&mut rng).unwrap();
            }
            String::from_utf8(text).unwrap()
        });
        for text in random.chain(edges.map(|edge| edge.to_string())) {
            assert_eq!(parse_integer(text.as_bytes()), text.parse().ok(), "{text}");
        }
    }

    #[test]
    fn each_spelling_admits_the_marks_that_could_have_made_it() {
        for (text, point, comma) in [
            ("1.5", true, false),
            ("1,5", false, true),
            ("1,234", true, true),
            ("1.234", true, true),
            ("0.234", true, false),
            ("1,234.5", true, false),
            ("1.234.567,5", false, true),
            ("1\u{a0}234,5", false, true),
            ("-1.5E+00", true, false),
            ("1.2.3", false, false),
            ("1.", false, false),
            ("1e", false, false),
        ] {
            let kinds = classify(text);
            assert_eq!(
                (kinds.has(Kinds::POINT), kinds.has(Kinds::COMMA)),
                (point, comma),
                "{text}"
            );
        }
    }
}
