//! The schema `information_schema`. It shows a role only what that has some privilege on.

use arrow::datatypes::DataType;
use asterism_storage::{Column, EVERYONE, Name, Object, Relation, Rights};
use asterism_values::PgType;

use super::table::{Row, Table, built, empty};
use super::{OWN_SCHEMA, all_columns};
use crate::names::{DATABASE, TEMPORARY};
use crate::scope::Scope;

const PRIVILEGES: &str = "grantor grantee table_catalog table_schema table_name privilege_type is_grantable with_hierarchy=NO";

pub(super) const TABLES: &[Table] = &[
    built(
        "columns",
        "table_catalog table_schema table_name column_name ordinal_position:int4 column_default is_nullable data_type \
         character_maximum_length:int4 numeric_precision:int4 numeric_precision_radix:int4 numeric_scale:int4 \
         datetime_precision:int4 udt_name is_updatable udt_catalog=asterism udt_schema=pg_catalog character_octet_length:int4 \
         character_set_name collation_name domain_schema domain_name is_identity=NO identity_generation is_generated=NEVER \
         generation_expression",
        columns,
    ),
    empty(
        "constraint_column_usage",
        "table_catalog table_schema table_name column_name constraint_catalog constraint_schema constraint_name",
    ),
    empty(
        "key_column_usage",
        "constraint_catalog constraint_schema constraint_name table_catalog table_schema table_name column_name \
         ordinal_position:int4 position_in_unique_constraint:int4",
    ),
    empty(
        "referential_constraints",
        "constraint_catalog constraint_schema constraint_name unique_constraint_catalog unique_constraint_schema \
         unique_constraint_name match_option update_rule delete_rule",
    ),
    built("role_table_grants", PRIVILEGES, table_privileges),
    built(
        "routines",
        "routine_catalog routine_schema routine_name specific_name routine_type=FUNCTION data_type=record",
        |scope| {
            scope
                .oids()
                .functions
                .keys()
                .map(|name| row![DATABASE, OWN_SCHEMA, name, name])
                .collect()
        },
    ),
    built("schemata", "catalog_name schema_name schema_owner", schemata),
    empty(
        "table_constraints",
        "constraint_catalog constraint_schema constraint_name table_catalog table_schema table_name constraint_type \
         is_deferrable initially_deferred",
    ),
    built("table_privileges", PRIVILEGES, table_privileges),
    built(
        "tables",
        "table_catalog table_schema table_name table_type is_insertable_into is_typed=NO",
        tables,
    ),
    built(
        "views",
        "table_catalog table_schema table_name view_definition check_option=NONE is_updatable=NO is_insertable_into=NO",
        views,
    ),
];

fn yes(is_so: bool) -> &'static str {
    if is_so { "YES" } else { "NO" }
}

impl Scope {
    fn visible(&self) -> impl Iterator<Item = &Name> {
        self.oids().relations.keys().filter(|name| self.sees(&Object::Relation(Name::clone(name))))
    }

    fn is_table(&self, name: &Name) -> bool {
        matches!(self.work.get(name), Some(Relation::Table(_)))
    }
}

fn schemata(scope: &Scope) -> Vec<Row> {
    let row = |name: &String| {
        let schema = Object::Schema(name.clone());
        scope.sees(&schema).then(|| row![DATABASE, name, scope.access().rights(&schema).owner])
    };
    scope.oids().schemas.keys().filter_map(row).collect()
}

fn tables(scope: &Scope) -> Vec<Row> {
    let kind = |name: &Name| match scope.work.get(name) {
        Some(Relation::View(_)) | None => "VIEW",
        Some(Relation::External(_)) => "FOREIGN",
        Some(Relation::Table(_)) if name.schema == TEMPORARY => "LOCAL TEMPORARY",
        Some(Relation::Table(_)) => "BASE TABLE",
    };
    scope
        .visible()
        .map(|name| row![DATABASE, name.schema, name.name, kind(name), yes(scope.is_table(name))])
        .collect()
}

fn views(scope: &Scope) -> Vec<Row> {
    let row = |name: &Name| match scope.work.get(name)? {
        Relation::View(view) => Some(row![DATABASE, name.schema, name.name, view.sql]),
        _ => None,
    };
    scope.visible().filter_map(row).collect()
}

fn columns(scope: &Scope) -> Vec<Row> {
    let row = |(name, place, column, pg_type): (Name, usize, Column, PgType)| {
        let (precision, radix, scale) = match (&column.data_type, pg_type) {
            (
                &(DataType::Decimal128(precision, scale) | DataType::Decimal256(precision, scale)),
                _,
            ) => (Some(i16::from(precision)), Some(10), Some(i16::from(scale))),
            (_, PgType::INT2 | PgType::INT4 | PgType::INT8) => {
                (Some(8 * pg_type.size()), Some(2), Some(0))
            }
            (_, PgType::FLOAT4) => (Some(24), Some(2), None),
            (_, PgType::FLOAT8) => (Some(53), Some(2), None),
            _ => (None, None, None),
        };
        let digits =
            column.data_type.is_temporal().then_some(if pg_type == PgType::DATE { 0 } else { 6 });
        let data_type = pg_type.item().map_or_else(|| pg_type.sql_name(-1), |_| "ARRAY".into());
        row![
            DATABASE,
            name.schema,
            name.name,
            column.name,
            place,
            column.default,
            yes(!column.not_null),
            data_type,
            column.max_length,
            precision,
            radix,
            scale,
            digits,
            pg_type.name(),
            yes(scope.is_table(&name)),
        ]
    };
    let visible: std::collections::BTreeSet<_> = scope.visible().collect();
    all_columns(scope).into_iter().filter(|(name, ..)| visible.contains(name)).map(row).collect()
}

fn table_privileges(scope: &Scope) -> Vec<Row> {
    let mut rows = Vec::new();
    for (name, _) in scope.work.main.catalog().relations() {
        let object = Object::Relation(name.clone());
        let Rights { owner, mut grants } = scope.access().rights(&object);
        grants.extend(object.privileges().iter().map(|privilege| (owner.clone(), *privilege)));
        for (grantee, privilege) in grants {
            let shown = if grantee == EVERYONE { "PUBLIC" } else { &grantee };
            if grantee == EVERYONE || scope.acts_as(&grantee) || scope.owns(&object) {
                rows.push(row![
                    owner,
                    shown,
                    DATABASE,
                    name.schema,
                    name.name,
                    privilege.to_string(),
                    yes(grantee == owner)
                ]);
            }
        }
    }
    rows
}
