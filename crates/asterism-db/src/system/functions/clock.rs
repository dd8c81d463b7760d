//! Functions that depend on when the statement runs.

use std::sync::Arc;

use arrow::array::{ArrayRef, TimestampMicrosecondArray};
use arrow::datatypes::DataType;
use asterism_values::{PgType as T, Zone};
use datafusion::logical_expr::ScalarUDF;
use datafusion::logical_expr::Volatility::{Stable, Volatile};

use super::Entry;
use crate::functions::{CLOCK, Native, ages, converted, mismatch};
use crate::run::now;
use crate::scope::Scope;

pub(super) const FUNCTIONS: &[Entry] = &[
    ("age", age),
    ("clock_timestamp", |name, scope| {
        let zone = scope.context.zone.clone();
        Native::new(name, zone.timestamp(), move |_, count| Ok(instants(now(), count, &zone)))
            .varying(Volatile)
            .taking(&[], 0)
    }),
    ("current_date", |name, scope| {
        moment(name, scope, scope.work.main.started_at(), DataType::Date32)
    }),
    ("current_timestamp now transaction_timestamp", |name, scope| {
        moment(name, scope, scope.work.main.started_at(), scope.context.zone.timestamp())
    }),
    ("localtimestamp", |name, scope| moment(name, scope, scope.work.main.started_at(), CLOCK)),
    ("statement_timestamp", |name, scope| {
        moment(name, scope, scope.context.run.started_at, scope.context.zone.timestamp())
    }),
];

fn instants(micros: i64, count: usize, zone: &Zone) -> ArrayRef {
    Arc::new(TimestampMicrosecondArray::from_value(micros, count).with_timezone(zone.name()))
}

fn moment(name: &str, scope: &Scope, micros: i64, result: DataType) -> ScalarUDF {
    let zone = scope.context.zone.clone();
    Native::new(name, result, move |_, count| Ok(instants(micros, count, &zone)))
        .varying(Stable)
        .taking(&[], 0)
}

/// With one timestamp, it counts until today.
fn age(name: &str, scope: &Scope) -> ScalarUDF {
    let (zone, now) = (scope.context.zone.clone(), scope.work.main.started_at());
    let body = move |columns: &[ArrayRef], count| {
        let today = [converted(&instants(now, count, &zone), &DataType::Date32)?];
        let both = [&today[..2 - columns.len()], columns].concat();
        ages(&both[0], &both[1])
    };
    let result = |types: &[DataType]| {
        if types.iter().any(DataType::is_numeric) {
            Err(mismatch("age", types))
        } else {
            Ok(T::INTERVAL.data_type())
        }
    };
    Native::typed(name, result, body).varying(Stable).taking(&[T::TIMESTAMPTZ; 2], 1)
}
