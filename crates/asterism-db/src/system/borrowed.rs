//! The tables of `pg_catalog` whose columns, and any rows, are those of a new PostgreSQL database.
//! Most are empty, since there are no indexes, constraints, triggers and so on.

use std::sync::OnceLock;

use arrow::array::{ArrayRef, AsArray, BooleanArray, RecordBatch, new_empty_array};
use arrow::compute::{cast, concat_batches, filter_record_batch};
use arrow::datatypes::{DataType, FieldRef};
use asterism_error::Result;
use asterism_values::PgType;
use datafusion_pg_catalog::pg_catalog::ArrowTable;

use super::table::{Source, Table, type_named};
use crate::errors::translate;
use crate::originals::originals;

/// The columns that are arrays, which the crate has as text.
const ARRAYS: [(&str, &str); 3] = [
    ("_int2", "indkey indoption conkey confkey confdelsetcols stxkeys prattrs tgattr partattrs"),
    (
        "_oid",
        "indcollation indclass conpfeqop conppeqop conffeqop conexclop polroles extconfig partclass partcollation",
    ),
    (
        "_text",
        "stxkind evttags defaclacl setconfig typacl spcacl spcoptions lanacl fdwacl fdwoptions umoptions",
    ),
];
const CHARACTERS: [&str; 3] = ["typtype", "typcategory", "typdelim"];
/// `record` and `unknown`.
const PSEUDO_TYPES: [u32; 2] = [2249, 705];

macro_rules! borrowed {
    ($($name:ident $(if $keep:expr)?),* $(,)?) => {
        pub(super) const TABLES: &[Table] = &[$(Table {
            name: stringify!($name),
            source: Source::Fixed(|| {
                static ROWS: OnceLock<Result<RecordBatch>> = OnceLock::new();
                let keep: &[fn(&str) -> bool] = &[$($keep)?];
                ROWS.get_or_init(|| adapt(&originals()?.$name, keep.first()).map_err(translate)).clone()
            }),
        }),*];
    };
}

// Each test is on a row's first value.
borrowed! {
    pg_aggregate, pg_am if |_| true, pg_cast, pg_collation if |oid| ["100", "950", "951"].contains(&oid), pg_constraint,
    pg_db_role_setting, pg_default_acl, pg_depend, pg_enum, pg_event_trigger, pg_extension, pg_foreign_data_wrapper,
    pg_get_keywords if |_| true, pg_index, pg_inherits, pg_language if |oid| oid == "12", pg_opclass, pg_operator, pg_opfamily,
    pg_partitioned_table, pg_policy, pg_publication, pg_publication_namespace, pg_publication_rel, pg_range, pg_rewrite,
    pg_sequence, pg_shdepend, pg_shdescription, pg_statistic_ext, pg_subscription, pg_tablespace if |oid| oid == "1663", pg_trigger,
    pg_type if |oid| oid.parse().is_ok_and(|oid| PgType::with_oid(oid).is_some() || PSEUDO_TYPES.contains(&oid)), pg_user_mapping,
}

fn adapt(
    table: &ArrowTable,
    keep: Option<&fn(&str) -> bool>,
) -> datafusion::error::Result<RecordBatch> {
    let all = concat_batches(&table.schema(), table.data())?;
    let firsts = cast(all.column(0), &DataType::Utf8)?;
    let is_kept =
        |first: Option<&str>| Some(keep.zip(first).is_some_and(|(keep, first)| keep(first)));
    let rows = filter_record_batch(
        &all,
        &firsts.as_string::<i32>().iter().map(is_kept).collect::<BooleanArray>(),
    )?;
    let column = |(field, values): (&FieldRef, &ArrayRef)| {
        let array =
            ARRAYS.iter().find(|(_, names)| names.split(' ').any(|name| name == field.name()));
        let to = match field.data_type() {
            _ if let Some((type_name, _)) = array => {
                type_named(type_name).map_err(crate::errors::external)?
            }
            _ if CHARACTERS.contains(&field.name().as_str()) => DataType::LargeUtf8,
            DataType::Int32 if !field.metadata().is_empty() => DataType::UInt32,
            other => other.clone(),
        };
        Ok((
            field.name().clone(),
            if values.is_empty() {
                new_empty_array(&to)
            } else {
                asterism_values::convert(values, &to).map_err(crate::errors::external)?
            },
            true,
        ))
    };
    let columns: datafusion::error::Result<Vec<_>> =
        rows.schema_ref().fields().iter().zip(rows.columns()).map(column).collect();
    Ok(RecordBatch::try_from_iter_with_nullable(columns?)?)
}
