//! In PostgreSQL one cast in a column of `VALUES` types the quoted literals in its other rows. DataFusion
//! refuses some such columns, and reads times in them in UTC.

use sqlparser::ast::{CastKind, DataType, Expr, Query, SetExpr, Value};

use crate::syntax_tree::{cast, quoted_text, take};

/// This is not for `INSERT`, whose values each take the type of the table's column.
pub(crate) fn spread_casts(query: &mut Query) {
    let SetExpr::Values(values) = &mut *query.body else { return };
    for column in 0..values.rows.first().map_or(0, |row| row.len()) {
        let Some(common) = only_type(values.rows.iter().filter_map(|row| row.get(column))) else {
            continue;
        };
        for value in values.rows.iter_mut().filter_map(|row| row.content.get_mut(column)) {
            if quoted_text(value).is_some() {
                *value = cast(take(value), common.clone());
            }
        }
    }
}

/// The type that all the values name, other than NULLs and quoted literals, if it has no bounds that could cut one.
fn only_type<'a>(values: impl Iterator<Item = &'a Expr>) -> Option<DataType> {
    let is_null = |value: &Expr| matches!(value, Expr::Value(own) if own.value == Value::Null);
    let mut types =
        values.filter(|value| !is_null(value) && quoted_text(value).is_none()).map(|value| {
            match value {
                Expr::Cast { kind: CastKind::Cast | CastKind::DoubleColon, data_type, .. } => {
                    Some(data_type.clone())
                }
                Expr::TypedString(literal) => Some(literal.data_type.clone()),
                Expr::Interval(_) => Some(DataType::Interval { fields: None, precision: None }),
                _ => None,
            }
        });
    let first = types.next()??;
    (types.all(|other| other.as_ref() == Some(&first)) && !first.to_string().contains('('))
        .then_some(first)
}
