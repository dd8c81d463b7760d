//! The shape of a key's values, and their decoding. Numbers stay text until their type is known.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{ArrayRef, ListArray, StructArray};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{DataType, Field};
use asterism_error::{Error, Result, SqlState};
use asterism_values::{BadValue, convert_rows, sql_type_name};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::chunk::Chunk;
use crate::column::{Evidence, Kinds, Reading, Verdict};
use crate::options::ReadOptions;

/// An object with more keys is a map in disguise, and one nested deeper is left as JSON text too.
pub(super) const MOST_KEYS: usize = 1000;
const MOST_DEPTH: usize = 16;

/// An object's keys and values, in order.
pub(super) struct Members<'a>(Vec<(Cow<'a, str>, &'a RawValue)>);

impl<'a> Members<'a> {
    /// `None` for `null` too.
    pub(super) fn get(&self, key: &str) -> Option<&'a RawValue> {
        self.0.iter().rfind(|(name, _)| name == key).and_then(|(_, value)| present(value))
    }
}

fn present(value: &RawValue) -> Option<&RawValue> {
    Some(value).filter(|value| value.get() != "null")
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct InOrder;
        impl<'de> Visitor<'de> for InOrder {
            type Value = Members<'de>;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Members<'de>, A::Error> {
                let mut members = Vec::new();
                while let Some((key, value)) = map.next_entry::<&RawValue, _>()? {
                    members.push((text_of(key), value));
                }
                Ok(Members(members))
            }
        }
        deserializer.deserialize_map(InOrder)
    }
}

/// A string's contents, or any other value's JSON.
fn text_of(value: &RawValue) -> Cow<'_, str> {
    let json = value.get();
    match json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) if inner.contains('\\') => {
            serde_json::from_str::<String>(json).map_or(inner.into(), Cow::from)
        }
        inner => inner.unwrap_or(json).into(),
    }
}

/// The row that is being examined.
pub(super) struct Place<'a> {
    pub(super) chunk: &'a Chunk,
    pub(super) offset: usize,
    pub(super) options: &'a ReadOptions,
}

#[derive(Default)]
pub(crate) enum Shape {
    #[default]
    Unknown,
    Scalar(Evidence),
    List(Box<Shape>),
    Object(Vec<(String, Shape)>),
    Mixed,
}

fn member<'a>(members: &'a mut Vec<(String, Shape)>, key: &str, likely: usize) -> &'a mut Shape {
    let is_likely = members.get(likely).is_some_and(|(name, _)| name == key);
    let index =
        if is_likely { Some(likely) } else { members.iter().position(|(name, _)| name == key) };
    let index = index.unwrap_or_else(|| {
        members.push((key.to_owned(), Shape::Unknown));
        members.len() - 1
    });
    &mut members[index].1
}

pub(super) fn add_members(
    shapes: &mut Vec<(String, Shape)>,
    members: &Members<'_>,
    place: &Place<'_>,
    depth: usize,
) {
    for (index, (key, value)) in members.0.iter().enumerate() {
        if shapes.len() <= MOST_KEYS {
            member(shapes, key, index).add(value, place, depth);
        }
    }
}

pub(super) fn merge_members(shapes: &mut Vec<(String, Shape)>, later: Vec<(String, Shape)>) {
    for (index, (key, shape)) in later.into_iter().enumerate() {
        member(shapes, &key, index).merge(shape);
    }
}

impl Shape {
    fn add(&mut self, value: &RawValue, place: &Place<'_>, depth: usize) {
        let Some(json) = present(value).map(RawValue::get) else { return };
        let first = json.as_bytes()[0];
        if let Self::Unknown = self {
            *self = match first {
                _ if depth == MOST_DEPTH => Self::Mixed,
                b'{' => Self::Object(Vec::new()),
                b'[' => Self::List(Box::default()),
                _ => Self::Scalar(Evidence::default()),
            };
        }
        match (&mut *self, first) {
            (Self::Object(shapes), b'{') if shapes.len() <= MOST_KEYS => {
                let members = serde_json::from_str(json).unwrap_or(Members(Vec::new()));
                add_members(shapes, &members, place, depth + 1);
            }
            (Self::List(shape), b'[') => {
                let items: Vec<&RawValue> = serde_json::from_str(json).unwrap_or_default();
                items.into_iter().for_each(|item| shape.add(item, place, depth + 1));
            }
            (Self::Scalar(evidence), _) if !b"{[".contains(&first) => {
                let text = text_of(value);
                // A string is a number only in disguise, as a key may be. A number is surely one.
                let kinds = match Kinds::of(&text, place.options) {
                    _ if first == b'"' => Kinds::of_date(&text, place.options),
                    kinds if kinds.has(Kinds::WIDE | Kinds::BOOLEAN) => kinds,
                    kinds => {
                        kinds.without(Kinds::COMMA | Kinds::CODE) | Kinds::POINT | Kinds::FRACTION
                    }
                };
                evidence
                    .add(kinds, &text, || (place.chunk.file, place.chunk.line_at(place.offset)));
            }
            _ => *self = Self::Mixed,
        }
    }

    /// How many arrays of plain values it is read into.
    pub(crate) fn width(&self) -> usize {
        match self {
            Self::List(shape) => shape.width(),
            Self::Object(shapes) if (1..=MOST_KEYS).contains(&shapes.len()) => {
                shapes.iter().map(|(_, shape)| shape.width()).sum()
            }
            _ => 1,
        }
    }

    fn merge(&mut self, later: Self) {
        match (&mut *self, later) {
            (_, Self::Unknown) => {}
            (Self::Unknown, later) => *self = later,
            (Self::Scalar(evidence), Self::Scalar(later)) => evidence.merge(later),
            (Self::List(shape), Self::List(later)) => shape.merge(*later),
            (Self::Object(shapes), Self::Object(later)) if shapes.len() <= MOST_KEYS => {
                merge_members(shapes, later)
            }
            _ => *self = Self::Mixed,
        }
    }

    /// How to decode these values: as `stated`, or as the type that they have.
    pub(crate) fn decoder(
        &self,
        name: &str,
        stated: Option<&DataType>,
        verdict: &mut Verdict<'_>,
    ) -> Result<Decoder> {
        let is_nested = stated.is_none_or(DataType::is_nested);
        let form = match self {
            Self::List(shape) if is_nested => {
                let item = match stated {
                    Some(DataType::List(item)) => Some(item.data_type()),
                    _ => None,
                };
                Form::List(Box::new(shape.decoder(name, item, verdict)?))
            }
            Self::Object(shapes) if is_nested && (1..=MOST_KEYS).contains(&shapes.len()) => {
                let decoder = |(key, shape): &(String, Self)| {
                    Ok((key.clone(), shape.decoder(key, None, verdict)?))
                };
                Form::Object(shapes.iter().map(decoder).collect::<Result<_>>()?)
            }
            Self::Scalar(evidence) => Form::Scalar(verdict.reading(name, evidence, stated)?),
            _ => Form::Scalar(verdict.reading(name, &Evidence::default(), stated)?),
        };
        let own_type = match &form {
            Form::Scalar(reading) => reading.data_type.clone(),
            Form::List(item) => DataType::new_list(item.data_type.clone(), true),
            Form::Object(members) => DataType::Struct(fields(members)),
        };
        let data_type = stated.unwrap_or(&own_type).clone();
        if !asterism_values::can_convert(&own_type, &data_type) {
            let (found, wanted) = (sql_type_name(&own_type), sql_type_name(&data_type));
            return Err(Error::new(
                SqlState::TYPE_MISMATCH,
                format!("key {name} holds {found}, where {wanted} is wanted"),
            ));
        }
        Ok(Decoder { data_type, form })
    }
}

fn fields(members: &[(String, Decoder)]) -> arrow::datatypes::Fields {
    members.iter().map(|(key, decoder)| Field::new(key, decoder.data_type.clone(), true)).collect()
}

pub(crate) struct Decoder {
    pub(crate) data_type: DataType,
    form: Form,
}

enum Form {
    Scalar(Reading),
    List(Box<Decoder>),
    Object(Vec<(String, Decoder)>),
}

/// Each value as a `T`. The survey has seen to it that they are, unless the file has changed since.
fn parse_each<'a, T: Deserialize<'a>>(
    values: &[Option<&'a RawValue>],
) -> Result<Vec<Option<T>>, BadValue> {
    let parse = |(row, value): (usize, &Option<&'a RawValue>)| {
        let parsed = value.map(|value| serde_json::from_str(value.get())).transpose();
        parsed.map_err(|cause| BadValue {
            row,
            error: Error::new(SqlState::BAD_DATA, cause.to_string()),
        })
    };
    values.iter().enumerate().map(parse).collect()
}

impl Decoder {
    pub(super) fn decode(&self, values: &[Option<&RawValue>]) -> Result<ArrayRef, BadValue> {
        let nulls = || Some(values.iter().map(Option::is_some).collect());
        let array: ArrayRef = match &self.form {
            Form::Scalar(reading) => {
                return reading.read(values.len(), |row| values[row].map(text_of));
            }
            Form::List(item) => {
                let lists = parse_each::<Vec<&RawValue>>(values)?;
                let lengths = lists.iter().map(|items| items.as_ref().map_or(0, Vec::len));
                let offsets = OffsetBuffer::<i32>::from_lengths(lengths);
                let row_of = |index| offsets[1..].partition_point(|&end| end as usize <= index);
                let items: Vec<_> =
                    lists.iter().flatten().flatten().map(|item| present(item)).collect();
                let items =
                    item.decode(&items).map_err(|bad| BadValue { row: row_of(bad.row), ..bad })?;
                let field = Arc::new(Field::new_list_field(item.data_type.clone(), true));
                Arc::new(ListArray::new(field, offsets, items, nulls()))
            }
            Form::Object(members) => {
                let objects = parse_each::<Members<'_>>(values)?;
                let decode = |(key, decoder): &(String, Self)| {
                    decoder.decode(
                        &objects.iter().map(|object| object.as_ref()?.get(key)).collect::<Vec<_>>(),
                    )
                };
                let columns = members.iter().map(decode).collect::<Result<_, _>>()?;
                Arc::new(StructArray::new(fields(members), columns, nulls()))
            }
        };
        convert_rows(&array, &self.data_type)
    }
}
