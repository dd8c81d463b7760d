//! The functions that go with `pg_catalog`.

use arrow::datatypes::DataType;
use asterism_dialect::{Grammar, NAME_OF, OID_OF, OTHER_FORM_OF, parse_column_name};
use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_storage::{Name, Object, Relation};
use asterism_values::PgType as T;
use datafusion::logical_expr::{ScalarUDF, Volatility};
use datafusion::sql::sqlparser::ast::ObjectName;
use datafusion::sql::sqlparser::parser::Parser;

use super::Entry;
use crate::cell::Cell;
use crate::functions::{Native, Texts, by_row};
use crate::names::DATABASE;
use crate::scope::Scope;
use crate::system::signature::{arguments_of, result_of};
use crate::types::sql_type;
use crate::work::Work;

pub(super) const FUNCTIONS: &[Entry] = &[
    (OTHER_FORM_OF, object_cast),
    (OID_OF, object_cast),
    (NAME_OF, object_cast),
    ("format_type", |name, _| {
        Native::on_text(name, T::TEXT, format_type).taking(&[T::OID, T::INT4], 0)
    }),
    (
        "has_database_privilege has_schema_privilege has_table_privilege has_any_column_privilege",
        |name, scope| {
            let kind = name.to_owned();
            Native::in_scope(name, scope, T::BOOL, move |scope, row| {
                has_privilege(scope, &kind, row)
            })
            .taking(&[T::TEXT; 3], 1)
        },
    ),
    ("obj_description", |name, scope| {
        about_function(name, scope, |facts| facts.summary.clone()).taking(&[T::OID, T::TEXT], 1)
    }),
    // Only functions have descriptions, and the rest are about kinds of object that do not exist here.
    (
        "col_description shobj_description pg_get_constraintdef pg_get_indexdef pg_get_partkeydef pg_get_ruledef \
         pg_get_serial_sequence pg_get_statisticsobjdef_columns pg_get_triggerdef pg_get_function_sqlbody",
        |name, _| Native::on_text(name, T::TEXT, |_| Ok(None)).taking(&[T::TEXT; 3], 2),
    ),
    (
        "pg_collation_is_visible pg_function_is_visible pg_type_is_visible pg_statistics_obj_is_visible",
        |name, _| Native::on_text(name, T::BOOL, |_| Ok(true.text())).taking(&[T::OID], 0),
    ),
    ("pg_database_size", |name, scope| {
        let size = |scope: &Scope, _: &Texts<'_>| {
            Ok(scope
                .work
                .main
                .catalog()
                .tables()
                .map(|(_, table)| table.size().1)
                .sum::<u64>()
                .text())
        };
        Native::in_scope(name, scope, T::INT8, size).taking(&[T::TEXT], 0)
    }),
    ("pg_encoding_to_char", |name, _| {
        Native::on_text(
            name,
            T::TEXT,
            |row| Ok(if row.first() == "6" { "UTF8" } else { "" }.text()),
        )
        .taking(&[T::INT4], 0)
    }),
    // Expressions are kept as their text.
    ("pg_get_expr", |name, _| {
        Native::on_text(name, T::TEXT, |row| Ok(row.first().text()))
            .taking(&[T::TEXT, T::OID, T::BOOL], 1)
    }),
    ("pg_get_function_arguments pg_get_function_identity_arguments", |name, scope| {
        about_function(name, scope, arguments_of).taking(&[T::OID], 0)
    }),
    ("pg_get_function_result", |name, scope| {
        about_function(name, scope, result_of).taking(&[T::OID], 0)
    }),
    ("pg_get_userbyid", |name, scope| {
        Native::in_scope(name, scope, T::TEXT, |scope, row| {
            Ok(scope.oids().roles.key(row.number(0)?).text())
        })
        .taking(&[T::OID], 0)
    }),
    ("pg_get_viewdef", |name, scope| {
        Native::in_scope(name, scope, T::TEXT, view_text).taking(&[T::TEXT, T::BOOL], 1)
    }),
    ("pg_has_role", |name, scope| {
        Native::in_scope(name, scope, T::BOOL, has_role).taking(&[T::TEXT; 3], 1)
    }),
    ("pg_relation_is_publishable", |name, _| {
        Native::on_text(name, T::BOOL, |_| Ok(false.text())).taking(&[T::OID], 0)
    }),
    ("pg_relation_size pg_table_size pg_total_relation_size", |name, scope| {
        Native::in_scope(name, scope, T::INT8, table_size).taking(&[T::TEXT], 0)
    }),
    ("pg_table_is_visible", |name, scope| {
        let is_visible = |scope: &Scope, row: &Texts<'_>| {
            Ok(scope.oids().relations.key(row.number(0)?).map(|name| scope.is_visible(name)).text())
        };
        Native::in_scope(name, scope, T::BOOL, is_visible).taking(&[T::OID], 0)
    }),
    ("pg_tablespace_location", |name, _| {
        Native::on_text(name, T::TEXT, |_| Ok("".text())).taking(&[T::OID], 0)
    }),
    ("to_regclass to_regnamespace to_regrole to_regtype", |name, scope| {
        let kind = name.trim_start_matches("to_").to_owned();
        Native::in_scope(name, scope, T::OID, move |scope, row| {
            Ok(scope.oid_of(&kind, row.first()).ok().text())
        })
        .taking(&[T::TEXT], 0)
    }),
];

/// Here `regclass` and its like are no types of their own. A cast to one turns a name into a number,
/// and a number into a name. Functions are known by name alone.
fn object_cast(name: &str, scope: &Scope) -> ScalarUDF {
    let (form, scope) = (name.to_owned(), scope.as_invoker());
    let wants_number =
        move |from: &DataType| form == OID_OF || form == OTHER_FORM_OF && !from.is_integer();
    let (result, body) = (wants_number.clone(), wants_number);
    let result = move |types: &[DataType]| {
        Ok(if types.get(1).is_some_and(&result) { DataType::UInt32 } else { DataType::Utf8View })
    };
    let cast = Native::typed(name, result, move |columns, count| {
        let wants_number = body(columns[1].data_type());
        by_row(columns, count, &|row| {
            let oid = row.get(1).map(|text| scope.oid_of(row.first(), text)).transpose()?;
            Ok(if wants_number {
                oid.text()
            } else {
                oid.map(|oid| scope.name_of(row.first(), oid).unwrap_or(oid.to_string()))
            })
        })
    });
    cast.varying(Volatility::Stable).taking(&[T::TEXT, T::TEXT], 0)
}

fn undefined(kind: &str, text: &str) -> Error {
    Error::new(SqlState::UNDEFINED_OBJECT, format!("{kind} {text} does not exist"))
}

impl Scope {
    fn first_named(&self, written: &ObjectName) -> Option<Name> {
        Work::candidates(written, &self.search_path)
            .ok()?
            .into_iter()
            .find(|name| self.oids().relations.of(name).is_some())
    }

    fn is_visible(&self, name: &Name) -> bool {
        let written =
            vec![datafusion::sql::sqlparser::ast::Ident::with_quote('"', &name.name)].into();
        self.first_named(&written).as_ref() == Some(name)
    }

    /// `text` is an object's name, as SQL writes it, or its number.
    fn oid_of(&self, kind: &str, text: &str) -> Result<u32> {
        let (oids, parser) = (self.oids(), Parser::new(&Grammar).try_with_sql(text).ok());
        let found = match kind {
            _ if let Ok(number) = text.parse() => Some(number),
            "regclass" => {
                let written = parser
                    .and_then(|mut parser| parser.parse_object_name(false).ok())
                    .ok_or_else(|| undefined("table", text))?;
                oids.relations.of(&self
                    .first_named(&written)
                    .ok_or_else(|| self.work.undefined(&written).reworded(""))?)
            }
            "regtype" => {
                let known =
                    T::all().find(|known| known.name() == text || known.sql_name(-1) == text);
                known
                    .or_else(|| Some(T::of(&sql_type(&parser?.parse_data_type().ok()?).ok()?)))
                    .map(T::oid)
            }
            "regnamespace" => oids.schemas.of(&parse_column_name(text)),
            "regrole" => oids.roles.of(&parse_column_name(text)),
            _ => oids.functions.of(&parse_column_name(text)),
        };
        found.ok_or_else(|| undefined(kind.trim_start_matches("reg"), text))
    }

    fn name_of(&self, kind: &str, oid: u32) -> Option<String> {
        let oids = self.oids();
        Some(match kind {
            _ if oid == 0 => "-".into(),
            "regclass" => match oids.relations.key(oid)? {
                name if self.is_visible(name) => quote_identifier(&name.name),
                name => {
                    format!("{}.{}", quote_identifier(&name.schema), quote_identifier(&name.name))
                }
            },
            "regtype" => T::with_oid(oid)?.sql_name(-1),
            "regnamespace" => quote_identifier(oids.schemas.key(oid)?),
            "regrole" => quote_identifier(oids.roles.key(oid)?),
            _ => oids.functions.key(oid)?.clone(),
        })
    }

    fn relation(&self, text: &str) -> Result<Option<&Name>> {
        Ok(self.oids().relations.key(self.oid_of("regclass", text)?))
    }

    /// A role's plain name, or its number.
    fn role_named(&self, text: &str) -> Result<String> {
        let name = text
            .parse()
            .ok()
            .and_then(|oid| self.oids().roles.key(oid))
            .map_or(text, String::as_str);
        self.access().role(name).map(|_| name.to_owned())
    }

    /// The role that a question is about, and its last two arguments, unless one is NULL.
    fn question<'a>(&self, row: &Texts<'a>) -> Result<Option<(String, &'a str, &'a str)>> {
        Ok(match row.0[..] {
            [Some(object), Some(privileges)] => Some((self.role.clone(), object, privileges)),
            [Some(role), Some(object), Some(privileges)] => {
                Some((self.role_named(role)?, object, privileges))
            }
            _ => None,
        })
    }
}

fn format_type(row: &Texts<'_>) -> Result<Option<String>> {
    let modifier = row.get(1).map_or(Ok(-1), |_| row.number(1))?;
    Ok(Some(match row.number(0)? {
        oid if let Some(known) = T::with_oid(oid) => known.sql_name(modifier),
        0 => "-".into(),
        705 => "unknown".into(),
        2249 => "record".into(),
        _ => "???".into(),
    }))
}

fn about_function(
    name: &str,
    scope: &Scope,
    text: fn(&asterism_contract::planner::Facts) -> String,
) -> Native {
    Native::in_scope(name, scope, T::TEXT, move |scope, row| {
        let function =
            scope.oids().functions.key(row.number(0)?).and_then(|name| scope.functions.0.get(name));
        Ok(function.map(|function| text(&function.facts)))
    })
}

fn view_text(scope: &Scope, row: &Texts<'_>) -> Result<Option<String>> {
    Ok(match scope.relation(row.first())?.and_then(|name| scope.work.get(name)) {
        Some(Relation::View(view)) => Some(format!("{};", view.sql)),
        _ => None,
    })
}

fn table_size(scope: &Scope, row: &Texts<'_>) -> Result<Option<String>> {
    let size = |name| {
        if let Some(Relation::Table(table)) = scope.work.get(name) { table.size().1 } else { 0 }
    };
    Ok(scope.relation(row.first())?.map(size).text())
}

fn has_role(scope: &Scope, row: &Texts<'_>) -> Result<Option<String>> {
    let Some((role, group, _)) = scope.question(row)? else { return Ok(None) };
    Ok(scope.access().acts_as(&role, &scope.role_named(group)?).text())
}

fn has_privilege(scope: &Scope, function: &str, row: &Texts<'_>) -> Result<Option<String>> {
    let Some((role, name, privileges)) = scope.question(row)? else { return Ok(None) };
    let object = match function {
        "has_database_privilege" if name == DATABASE || name.parse::<u32>().is_ok() => {
            Some(Object::Database)
        }
        "has_database_privilege" => return Err(undefined("database", name)),
        "has_schema_privilege" => {
            let oid =
                name.parse().or_else(|_| scope.oid_of("regnamespace", &quote_identifier(name)))?;
            scope.oids().schemas.key(oid).cloned().map(Object::Schema)
        }
        _ => scope.relation(name)?.cloned().map(Object::Relation),
    };
    let (Some(object), scope) = (object, Scope { role, ..scope.clone() }) else { return Ok(None) };
    let is_system = matches!(&object, Object::Schema(schema) | Object::Relation(Name { schema, .. }) if crate::names::is_schema(schema));
    let holds = |word: &str| match word.trim().to_uppercase().as_str() {
        word if is_system => Ok(matches!(word, "SELECT" | "USAGE")),
        word if word.ends_with("WITH GRANT OPTION") || matches!(word, "REFERENCES" | "TRIGGER") => {
            Ok(scope.owns(&object))
        }
        word => Ok(scope.may(object.privilege(word)?, &object)),
    };
    Ok(privileges.split(',').map(holds).collect::<Result<Vec<_>>>()?.contains(&true).text())
}
