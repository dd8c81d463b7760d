//! DataFusion's functions whose result is as large as an argument asks. They build it in one step, which can
//! neither be cancelled nor counted against the memory limit, so its size is reckoned first.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::compute::kernels::length::length;
use arrow::datatypes::{
    DataType, Float64Type, IntervalMonthDayNano, IntervalMonthDayNanoType, TimeUnit,
};
use asterism_error::{Error, SqlState};
use datafusion::error::Result;
use datafusion::functions::{string, unicode};
use datafusion::functions_nested::{range, repeat, resize};
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};

use super::Entry;
use crate::errors::external;

/// PostgreSQL's limit for a value.
pub(super) const MOST_BYTES: f64 = (1 << 30) as f64;
const ITEM_BYTES: f64 = 8.0;

pub(super) const FUNCTIONS: &[Entry] = &[
    ("array_repeat list_repeat", |_, _| {
        bounded(repeat::array_repeat_udf(), |given| {
            Some(total(given.numbers(1)?) * given.item_bytes(0))
        })
    }),
    ("array_resize list_resize", |_, _| {
        bounded(resize::array_resize_udf(), |given| {
            Some(total(given.numbers(1)?) * given.item_bytes(2))
        })
    }),
    ("generate_series", |_, _| bounded(range::gen_series_udf(), series_bytes)),
    ("range", |_, _| bounded(range::range_udf(), series_bytes)),
    ("lpad", |_, _| bounded(unicode::lpad(), padded_bytes)),
    ("rpad", |_, _| bounded(unicode::rpad(), padded_bytes)),
    ("repeat", |_, _| {
        bounded(string::repeat(), |given| {
            Some(total(given.lengths(0)?.into_iter().zip(given.numbers(1)?).map(|(a, b)| a * b)))
        })
    }),
    ("replace", |_, _| bounded(string::replace(), replacement_bytes)),
];

/// About how many bytes the results for these arguments take. `None` leaves them to the function.
type Reckon = fn(&Given) -> Option<f64>;

/// A call's arguments. A constant is one value long, as a copy for each row might not fit.
struct Given {
    arguments: Vec<ArrayRef>,
    rows: usize,
}

impl Given {
    fn new(arguments: &[ColumnarValue]) -> Result<Self> {
        let array = |argument: &ColumnarValue| match argument {
            ColumnarValue::Array(column) => Ok(Arc::clone(column)),
            ColumnarValue::Scalar(constant) => constant.to_array(),
        };
        let arguments = arguments.iter().map(array).collect::<Result<Vec<_>>>()?;
        let rows = arguments.iter().map(Array::len).find(|rows| *rows != 1).unwrap_or(1);
        Ok(Self { arguments, rows })
    }

    fn for_each_row<T: Clone>(&self, values: Vec<T>) -> Vec<T> {
        match &values[..] {
            [constant] => vec![constant.clone(); self.rows],
            _ => values,
        }
    }

    fn numbers(&self, index: usize) -> Option<Vec<f64>> {
        Some(self.for_each_row(numbers(self.arguments.get(index)?)?))
    }

    fn lengths(&self, index: usize) -> Option<Vec<f64>> {
        Some(self.for_each_row(numbers(&length(self.arguments.get(index)?).ok()?)?))
    }

    fn item_bytes(&self, index: usize) -> f64 {
        let mean = |items: &ArrayRef| {
            Some(items.to_data().get_slice_memory_size().ok()?.checked_div(items.len())? as f64)
        };
        self.arguments.get(index).and_then(mean).unwrap_or(ITEM_BYTES).max(ITEM_BYTES)
    }
}

#[derive(Debug)]
pub(crate) struct Bounded {
    function: Arc<ScalarUDF>,
    reckon: Reckon,
}

fn bounded(function: Arc<ScalarUDF>, reckon: Reckon) -> ScalarUDF {
    Bounded { function, reckon }.into()
}

/// Times and intervals are in microseconds, and a NULL is NaN.
fn numbers(values: &ArrayRef) -> Option<Vec<f64>> {
    if let Some(steps) = values.as_primitive_opt::<IntervalMonthDayNanoType>() {
        let micros = |step: IntervalMonthDayNano| {
            let days = f64::from(step.months) * (365.25 / 12.0) + f64::from(step.days);
            days * 86_400e6 + step.nanoseconds as f64 / 1e3
        };
        return Some(steps.iter().map(|step| step.map_or(f64::NAN, micros)).collect());
    }
    let mut values = Arc::clone(values);
    if values.data_type().is_temporal() {
        let times = cast(&values, &DataType::Timestamp(TimeUnit::Microsecond, None)).ok()?;
        values = cast(&times, &DataType::Int64).ok()?;
    }
    let floats = cast(&values, &DataType::Float64).ok()?;
    Some(floats.as_primitive::<Float64Type>().iter().map(|own| own.unwrap_or(f64::NAN)).collect())
}

/// A NULL, a negative count or a step of zero makes nothing.
fn total(sizes: impl IntoIterator<Item = f64>) -> f64 {
    sizes.into_iter().filter(|size| size.is_finite() && *size > 0.0).sum()
}

fn padded_bytes(given: &Given) -> Option<f64> {
    given.numbers(1).map(total)
}

fn series_bytes(given: &Given) -> Option<f64> {
    let columns = (0..given.arguments.len()).map(|index| given.numbers(index));
    let columns = columns.collect::<Option<Vec<_>>>()?;
    let count = |row: usize| match &columns[..] {
        [stop] => stop[row],
        [start, stop] => stop[row] - start[row],
        [start, stop, step] => (stop[row] - start[row]) / step[row],
        _ => 0.0,
    };
    Some(total((0..given.rows).map(count)) * ITEM_BYTES)
}

/// What `replace` adds. The matches are counted only if there is room for too many.
fn replacement_bytes(given: &Given) -> Option<f64> {
    let (whole, old, new) = (given.lengths(0)?, given.lengths(1)?, given.lengths(2)?);
    let growth = |row: usize| new[row] - old[row];
    let most = total((0..given.rows).map(|row| whole[row] / old[row] * growth(row)));
    if most <= MOST_BYTES {
        return Some(most);
    }
    let viewed = |index: usize| cast(&given.arguments[index], &DataType::Utf8View).ok();
    let columns = [viewed(0)?, viewed(1)?];
    let [texts, sought] =
        columns.each_ref().map(|own| given.for_each_row(own.as_string_view().iter().collect()));
    let added = |row: usize| {
        let sought: &str = sought[row].filter(|sought: &&str| !sought.is_empty())?;
        Some(texts[row]?.matches(sought).count() as f64 * growth(row))
    };
    Some(total((0..given.rows).filter_map(added)))
}

/// The refusal of the function `name`.
pub(super) fn too_large(name: &str) -> Error {
    let hint = match name {
        "generate_series" | "range" => {
            format!("Write FROM {name}(...), which makes its rows as they are read.")
        }
        _ => "Ask for less. The limit is for all the rows of a batch together.".into(),
    };
    let message = format!("{name} would make more than 1 GiB at once");
    Error::new(SqlState::LIMIT_EXCEEDED, message).with_hint(hint)
}

impl ScalarUDFImpl for Bounded {
    fn name(&self) -> &str {
        self.function.name()
    }

    fn signature(&self) -> &Signature {
        self.function.signature()
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.function.return_type(types)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        if (self.reckon)(&Given::new(&call.args)?).is_some_and(|bytes| bytes > MOST_BYTES) {
            return Err(external(too_large(self.name())));
        }
        self.function.invoke_with_args(call)
    }
}

impl PartialEq for Bounded {
    fn eq(&self, other: &Self) -> bool {
        self.function == other.function
    }
}

impl Eq for Bounded {}

impl Hash for Bounded {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.function.hash(hasher);
    }
}
