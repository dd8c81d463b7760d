//! Variance, covariance and regression, from centred sums that merge by the formulas of Chan, Golub and LeVeque.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Float64Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Signature, TypeSignature, Volatility,
};

use super::frame::{Frame, Summary, accumulate};

type Finish = fn(Moments) -> Option<f64>;

/// By DataFusion's names, with PostgreSQL's NULLs.
const STATISTICS: [(&str, Finish); 15] = [
    ("$var", |m| m.of_sample(m.xx)),
    ("$var_pop", |m| Some(m.xx / m.count)),
    ("$stddev", |m| m.of_sample(m.xx).map(f64::sqrt)),
    ("$stddev_pop", |m| Some((m.xx / m.count).sqrt())),
    ("$covar_samp", |m| m.of_sample(m.xy)),
    ("$covar_pop", |m| Some(m.xy / m.count)),
    ("$corr", |m| {
        (m.xx != 0.0 && m.yy != 0.0).then(|| (m.xy / (m.xx * m.yy).sqrt()).clamp(-1.0, 1.0))
    }),
    ("$regr_avgx", |m| Some(m.mean_x)),
    ("$regr_avgy", |m| Some(m.mean_y)),
    ("$regr_sxx", |m| Some(m.xx)),
    ("$regr_syy", |m| Some(m.yy)),
    ("$regr_sxy", |m| Some(m.xy)),
    ("$regr_slope", Moments::slope),
    ("$regr_intercept", |m| Some(m.mean_y - m.slope()? * m.mean_x)),
    ("$regr_r2", |m| m.slope().map(|slope| if m.yy == 0.0 { 1.0 } else { slope * m.xy / m.yy })),
];

pub(super) fn statistics() -> impl Iterator<Item = AggregateUDF> {
    let forms = [1, 2].map(|count| TypeSignature::Uniform(count, vec![DataType::Float64]));
    let signature = Signature::one_of(forms.into(), Volatility::Immutable);
    (0..STATISTICS.len()).map(move |index| Statistic { index, signature: signature.clone() }.into())
}

/// `xx`, `yy` and `xy` are sums of products of distances from the means.
#[derive(Clone, Copy, Debug)]
struct Moments {
    count: f64,
    mean_x: f64,
    mean_y: f64,
    xx: f64,
    yy: f64,
    xy: f64,
}

impl Moments {
    const PARTS: usize = 6;

    fn from_parts([count, mean_x, mean_y, xx, yy, xy]: [f64; Self::PARTS]) -> Self {
        Self { count, mean_x, mean_y, xx, yy, xy }
    }

    fn parts(self) -> [f64; Self::PARTS] {
        [self.count, self.mean_x, self.mean_y, self.xx, self.yy, self.xy]
    }

    fn of_sample(self, sum: f64) -> Option<f64> {
        (self.count > 1.0).then(|| sum / (self.count - 1.0))
    }

    fn slope(self) -> Option<f64> {
        (self.xx != 0.0).then(|| self.xy / self.xx)
    }
}

impl Summary for Moments {
    /// The columns are y and x, or x alone.
    fn of_rows(columns: &[ArrayRef]) -> impl Iterator<Item = Self> {
        let [ys, xs] =
            [0, columns.len() - 1].map(|index| columns[index].as_primitive::<Float64Type>());
        let spread = |value: f64| if value.is_finite() { 0.0 } else { f64::NAN };
        xs.iter().zip(ys).filter_map(move |(x, y)| {
            let (xx, yy) = (spread(x?), spread(y?));
            Some(Self { count: 1.0, mean_x: x?, mean_y: y?, xx, yy, xy: xx + yy })
        })
    }

    fn merged(self, other: Self) -> Self {
        let count = self.count + other.count;
        let (dx, dy) = (other.mean_x - self.mean_x, other.mean_y - self.mean_y);
        let share = other.count / count;
        let weight = self.count * share;
        Self {
            count,
            mean_x: self.mean_x + dx * share,
            mean_y: self.mean_y + dy * share,
            xx: self.xx + other.xx + dx * dx * weight,
            yy: self.yy + other.yy + dy * dy * weight,
            xy: self.xy + other.xy + dx * dy * weight,
        }
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Statistic {
    index: usize,
    signature: Signature,
}

impl AggregateUDFImpl for Statistic {
    fn name(&self) -> &str {
        STATISTICS[self.index].0
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn state_fields(&self, call: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        let name = |part: usize| format_state_name(call.name, &part.to_string());
        let field = |part| Arc::new(Field::new(name(part), DataType::Float64, true));
        Ok((0..Moments::PARTS).map(field).collect())
    }

    fn accumulator(&self, _: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(Group { moments: None, finish: STATISTICS[self.index].1 }))
    }

    fn create_sliding_accumulator(&self, _: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(Frame::new(STATISTICS[self.index].1)))
    }
}

#[derive(Debug)]
struct Group {
    moments: Option<Moments>,
    finish: Finish,
}

impl Accumulator for Group {
    fn update_batch(&mut self, columns: &[ArrayRef]) -> Result<()> {
        Moments::of_rows(columns).for_each(|row| _ = accumulate(&mut self.moments, row));
        Ok(())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let parts = self.moments.map_or([None; Moments::PARTS], |own| own.parts().map(Some));
        Ok(parts.map(ScalarValue::Float64).into())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        for row in (0..states[0].len()).filter(|row| states[0].is_valid(*row)) {
            let part = |part: usize| states[part].as_primitive::<Float64Type>().value(row);
            accumulate(&mut self.moments, Moments::from_parts(std::array::from_fn(part)));
        }
        Ok(())
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        Ok(ScalarValue::Float64(self.moments.and_then(self.finish)))
    }

    fn size(&self) -> usize {
        size_of::<Self>()
    }
}
