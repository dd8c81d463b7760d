//! Works out which columns of each input are keys, and the one key type that they share.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, FixedSizeBinaryArray, StringArray};
use arrow::compute::{CastOptions, cast, cast_with_options, concat};
use arrow::datatypes::{DataType, TimeUnit};
use asterism_error::{Error, Position, Result, SqlState, quote_identifier};
use asterism_graph::{KeyType, arrow_bug};
use asterism_values::{convert, sql_type_name};

use crate::arguments::{Arguments, text_of};
use crate::call::{CallArgument, Partitioning, Value};
use crate::declaration::graph::{EDGE_WEIGHT, GROUP_BY, SOURCE_KEY, TARGET_KEY, VERTEX_KEY};
use crate::inputs::Bound;

/// The key columns of `edges` and `vertices`, by index.
pub(crate) struct GraphKeys {
    pub(crate) source: Vec<usize>,
    pub(crate) target: Vec<usize>,
    /// Empty without `vertices`.
    pub(crate) vertex: Vec<usize>,
    pub(crate) key: KeyType,
    /// For each column of the key, whether sources and targets differ in type and are read as text.
    is_mixed: Vec<bool>,
}

/// A key that the user spelt out, and where.
type Stated = Option<(Vec<usize>, Option<Position>)>;

impl GraphKeys {
    pub(crate) fn resolve(
        arguments: &Arguments<'_>,
        edges: &Bound<'_>,
        vertices: Option<&Bound<'_>>,
        bipartite: bool,
    ) -> Result<Self> {
        let source = stated_key(edges, arguments, SOURCE_KEY)?;
        let target = named_key(edges, arguments, TARGET_KEY)?;
        let vertex = match (vertices, arguments.given(VERTEX_KEY)?) {
            (Some(vertices), _) => stated_key(vertices, arguments, VERTEX_KEY)?,
            (None, None) => None,
            (None, Some(argument)) => {
                let message =
                    "VertexKey names columns of vertices, and this call has no such input";
                return Err(Error::new(SqlState::INVALID_ARGUMENT, message).at(argument.position));
            }
        };
        let width = [&source, &target, &vertex]
            .into_iter()
            .flatten()
            .next()
            .map_or(1, |(key, _)| key.len());
        let both_stated = source.is_some() && target.is_some();
        for (stated, role, first) in [(&source, "source", 0), (&target, "target", width)] {
            if stated.is_none() {
                check_unclaimed(arguments, edges, role, first..first + width)?;
            }
        }
        let source = or_default(source, edges, "source", 0, width)?;
        let target = or_default(target, edges, "target", width, width)?;
        if let Some(&shared) =
            source.iter().find(|column| target.contains(column)).filter(|_| !both_stated)
        {
            let name = quote_identifier(edges.field(shared).name());
            let message = format!("column {name} of edges would be both the source and the target");
            return Err(Error::new(SqlState::INVALID_ARGUMENT, message)
                .with_hint("By default the source comes first and the target next. Name both, with SourceKey and TargetKey.")
                .at(edges.given.position));
        }
        let vertex =
            vertices.map(|vertices| or_default(vertex, vertices, "key", 0, width)).transpose()?;
        let vertex = vertex.unwrap_or_default();

        let (mut columns, mut is_mixed) = (Vec::new(), Vec::new());
        for part in 0..width {
            let [mut common, other] =
                [KeyPart::of(edges, source[part])?, KeyPart::of(edges, target[part])?];
            let as_text =
                bipartite && KeyType::common_type(&common.data_type, &other.data_type).is_none();
            is_mixed.push(as_text);
            common = common.spelt(as_text);
            common.widen(&other.spelt(as_text))?;
            let mut name = if width == 1 { "id".to_owned() } else { format!("id_{}", part + 1) };
            if let Some(vertices) = vertices {
                common.widen(&KeyPart::of(vertices, vertex[part])?.spelt(as_text))?;
                if vertex[part] < vertices.given.width {
                    name.clone_from(vertices.field(vertex[part]).name());
                }
            }
            // Columns of unknown type hold no key, so any type will do.
            columns.push((
                name,
                if common.data_type.is_null() { DataType::Utf8View } else { common.data_type },
            ));
        }
        Ok(Self { source, target, vertex, key: KeyType::new(columns), is_mixed })
    }

    /// Those of rows that go by their numbers.
    pub(crate) fn numbered() -> Self {
        let key = KeyType::new([("#row".to_owned(), DataType::UInt64)]);
        Self {
            source: Vec::new(),
            target: Vec::new(),
            vertex: Vec::new(),
            key,
            is_mixed: Vec::new(),
        }
    }

    /// The key columns of a further keyed input, each with the type to read it as.
    pub(crate) fn of_keyed(
        &self,
        input: &Bound<'_>,
        edges: &Bound<'_>,
    ) -> Result<Vec<(usize, DataType)>> {
        let columns = or_default(partition_key(input)?, input, "key", 0, self.source.len())?;
        let typed = |((column, &source), &as_text): ((usize, &usize), &bool)| {
            let part = KeyPart::of(input, column)?.spelt(as_text);
            KeyPart::of(edges, source)?.spelt(as_text).widen(&part)?;
            Ok((column, part.data_type))
        };
        columns.into_iter().zip(&self.source).zip(&self.is_mixed).map(typed).collect()
    }

    /// The key columns that an argument's values spell: one value for each column of each key.
    pub(crate) fn of_argument(&self, argument: &CallArgument) -> Result<Vec<ArrayRef>> {
        let (fields, count) = (self.key.fields(), argument.values.len());
        if count % fields.len() != 0 {
            let message = format!(
                "a key has {} columns, and {} has {count} values",
                fields.len(),
                argument.name
            );
            return Err(Error::new(SqlState::INVALID_ARGUMENT, message).at(argument.position));
        }
        let column = |part: usize| {
            let values = argument.values.iter().skip(part).step_by(fields.len());
            let values = values.map(|value| key_value(value, fields[part].data_type()));
            let values: Vec<_> = values.collect::<Result<_>>()?;
            concat(&values.iter().map(AsRef::as_ref).collect::<Vec<_>>()).map_err(arrow_bug)
        };
        (0..fields.len()).map(column).collect()
    }
}

fn partition_key(input: &Bound<'_>) -> Result<Stated> {
    let Some((Partitioning::By(key), position)) = &input.given.partitioning else {
        return Ok(None);
    };
    Ok(Some((key.iter().map(|column| input.key_column(column)).collect::<Result<_>>()?, *position)))
}

fn named_key(input: &Bound<'_>, arguments: &Arguments<'_>, name: &str) -> Result<Stated> {
    let Some(argument) = arguments.given(name)? else { return Ok(None) };
    let columns = arguments
        .column_names(name)
        .into_iter()
        .map(|(name, position)| input.column(name, position));
    Ok(Some((columns.collect::<Result<_>>()?, argument.position)))
}

/// The key that `PARTITION BY` or the argument `name` gives.
fn stated_key(input: &Bound<'_>, arguments: &Arguments<'_>, name: &str) -> Result<Stated> {
    match (partition_key(input)?, named_key(input, arguments, name)?) {
        (Some((partitioned, _)), Some((named, position))) if partitioned != named => {
            let message =
                format!("{name} disagrees with the PARTITION BY of {}", input.declared.name);
            Err(Error::new(SqlState::INVALID_ARGUMENT, message)
                .with_hint("Keep one of the two.")
                .at(position))
        }
        (partitioned, named) => Ok(partitioned.or(named)),
    }
}

/// A year or a weight in a key's default place would make another graph than the one meant.
fn check_unclaimed(
    arguments: &Arguments<'_>,
    edges: &Bound<'_>,
    role: &str,
    default: Range<usize>,
) -> Result<()> {
    for argument in [GROUP_BY, EDGE_WEIGHT] {
        for (name, position) in arguments.column_names(argument) {
            if default.contains(&edges.column(name, position)?) {
                let name = quote_identifier(name);
                let message = format!(
                    "column {name} of edges is in {argument}, and by default would be the {role} too"
                );
                return Err(Error::new(SqlState::INVALID_ARGUMENT, message)
                    .with_hint("Name the keys with SourceKey and TargetKey, or put them first.")
                    .at(position));
            }
        }
    }
    Ok(())
}

fn or_default(
    stated: Stated,
    input: &Bound<'_>,
    role: &str,
    first: usize,
    width: usize,
) -> Result<Vec<usize>> {
    let (name, found) = (&input.declared.name, input.given.width);
    let (message, position) = match stated {
        Some((key, _)) if key.len() == width => return Ok(key),
        None if first + width <= found => return Ok((first..first + width).collect()),
        Some((key, position)) => (
            format!(
                "the {role} of {name} has {} column(s), and the graph's key has {width}",
                key.len()
            ),
            position,
        ),
        None => {
            let needed = first + width;
            (
                format!("{name} has {found} column(s), and needs {needed} to hold its {role}"),
                input.given.position,
            )
        }
    };
    Err(Error::new(SqlState::INVALID_ARGUMENT, message)
        .with_hint("Sources, targets and vertex keys all have the same number of columns.")
        .at(position))
}

/// One column of a key, and whose it is.
struct KeyPart {
    data_type: DataType,
    description: String,
    position: Option<Position>,
}

impl KeyPart {
    fn of(input: &Bound<'_>, column: usize) -> Result<Self> {
        let (field, position) = (input.field(column), input.given.position);
        let (name, found) = (quote_identifier(field.name()), sql_type_name(field.data_type()));
        let description = format!("{name} of {} is {found}", input.declared.name);
        let Some(data_type) = KeyType::column_type(field.data_type()) else {
            return Err(Error::new(SqlState::TYPE_MISMATCH, format!("key column {description}"))
                .with_hint("A key is an integer, text, UUID, date or binary. Cast the column, or name another as the key.")
                .at(position));
        };
        Ok(Self { data_type, description, position })
    }

    /// Bytes have no spelling that a cast gives, so they stay as they are.
    fn spelt(mut self, as_text: bool) -> Self {
        if as_text && !matches!(self.data_type, DataType::BinaryView | DataType::FixedSizeBinary(_))
        {
            self.data_type = DataType::Utf8View;
        }
        self
    }

    fn widen(&mut self, other: &Self) -> Result<()> {
        if self.data_type.is_null() {
            self.description.clone_from(&other.description);
        }
        self.data_type =
            KeyType::common_type(&self.data_type, &other.data_type).ok_or_else(|| {
                let message = format!(
                    "the keys differ in type: {}, and {}",
                    self.description, other.description
                );
                Error::new(SqlState::TYPE_MISMATCH, message)
                    .with_hint("Cast one of them in a subquery, or name other columns as the keys.")
                    .at(other.position)
            })?;
        Ok(())
    }
}

/// A constant as a key of this type. Other families go by way of text, so `'7'` is 7 and 7.5 is not.
pub fn key_value(value: &Value, key: &DataType) -> Result<ArrayRef> {
    // Arrow would take bytes for the letters that spell them, and wants a time's seconds.
    let spelt = match key {
        _ if !value.constant.data_type().is_string() => None,
        DataType::BinaryView => Some(DataType::Binary),
        DataType::Timestamp(unit, zone) => {
            Some(DataType::Timestamp(TimeUnit::Microsecond.max(*unit), zone.clone()))
        }
        _ => None,
    };
    if let Some(Ok(constant)) = spelt.map(|spelt| convert(&value.constant, &spelt)) {
        return key_value(&Value { constant, ..value.clone() }, key);
    }
    let text = text_of(value);
    // It may have been written as 1.10 or 1e3.
    if key.is_string() && value.constant.data_type().is_floating() {
        let error = Error::new(
            SqlState::TYPE_MISMATCH,
            format!("the keys are text, and {text} is a number"),
        );
        return Err(error.with_hint("Put it in single quotes.").at(value.position));
    }
    let own_type = KeyType::column_type(value.constant.data_type());
    let strictly = |array: &ArrayRef| {
        cast_with_options(array, key, &CastOptions { safe: false, ..Default::default() }).ok()
    };
    let converted = match key {
        DataType::FixedSizeBinary(width) => parse_hex(&text, *width as usize),
        _ if own_type.is_some_and(|own| KeyType::common_type(&own, key).is_some()) => {
            // Arrow cuts a finer time short.
            let own = value.constant.data_type();
            let is_whole =
                |key: &ArrayRef| cast(key, own).is_ok_and(|back| *back == *value.constant);
            strictly(&value.constant).filter(|key| !own.is_temporal() || is_whole(key))
        }
        // Arrow would round a fraction to fit a decimal.
        DataType::Decimal128(..) if text.trim().parse::<i128>().is_err() => None,
        _ => strictly(&(Arc::new(StringArray::from(vec![text.as_str()])) as ArrayRef)),
    };
    converted.ok_or_else(|| {
        let message =
            format!("'{text}' is not a vertex of the graph, whose keys are {}", sql_type_name(key));
        Error::new(SqlState::MISSING_VERTEX, message).at(value.position)
    })
}

/// Takes a UUID's spelling too.
fn parse_hex(text: &str, width: usize) -> Option<ArrayRef> {
    let digits =
        text.chars().filter(|&c| c != '-').map(|c| c.to_digit(16).map(|digit| digit as u8));
    let digits: Vec<u8> =
        digits.collect::<Option<_>>().filter(|digits: &Vec<u8>| digits.len() == 2 * width)?;
    let bytes: Vec<u8> = digits.chunks(2).map(|pair| pair[0] << 4 | pair[1]).collect();
    Some(Arc::new(FixedSizeBinaryArray::try_from_iter([bytes].into_iter()).ok()?))
}
