//! PostgreSQL's spellings that DataFusion lacks or reads otherwise, as calls of functions.

use asterism_error::{Error, Result, SqlState};
use sqlparser::ast::{
    AccessExpr, ArrayElemTypeDef, BinaryOperator, CastKind, DataType, DateTimeField, Expr,
    Function, FunctionArg, FunctionArgExpr, FunctionArgumentList, FunctionArguments, Ident,
    ObjectName, Query, SelectItem, SetExpr, Spanned, TableAlias, TableAliasColumnDef, TableFactor,
    Value, visit_expressions,
};

use crate::grammar::fold_identifier;
use crate::syntax_error::position_of;

/// `ARRAY(query)`. Its argument is the query.
pub const ARRAY_OF: &str = "$array";
/// A cast to `regclass` or its like, which gives an object's number for its name, and its name for
/// its number. The first argument is the type.
pub const OTHER_FORM_OF: &str = "$other_form";
/// Such a cast, and then one to `oid`.
pub const OID_OF: &str = "$oid";
/// Such a cast, and then one to `text`.
pub const NAME_OF: &str = "$name";
/// A value in a type that is wide enough for a sum of them.
pub const SUMMAND: &str = "$summand";
/// An array's items as records of `x`, the item, and `n`, its place.
pub const NUMBERED: &str = "$numbered";

const OBJECT_TYPES: [&str; 5] = ["regclass", "regtype", "regproc", "regnamespace", "regrole"];

fn call(name: &str, arguments: impl IntoIterator<Item = Expr>) -> Expr {
    let args = arguments
        .into_iter()
        .map(|value| FunctionArg::Unnamed(FunctionArgExpr::Expr(value)))
        .collect();
    call_with(vec![Ident::with_quote('"', name)].into(), args)
}

pub(crate) fn call_with(name: ObjectName, args: Vec<FunctionArg>) -> Expr {
    Expr::Function(Function {
        name,
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(FunctionArgumentList {
            duplicate_treatment: None,
            args,
            clauses: Vec::new(),
        }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

fn cast(value: Expr, data_type: DataType) -> Expr {
    Expr::Cast { kind: CastKind::Cast, expr: value.into(), data_type, array: false, format: None }
}

fn text(text: &str) -> Expr {
    Expr::value(Value::SingleQuotedString(text.into()))
}

fn number(number: u32) -> Expr {
    Expr::value(Value::Number(number.to_string(), false))
}

fn take(expression: &mut Expr) -> Expr {
    std::mem::replace(expression, Expr::value(Value::Null))
}

fn values(arguments: &mut [FunctionArg]) -> impl Iterator<Item = &mut Expr> {
    arguments.iter_mut().filter_map(|argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) => Some(value),
        _ => None,
    })
}

/// Takes the system's schema off a name, and returns the rest if that is one word.
fn unqualify(name: &mut ObjectName) -> String {
    let word = |name: &ObjectName| name.0[0].as_ident().map(fold_identifier).unwrap_or_default();
    if name.0.len() == 2 && ["pg_catalog", "information_schema"].contains(&word(name).as_str()) {
        name.0.remove(0);
    }
    if name.0.len() == 1 { word(name) } else { String::new() }
}

fn is_call_of(expression: &Expr, name: &str) -> bool {
    matches!(expression, Expr::Function(call) if call.name.0[0].as_ident().is_some_and(|own| own.value == name))
}

/// Respells one expression, whose parts have been respelt.
pub(crate) fn expression(expression: &mut Expr) -> Result<()> {
    let respelt = match expression {
        Expr::Function(function) => respell_call(function),
        Expr::Identifier(word) if word.quote_style.is_none() => {
            let word = fold_identifier(word);
            ["current_schema", "current_role"].contains(&word.as_str()).then(|| call(&word, []))
        }
        Expr::Cast { expr, data_type, .. } => respell_cast(expr, data_type),
        Expr::AtTimeZone { timestamp, time_zone } => {
            Some(call("timezone", [take(time_zone), take(timestamp)]))
        }
        Expr::Extract { field, expr, .. } => {
            let field = if let DateTimeField::Custom(name) = field {
                name.value.clone()
            } else {
                field.to_string()
            };
            Some(date_part(&field, take(expr)))
        }
        Expr::CompoundFieldAccess { root, access_chain } if matches!(**root, Expr::Nested(_)) => {
            for step in access_chain {
                if let AccessExpr::Dot(field) = step
                    && let Expr::Identifier(name) = field
                {
                    *field = text(&fold_identifier(name));
                }
            }
            None
        }
        Expr::Collate { expr, collation } => {
            if !["default", "C", "POSIX"].contains(&unqualify(collation).as_str()) {
                return Err(Error::new(
                    SqlState::UNDEFINED_OBJECT,
                    format!("there is no collation {collation}"),
                )
                .with_hint("Text is always ordered by its bytes, as under \"C\".")
                .at(position_of(collation.span())));
            }
            Some(take(expr))
        }
        Expr::BinaryOp { left, op: BinaryOperator::PGExp, right } => {
            Some(call("power", [left, right].map(|side| cast(take(side), DataType::Float8))))
        }
        Expr::BinaryOp { op, .. } => {
            if let BinaryOperator::PGCustomBinaryOperator(name) = op {
                use BinaryOperator::*;
                let known = [
                    Eq,
                    NotEq,
                    Lt,
                    LtEq,
                    Gt,
                    GtEq,
                    StringConcat,
                    PGRegexMatch,
                    PGRegexIMatch,
                    PGRegexNotMatch,
                    PGRegexNotIMatch,
                    PGLikeMatch,
                ];
                let found = known.into_iter().find(|known| name.last() == Some(&known.to_string()));
                found.into_iter().for_each(|found| *op = found);
            }
            None
        }
        Expr::AnyOp { right, .. } | Expr::AllOp { right, .. } => {
            if matches!(&**right, Expr::Value(value) if matches!(value.value, Value::SingleQuotedString(_)))
            {
                **right = cast(
                    take(right),
                    DataType::Array(ArrayElemTypeDef::SquareBracket(DataType::Text.into(), None)),
                );
            }
            None
        }
        Expr::Like { pattern, escape_char, .. } | Expr::ILike { pattern, escape_char, .. } => {
            if let Some(escape) = escape_char.take() {
                **pattern = call("like_escape", [take(pattern), Expr::Value(escape)]);
            }
            None
        }
        _ => None,
    };
    respelt.into_iter().for_each(|respelt| *expression = respelt);
    Ok(())
}

fn respell_cast(value: &mut Expr, to: &mut DataType) -> Option<Expr> {
    let name = match to {
        DataType::Custom(name, _) => unqualify(name),
        DataType::Regclass
        | DataType::Text
        | DataType::Varchar(None)
        | DataType::Int(_)
        | DataType::Integer(_)
        | DataType::BigInt(_) => to.to_string().to_lowercase(),
        _ => return None,
    };
    // The catalogs have functions' names where PostgreSQL has `regproc`.
    if let ("regproc", Expr::Value(literal)) = (name.as_str(), &*value)
        && let Value::SingleQuotedString(function) = &literal.value
    {
        return Some(text(function.trim_start_matches("pg_catalog.")));
    }
    if OBJECT_TYPES.contains(&name.as_str()) {
        return Some(call(OTHER_FORM_OF, [text(&name), take(value)]));
    }
    if is_call_of(value, OTHER_FORM_OF)
        && let Expr::Function(inner) = value
    {
        let wants_name = ["text", "varchar", "name"].contains(&name.as_str());
        inner.name = vec![Ident::with_quote('"', if wants_name { NAME_OF } else { OID_OF })].into();
    }
    None
}

fn respell_call(function: &mut Function) -> Option<Expr> {
    let name = unqualify(&mut function.name);
    let mut arguments: Vec<_> = match &mut function.args {
        FunctionArguments::Subquery(query) if name == "array" => {
            return Some(call(ARRAY_OF, [Expr::Subquery(query.clone())]));
        }
        FunctionArguments::List(list) => values(&mut list.args).collect(),
        _ => return None,
    };
    // In a select list, DataFusion makes rows only of `unnest`.
    let rows_of = |array| Some(call("unnest", [array]));
    match (name.as_str(), &mut arguments[..]) {
        ("sum", [value]) if !is_small(value) => **value = call(SUMMAND, [take(value)]),
        ("unnest", [rows]) if is_call_of(rows, "unnest") => return Some(take(rows)),
        ("generate_series", all) => {
            return rows_of(call(&name, all.iter_mut().map(|value| take(value))));
        }
        ("generate_subscripts", [array, dimension]) => {
            return rows_of(call(
                "generate_series",
                [number(1), call("array_upper", [take(array), take(dimension)])],
            ));
        }
        ("_pg_expandarray", [array]) => return rows_of(call(NUMBERED, [take(array)])),
        ("date_part", [Expr::Value(field), value]) => {
            return Some(date_part(&field.value.clone().into_string()?, take(value)));
        }
        _ => {}
    }
    None
}

/// Whether a value is sure to be a literal that PostgreSQL would take for an `integer`.
fn is_small(value: &Expr) -> bool {
    match value {
        Expr::Value(value) => {
            value.value == Value::Null || value.to_string().parse::<i32>().is_ok()
        }
        Expr::Nested(inner) | Expr::UnaryOp { expr: inner, .. } => is_small(inner),
        Expr::Case { conditions, else_result, .. } => {
            conditions.iter().map(|arm| &arm.result).chain(else_result.as_deref()).all(is_small)
        }
        _ => false,
    }
}

/// DataFusion's parts are integers, which lose a second's fraction and divide without one.
fn date_part(field: &str, value: Expr) -> Expr {
    let part = |field| cast(call("date_part", [text(field), value]), DataType::Float8);
    let divisor = match field.to_lowercase().trim_end_matches('s') {
        "second" => 1_000_000,
        "millisecond" => 1_000,
        _ => return part(field),
    };
    let op = BinaryOperator::Divide;
    Expr::Nested(
        Expr::BinaryOp { left: part("microsecond").into(), op, right: number(divisor).into() }
            .into(),
    )
}

/// DataFusion's literals are all `bigint`. Clients that check the type of `SELECT 1` want `integer`.
pub(crate) fn narrow_integers(query: &mut Query) {
    let SetExpr::Select(select) = &mut *query.body else { return };
    for item in &mut select.projection {
        if let SelectItem::ExprWithAlias { expr, .. } = item
            && matches!(expr, Expr::Value(_) | Expr::UnaryOp { .. })
            && expr.to_string().parse::<i32>().is_ok()
        {
            *expr = cast(take(expr), DataType::Int4(None));
        }
    }
}

/// Names the column of `unnest` and `generate_series` after the alias, and lets both see the tables
/// before them.
pub(crate) fn table_function(table: &mut TableFactor) {
    let (name, arguments, alias) = match table {
        TableFactor::Table { name, args: Some(arguments), alias, .. } => {
            (unqualify(name), &mut arguments.args[..], alias)
        }
        TableFactor::Function { name, args, alias, .. } => (unqualify(name), &mut args[..], alias),
        TableFactor::UNNEST { alias, .. } => return name_column(alias, "unnest"),
        _ => return,
    };
    if name != "unnest" && name != "generate_series" {
        return;
    }
    name_column(alias, &name);
    let mut array_exprs: Vec<_> = values(arguments).map(|value| value.clone()).collect();
    if name == "generate_series" {
        // With constants it streams, where an array would be held whole.
        let varies = visit_expressions(&array_exprs, |part| match part {
            Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Subquery(_) => {
                std::ops::ControlFlow::Break(())
            }
            _ => std::ops::ControlFlow::Continue(()),
        });
        if varies.is_continue() {
            return;
        }
        array_exprs = vec![call(&name, array_exprs)];
    }
    *table = TableFactor::UNNEST {
        alias: alias.take(),
        array_exprs,
        with_offset: false,
        with_offset_alias: None,
        with_ordinality: false,
    };
}

fn name_column(alias: &mut Option<TableAlias>, function: &str) {
    let alias = alias.get_or_insert_with(|| TableAlias {
        explicit: true,
        name: function.into(),
        columns: Vec::new(),
        at: None,
    });
    if alias.columns.is_empty() {
        alias.columns.push(TableAliasColumnDef { name: alias.name.clone(), data_type: None });
    }
}
