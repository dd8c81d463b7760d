//! `TimeColumn`: times of any type as whole ticks, so that a gap is compared exactly.

use std::sync::Arc;

use asterism_contract::arrow::array::{ArrayRef, AsArray};
use asterism_contract::arrow::compute::cast;
use asterism_contract::arrow::datatypes::{
    DataType, Decimal128Type, Float64Type, Int64Type, TimeUnit,
};
use asterism_contract::{
    Argument, Batch, Error, Input, Result, SqlState, TableContract, sql_type_name,
};

use crate::parts::errors::arrow_bug;

/// A fraction of a second is taken to the microsecond. Doubles that count from 1970 hold little more.
const FLOAT_TICKS: f64 = 1e6;

pub(crate) fn time_argument() -> Argument {
    Argument::column("TimeColumn", "A timestamp, date or time, or a number of seconds.")
}

pub(crate) fn seconds_argument(name: &str, description: &str) -> Argument {
    Argument::number(name, 0.0..=f64::MAX, description)
}

#[derive(Clone)]
pub(crate) struct Clock {
    name: String,
    column: usize,
    /// The ticks in the span that the call gave.
    pub(crate) span: i128,
    /// The columns that `ticks` came from.
    source: Arc<[ArrayRef]>,
    ticks: Vec<i128>,
}

impl Clock {
    /// Has the partitions sorted by time, unless the call has its own order.
    pub(crate) fn negotiate(
        contract: &mut TableContract<'_>,
        input: Input,
        span: &str,
    ) -> Result<Self> {
        let name: String = contract.argument("TimeColumn")?;
        let (column, data_type) = contract.read_as_is(input, &name)?;
        let per_second = match &data_type {
            DataType::Timestamp(unit, _) | DataType::Time64(unit) => match unit {
                TimeUnit::Second => 1.0,
                TimeUnit::Millisecond => 1e3,
                TimeUnit::Microsecond => 1e6,
                TimeUnit::Nanosecond => 1e9,
            },
            DataType::Date32 => 1.0,
            DataType::Date64 => 1e3,
            DataType::Decimal128(_, scale) => 10_f64.powi((*scale).into()),
            other if other.is_integer() => 1.0,
            other if other.is_numeric() => FLOAT_TICKS,
            other => {
                let message = format!(
                    "TimeColumn needs a timestamp, a date, a time or a number, and {name} is {}",
                    sql_type_name(other)
                );
                return Err(contract
                    .invalid("TimeColumn", &message)
                    .with_hint("Cast it in a subquery."));
            }
        };
        if !contract.is_ordered(input) {
            contract.order_by(input, column);
        }
        // A product such as 0.29 * 100 falls just short of the whole number that is meant.
        let ticks = contract.argument::<f64>(span)? * per_second;
        Ok(Self {
            name,
            column,
            span: (ticks + ticks * f64::EPSILON) as i128,
            source: Arc::default(),
            ticks: Vec::new(),
        })
    }

    /// The time at each of the batch's rows. `last` is that of the row before in the partition, and
    /// becomes that of the last row.
    pub(crate) fn read(&mut self, batch: &Batch, last: &mut Option<i128>) -> Result<&[i128]> {
        if !Arc::ptr_eq(&self.source, batch.columns()) {
            self.ticks = self.ticks_of(&batch.columns()[self.column])?;
            self.source = Arc::clone(batch.columns());
        }
        let ticks = &self.ticks[batch.rows()];
        if !last.iter().chain(ticks).is_sorted() {
            return Err(Error::new(
                SqlState::BAD_DATA,
                format!("{} goes back in time within a partition", self.name),
            )
            .with_hint("Order the input by it, or leave ORDER BY out."));
        }
        *last = ticks.last().copied();
        Ok(ticks)
    }

    fn ticks_of(&self, times: &ArrayRef) -> Result<Vec<i128>> {
        let bad = |state, what: &str| {
            Error::new(state, format!("the time column {} holds {what}", self.name))
                .with_hint("Filter such rows out.")
        };
        if times.null_count() > 0 {
            return Err(bad(SqlState::NULL_NOT_ALLOWED, "a NULL"));
        }
        let as_type = |to: DataType| cast(times, &to).map_err(arrow_bug);
        Ok(match times.data_type() {
            DataType::Decimal128(..) => times.as_primitive::<Decimal128Type>().values().to_vec(),
            DataType::UInt64 => as_type(DataType::Decimal128(20, 0))?
                .as_primitive::<Decimal128Type>()
                .values()
                .to_vec(),
            of if of.is_integer() || of.is_temporal() => {
                let tick = if *of == DataType::Date32 { 86_400 } else { 1 };
                as_type(DataType::Int64)?
                    .as_primitive::<Int64Type>()
                    .values()
                    .iter()
                    .map(|&time| i128::from(time) * tick)
                    .collect()
            }
            _ => {
                let tick = |&time: &f64| {
                    (time.abs() < 1e30)
                        .then(|| (time * FLOAT_TICKS).round() as i128)
                        .ok_or_else(|| bad(SqlState::BAD_DATA, &time.to_string()))
                };
                as_type(DataType::Float64)?
                    .as_primitive::<Float64Type>()
                    .values()
                    .iter()
                    .map(tick)
                    .collect::<Result<_>>()?
            }
        })
    }
}
