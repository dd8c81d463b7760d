//! What holds of `COPY` whatever its bytes, for the tests here and for the fuzzer.
#![cfg_attr(not(fuzzing), allow(unreachable_pub))]

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use arrow::datatypes::{Field, Schema};
use asterism_db::served::Description;
use asterism_error::{Result, SqlState};
use asterism_values::PgType;
use bytes::{BufMut, BytesMut};

use super::{Format, Kind, Reader};
use crate::values::Encoder;

fn formats(width: usize) -> [Format; 6] {
    let plain = |kind| Format::plain(kind, width);
    [
        plain(Kind::Text),
        plain(Kind::Csv),
        plain(Kind::Binary),
        Format { delimiter: b'|', null: "nil".into(), has_header: true, ..plain(Kind::Text) },
        Format { delimiter: b';', null: "NA".into(), escape: b'\\', ..plain(Kind::Csv) },
        Format { quote: b'\'', escape: b'\'', has_header: true, ..plain(Kind::Csv) },
    ]
}

fn columns(types: &[PgType]) -> Description {
    let field = |pg_type: &PgType| Field::new("c", pg_type.data_type(), true);
    let schema = Schema::new(types.iter().map(field).collect::<Vec<_>>()).into();
    Description { schema, types: types.into() }
}

/// The data comes in messages of `cut` bytes.
fn read(format: &Format, columns: &Description, data: &[u8], cut: usize) -> Result<RecordBatch> {
    let mut reader = Reader::new(format.clone(), columns.clone(), usize::MAX / 4);
    let messages = data.chunks(cut).map(Some).chain([None]);
    let batches = messages.filter_map(|message| reader.push(message).transpose());
    Ok(concat_batches(&columns.schema, &batches.collect::<Result<Vec<_>>>()?).unwrap())
}

fn write(format: &Format, columns: &Description, rows: &RecordBatch) -> Result<BytesMut> {
    let mut out = format.header(&vec!["c"; columns.types.len()]);
    let encoders = rows.columns().iter().zip(&columns.types);
    let encoders = encoders.map(|(values, own)| Encoder::new(values, *own, format.is_binary()));
    let mut encoders = encoders.collect::<Result<Vec<_>>>()?;
    (0..rows.num_rows()).try_for_each(|row| format.write_row(&mut encoders, row, &mut out))?;
    out.put_slice(format.trailer());
    Ok(out)
}

/// Four bytes choose a format, the types of one or two columns, and the size of messages. The rest is
/// data. It is refused or gives rows, however it is cut, and the rows come back from being written.
/// Says how many they are.
pub fn check(input: &[u8]) -> Option<usize> {
    let (choices, data) = input.split_first_chunk::<4>()?;
    let [format, first, second, cut] = choices.map(usize::from);
    let all: Vec<_> = PgType::all().collect();
    let types =
        Vec::from_iter([all[first % all.len()]].into_iter().chain(all.get(second).copied()));
    let (columns, formats) = (columns(&types), formats(types.len()));
    let format = &formats[format % formats.len()];
    let rows = read(format, &columns, data, usize::MAX)
        .inspect_err(|error| assert_ne!(error.sql_state(), SqlState::INTERNAL, "{error}"))
        .ok();
    assert_eq!(read(format, &columns, data, cut + 1).ok(), rows);
    let rows = rows?;
    let written = write(format, &columns, &rows).unwrap();
    let again = read(format, &columns, &written, cut + 1).unwrap();
    // Text has one NaN, and keeps microseconds, so values are compared as they are written.
    assert_eq!(write(format, &columns, &again).unwrap(), written);
    assert_eq!(again.num_rows(), rows.num_rows());
    if format.is_binary() || types.iter().all(|own| own.data_type().is_string()) {
        assert_eq!(again, rows);
    }
    Some(rows.num_rows())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{ArrayRef, StringViewArray};
    use asterism_values::convert;
    use rand::prelude::*;

    use super::*;

    fn batch(columns: &Description, texts: &[Vec<Option<String>>]) -> RecordBatch {
        let column = |(texts, pg_type): (&Vec<_>, &PgType)| {
            let texts: ArrayRef = Arc::new(StringViewArray::from(texts.clone()));
            convert(&texts, &pg_type.data_type()).unwrap()
        };
        let arrays = texts.iter().zip(&columns.types).map(column).collect();
        RecordBatch::try_new(Arc::clone(&columns.schema), arrays).unwrap()
    }

    #[test]
    fn any_text_comes_back_from_each_format_however_it_is_cut() {
        let pieces =
            ["a", "é", " ", "\t", "\n", "\r", "\\", "\\.", "\\N", "NA", ",", ";", "|", "\"", "'"];
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..1000 {
            let (width, count) = (rng.random_range(1..4), rng.random_range(0..6));
            let mut text = |_| {
                let length = rng.random_range(0..5_usize).checked_sub(1)?;
                Some((0..length).map(|_| *pieces.choose(&mut rng).unwrap()).collect())
            };
            let texts = Vec::from_iter((0..width).map(|_| (0..count).map(&mut text).collect()));
            let columns = columns(&vec![PgType::TEXT; width]);
            let rows = batch(&columns, &texts);
            for format in formats(width) {
                let written = write(&format, &columns, &rows).unwrap();
                let found = read(&format, &columns, &written, rng.random_range(1..50));
                assert_eq!(found.unwrap(), rows, "{written:?}");
            }
        }
    }

    fn sample(pg_type: PgType) -> String {
        let text = match pg_type {
            _ if let Some(item) = pg_type.item() => {
                return format!("{{\"{}\",NULL}}", sample(item));
            }
            PgType::BOOL => "true",
            PgType::FLOAT4 | PgType::FLOAT8 | PgType::NUMERIC => "-12345.5",
            PgType::DATE => "1999-12-31",
            PgType::TIME => "23:59:58.000001",
            PgType::TIMESTAMP | PgType::TIMESTAMPTZ => "1969-07-20 20:17:40.5",
            PgType::INTERVAL => "1 mon -2 days 00:00:03",
            PgType::UUID => "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11",
            _ => "7",
        };
        text.to_owned()
    }

    #[test]
    fn values_of_every_type_come_back_and_damaged_ones_are_refused_or_do() {
        let (mut rng, mut accepted, mut refused) = (StdRng::seed_from_u64(2), 0, 0);
        for (number, pg_type) in (0..).zip(PgType::all()) {
            let columns = columns(&[pg_type]);
            let rows = batch(&columns, &[vec![Some(sample(pg_type)), None]]);
            for (choice, format) in (0..).zip(formats(1)) {
                let written = write(&format, &columns, &rows).unwrap();
                assert_eq!(read(&format, &columns, &written, 3).unwrap(), rows, "{written:?}");
                for _ in 0..if format.is_binary() { 100 } else { 10 } {
                    let mut input =
                        [&[choice, number, u8::MAX, rng.random()], &written[..]].concat();
                    let (place, byte) = (rng.random_range(4..input.len()), rng.random());
                    input[place] = *[0, 0x7f, 0xff, b'9', byte].choose(&mut rng).unwrap();
                    *check(&input).map_or(&mut refused, |_| &mut accepted) += 1;
                }
            }
        }
        assert!(accepted > 500 && refused > 500, "{accepted} accepted, {refused} refused");
    }

    #[test]
    fn only_the_end_mark_alone_on_its_line_ends_the_data() {
        let (format, columns) = (Format::plain(Kind::Csv, 1), columns(&[PgType::TEXT]));
        let count = |data: &[u8]| read(&format, &columns, data, 1).unwrap().num_rows();
        assert_eq!(
            [count(b"a\n\\.\nb\n"), count(b"a\n\\.\r\n"), count(b"a\n\\. \nb\n")],
            [1, 1, 3]
        );
    }

    #[test]
    fn a_binary_header_s_extension_is_skipped_however_it_is_cut() {
        let (format, columns) = (Format::plain(Kind::Binary, 1), columns(&[PgType::TEXT]));
        let rows = batch(&columns, &[vec![Some("a".into())]]);
        let file = write(&format, &columns, &rows).unwrap();
        let data = [&file[..15], &[0, 0, 0, 100], &[7; 100], &file[19..]].concat();
        for cut in [1, 50, usize::MAX] {
            assert_eq!(read(&format, &columns, &data, cut).unwrap(), rows);
            assert!(read(&format, &columns, &data[..70], cut).is_err());
        }
    }

    #[test]
    fn a_second_binary_file_is_not_dropped_without_a_word() {
        let (format, columns) = (Format::plain(Kind::Binary, 1), columns(&[PgType::TEXT]));
        let file = write(&format, &columns, &batch(&columns, &[vec![None; 9]])).unwrap();
        for cut in [1, file.len(), usize::MAX] {
            let error = read(&format, &columns, &file.repeat(2), cut).unwrap_err();
            assert!(error.message().ends_with("goes on after its end mark"), "{error}");
        }
    }
}
