//! The aggregates in `Result` and `Filter`, such as `sum(x OF A)`.
//!
//! Each notes the rows that it wants of each match. Its expression is then worked out for many matches at
//! once, and on those rows alone, so it cannot fail on a row that is not its own.

use std::sync::Arc;

use asterism_contract::arrow::array::*;
use asterism_contract::arrow::buffer::OffsetBuffer;
use asterism_contract::arrow::compute::{SortOptions, take};
use asterism_contract::arrow::datatypes::*;
use asterism_contract::arrow::row::{RowConverter, SortField};
use asterism_contract::{Error, Expression, Formula, Result, SqlState, convert, sql_type_name};
use foldhash::HashSet;

use super::pattern::symbol_named;
use crate::parts::errors::arrow_bug;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fold {
    /// It counts from the end if it is negative.
    Nth(i64),
    Count,
    Sum,
    Average,
    Least,
    Greatest,
    Accumulate,
}

pub(super) struct Measure {
    fold: Fold,
    is_distinct: bool,
    /// For each symbol, whether its rows count.
    symbols: Vec<bool>,
    /// `None` is `*`.
    pub(super) value: Option<Expression>,
    pub(super) data_type: DataType,
}

/// The rows that a measure wants of some matches, and where those of each match end.
#[derive(Default)]
pub(super) struct Wanted {
    pub(super) rows: Vec<u32>,
    ends: Vec<usize>,
}

impl Measure {
    /// `inside` is what stands in the parentheses after `name`. It is no measure unless it has `OF`.
    pub(super) fn parse(
        name: &str,
        inside: &Formula,
        symbols: &[String],
        mut compile: impl FnMut(&Formula) -> Result<Expression>,
    ) -> Result<Option<Self>> {
        let [value, of] = &mut inside.split("OF")[..] else { return Ok(None) };
        let (is_distinct, mut parts) = (value.take_first("DISTINCT"), value.split(","));
        let place = parts
            .pop_if(|_| name == "nth")
            .and_then(|place| place.to_string().replace(' ', "").parse().ok());
        let fold = match (name, place, parts.len()) {
            ("nth", Some(place), 1) if place != 0 => Fold::Nth(place),
            ("nth", ..) => {
                return Err(inside.invalid(
                    "write nth(x, n OF A), where n counts from 1, or from -1 at the end",
                ));
            }
            ("first", _, 1) => Fold::Nth(1),
            ("last", _, 1) => Fold::Nth(-1),
            ("count", _, 1) => Fold::Count,
            ("sum", _, 1) => Fold::Sum,
            ("avg", _, 1) => Fold::Average,
            ("min", _, 1) => Fold::Least,
            ("max", _, 1) => Fold::Greatest,
            ("accumulate", _, 1) => Fold::Accumulate,
            _ => {
                return Err(inside
                    .invalid(&format!("there is no aggregate {name} of {} value(s)", parts.len()))
                    .with_hint(
                        "There are count, sum, avg, min, max, first, last, nth and accumulate.",
                    ));
            }
        };
        let is_star = fold == Fold::Count && parts[0].to_string() == "*";
        if is_distinct && (is_star || matches!(fold, Fold::Nth(_))) {
            return Err(inside.invalid(&format!("this {name} cannot have DISTINCT")));
        }
        let mut chosen = vec![false; symbols.len()];
        for symbol in of
            .call()
            .filter(|(any, _)| any == "any")
            .map_or(vec![of.clone()], |(_, list)| list.split(","))
        {
            let name = symbol.name().ok_or_else(|| {
                of.invalid(&format!("expected a symbol or ANY(symbols) after OF, found '{of}'"))
            })?;
            chosen[symbol_named(symbols, &name.to_ascii_uppercase())
                .map_err(|fault| of.invalid(&fault))?] = true;
        }
        let value = (!is_star).then(|| compile(&parts[0])).transpose()?;
        let data_type = match (fold, value.as_ref().map_or(&DataType::Null, Expression::data_type))
        {
            (Fold::Count, _) => DataType::Int64,
            (Fold::Sum, of) if of.is_integer() => DataType::Int64,
            (Fold::Sum, DataType::Decimal128(_, scale)) => DataType::Decimal128(38, *scale),
            (Fold::Sum | Fold::Average, of) if of.is_numeric() => DataType::Float64,
            (Fold::Sum | Fold::Average, of) => {
                return Err(inside.blame(&Error::new(
                    SqlState::TYPE_MISMATCH,
                    format!("{name} needs numbers, not {}", sql_type_name(of)),
                )));
            }
            (Fold::Accumulate, of) => DataType::new_list(of.clone(), true),
            (_, of) => of.clone(),
        };
        Ok(Some(Self { fold, is_distinct, symbols: chosen, value, data_type }))
    }

    /// Adds a match that starts at a row, and has these symbols.
    pub(super) fn note(&self, start: usize, path: &[usize], wanted: &mut Wanted) {
        let mut rows = path
            .iter()
            .enumerate()
            .filter(|(_, symbol)| self.symbols[**symbol])
            .map(|(offset, _)| (start + offset) as u32);
        match self.fold {
            Fold::Nth(place @ 1..) => wanted.rows.extend(rows.nth(place as usize - 1)),
            Fold::Nth(place) => wanted.rows.extend(rows.nth_back(!place as usize)),
            _ if self.value.is_none() => {
                return wanted.ends.push(wanted.ends.last().unwrap_or(&0) + rows.count());
            }
            _ => wanted.rows.extend(rows),
        }
        wanted.ends.push(wanted.rows.len());
    }

    /// Its value for each match. `column` gives an input column, by its place in the expression's scope.
    pub(super) fn evaluate(
        &self,
        Wanted { rows, mut ends }: Wanted,
        column: impl Fn(usize) -> ArrayRef,
    ) -> Result<ArrayRef> {
        let spans = |ends: &[usize]| -> Vec<_> {
            [0].iter().chain(ends).zip(ends).map(|(&start, &end)| start..end).collect()
        };
        let Some(expression) = &self.value else {
            return Ok(Arc::new(Int64Array::from_iter_values(
                spans(&ends).iter().map(|span| span.len() as i64),
            )));
        };
        let picked = |values: &dyn Array, places: &UInt32Array| {
            take(values, places, None).map_err(arrow_bug)
        };
        let rows = UInt32Array::from(rows);
        let mut values = expression.evaluate(rows.len(), |place| picked(&column(place), &rows))?;
        if self.is_distinct {
            let converter = RowConverter::new(vec![SortField::new(values.data_type().clone())]);
            let (encoded, mut firsts) = (
                converter
                    .and_then(|converter| converter.convert_columns(&[Arc::clone(&values)]))
                    .map_err(arrow_bug)?,
                Vec::new(),
            );
            for (span, end) in spans(&ends).into_iter().zip(&mut ends) {
                let mut seen = HashSet::default();
                firsts.extend(
                    span.filter(|&row| seen.insert(encoded.row(row))).map(|row| row as u32),
                );
                *end = firsts.len();
            }
            values = picked(&values, &firsts.into())?;
        }
        let (nulls, spans) = (values.logical_nulls(), spans(&ends));
        let present = spans.iter().map(|span| {
            span.clone().filter(|&row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)))
        });
        let overflow = || {
            expression.formula().blame(&Error::new(SqlState::OUT_OF_RANGE, "a sum is out of range"))
        };
        Ok(match (self.fold, &self.data_type) {
            (Fold::Nth(_), _) => picked(
                &values,
                &spans.iter().map(|span| span.clone().next().map(|row| row as u32)).collect(),
            )?,
            (Fold::Count, _) => {
                Arc::new(Int64Array::from_iter_values(present.map(|rows| rows.count() as i64)))
            }
            (Fold::Least | Fold::Greatest, _) => {
                let compare = make_comparator(
                    &values,
                    &values,
                    SortOptions { descending: self.fold == Fold::Greatest, nulls_first: false },
                )
                .map_err(arrow_bug)?;
                picked(
                    &values,
                    &present
                        .map(|rows| rows.min_by(|&a, &b| compare(a, b)).map(|row| row as u32))
                        .collect(),
                )?
            }
            (Fold::Accumulate, _) => {
                let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
                Arc::new(ListArray::new(
                    item,
                    OffsetBuffer::from_lengths(spans.iter().map(|span| span.len())),
                    values,
                    None,
                ))
            }
            (Fold::Average, _) => {
                let values = convert(&values, &DataType::Float64)?;
                let values = values.as_primitive::<Float64Type>();
                let totals = present.map(|rows| {
                    rows.fold((0.0, 0.0), |(sum, count), row| {
                        (sum + values.value(row), count + 1.0)
                    })
                });
                Arc::new(
                    totals
                        .map(|(sum, count)| (count > 0.0).then(|| sum / count))
                        .collect::<Float64Array>(),
                )
            }
            (Fold::Sum, DataType::Int64) => Arc::new(
                sums::<Int64Type>(&convert(&values, &self.data_type)?, present)
                    .ok_or_else(overflow)?,
            ),
            (Fold::Sum, DataType::Float64) => Arc::new(
                sums::<Float64Type>(&convert(&values, &self.data_type)?, present)
                    .ok_or_else(overflow)?,
            ),
            (Fold::Sum, _) => {
                let sums = sums::<Decimal128Type>(&values, present)
                    .filter(|sums| sums.validate_decimal_precision(38).is_ok());
                Arc::new(sums.ok_or_else(overflow)?.with_data_type(self.data_type.clone()))
            }
        })
    }
}

/// `None` if one overflows.
fn sums<T: ArrowPrimitiveType>(
    values: &ArrayRef,
    groups: impl Iterator<Item = impl Iterator<Item = usize>>,
) -> Option<PrimitiveArray<T>> {
    let values = values.as_primitive::<T>();
    let add = |sum: Option<T::Native>, row| {
        sum.map_or(Ok(values.value(row)), |sum| sum.add_checked(values.value(row))).ok().map(Some)
    };
    groups.map(|mut rows| rows.try_fold(None, add)).collect()
}
