//! The tables that describe the database.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringViewArray, TimestampMicrosecondArray};
use arrow::datatypes::{Field, Schema};
use asterism_contract::planner::{ArgumentFacts, Facts, InputFacts, Registry};
use asterism_error::{Error, Result, quote_identifier};
use asterism_storage::{Definition, Distribution, Name, PUBLIC, Relation};

use crate::execute::Outcome;
use crate::work::{DATABASE, TEMPORARY, Work};

type Columns = Vec<(&'static str, ArrayRef)>;
type Build = fn(&Work, &Registry) -> Columns;

const TABLES: [(&str, &str, Build); 7] = [
    ("asterism", "functions", functions),
    ("asterism", "table_versions", table_versions),
    ("asterism", "tables", stored_tables),
    ("information_schema", "columns", columns),
    ("information_schema", "schemata", schemata),
    ("information_schema", "tables", tables),
    ("information_schema", "views", views),
];

pub(crate) fn names() -> impl Iterator<Item = Name> {
    TABLES.iter().map(|(schema, name, _)| Name { schema: (*schema).into(), name: (*name).into() })
}

/// Whether users can make nothing in this schema, nor one of its name.
pub(crate) fn is_schema(schema: &str) -> bool {
    TABLES.iter().any(|(known, ..)| *known == schema)
        || schema.starts_with("pg_") && schema != TEMPORARY
}

fn builder(name: &Name) -> Option<Build> {
    let is_it =
        |(schema, table, _): &&(&str, &str, _)| *schema == name.schema && *table == name.name;
    TABLES.iter().find(is_it).map(|(.., build)| *build)
}

pub(crate) fn exists(name: &Name) -> bool {
    builder(name).is_some()
}

pub(crate) fn read(name: &Name, work: &Work, registry: &Registry) -> Option<Result<RecordBatch>> {
    builder(name).map(|build| batch(build(work, registry)))
}

fn batch(columns: Vec<(&str, ArrayRef)>) -> Result<RecordBatch> {
    let field =
        |(name, array): &(&str, ArrayRef)| Field::new(*name, array.data_type().clone(), true);
    let schema = Schema::new(columns.iter().map(field).collect::<Vec<_>>());
    RecordBatch::try_new(schema.into(), columns.into_iter().map(|(_, array)| array).collect())
        .map_err(|error| Error::internal(error.to_string()))
}

/// The result of a statement that shows some text.
pub(crate) fn text_rows<const N: usize>(
    names: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Result<Outcome> {
    let rows: Vec<_> = rows.into_iter().collect();
    let column = |(index, name): (usize, _)| (name, text(&rows, |row| row[index].clone()));
    batch(names.into_iter().enumerate().map(column).collect()).map(Outcome::of_batch)
}

fn text<R, T: Into<Option<String>>>(rows: &[R], value: impl Fn(&R) -> T) -> ArrayRef {
    Arc::new(rows.iter().map(|row| value(row).into()).collect::<StringViewArray>())
}

fn number<R, T: Into<Option<u64>>>(rows: &[R], value: impl Fn(&R) -> T) -> ArrayRef {
    Arc::new(rows.iter().map(|row| Some(value(row).into()? as i64)).collect::<Int64Array>())
}

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

fn functions(_: &Work, registry: &Registry) -> Columns {
    let rows: Vec<&Facts> = registry.iter().collect();
    let optional =
        |name: &str, required| if required { name.to_owned() } else { format!("[{name}]") };
    let input = |input: &InputFacts| optional(&input.name, input.required);
    let argument = |argument: &ArgumentFacts| match &argument.default {
        Some(default) => format!("{}={default}", argument.name),
        None => optional(&argument.name, argument.required),
    };
    let output = |facts: &&Facts| {
        let first = ["key", "[Accumulate columns]"].into_iter().filter(|_| facts.per_vertex);
        list(first.chain(facts.results.iter().map(|result| &*result.name)).map(str::to_owned))
    };
    vec![
        ("name", text(&rows, |facts| facts.name.clone())),
        ("summary", text(&rows, |facts| facts.summary.clone())),
        ("inputs", text(&rows, |facts| list(facts.inputs.iter().map(input)))),
        ("arguments", text(&rows, |facts| list(facts.arguments.iter().map(argument)))),
        ("output", text(&rows, output)),
        ("example", text(&rows, |facts| facts.example.clone())),
    ]
}

fn table_versions(work: &Work, _: &Registry) -> Columns {
    let tables = work.main.catalog().tables();
    let rows: Vec<_> = tables.flat_map(|(name, t)| t.versions().map(move |v| (name, v))).collect();
    let name = |(name, _): &(&Name, _)| match name.schema.as_str() {
        PUBLIC => name.name.clone(),
        schema => format!("{schema}.{}", name.name),
    };
    let times = rows.iter().map(|(_, version)| version.committed_at());
    let times =
        TimestampMicrosecondArray::from_iter_values(times).with_timezone(asterism_values::UTC);
    vec![
        ("table_name", text(&rows, name)),
        ("version", number(&rows, |(_, version)| version.number)),
        ("committed_at", Arc::new(times)),
        ("row_count", number(&rows, |(_, version)| version.rows)),
    ]
}

fn stored_tables(work: &Work, _: &Registry) -> Columns {
    let rows: Vec<_> = work.catalogs().flat_map(|catalog| catalog.tables()).collect();
    let named = |definition: &Definition, ids: &[u32]| {
        let find = |id: &u32| definition.columns.iter().find(|column| column.id == *id);
        list(ids.iter().filter_map(find).map(|column| quote_identifier(&column.name)))
    };
    let distribution = |definition: &Definition| match definition.distribution.as_ref()? {
        Distribution::Hash(ids) => Some(format!("HASH ({})", named(definition, ids))),
        Distribution::Replication => Some("REPLICATION".to_owned()),
    };
    let order = |d: &Definition| Some(named(d, &d.order_by)).filter(|names| !names.is_empty());
    let retention = |name, table| work.transaction(name).catalog().retention(Some(table));
    vec![
        ("table_schema", text(&rows, |(name, _)| name.schema.clone())),
        ("table_name", text(&rows, |(name, _)| name.name.clone())),
        ("distribute_by", text(&rows, |(_, table)| distribution(table.definition()))),
        ("order_by", text(&rows, |(_, table)| order(table.definition()))),
        ("retention", text(&rows, |&(name, table)| retention(name, table).text.clone())),
        ("row_count", number(&rows, |(_, table)| table.live().len())),
        ("file_count", number(&rows, |(_, table)| table.size().0 as u64)),
        ("bytes", number(&rows, |(_, table)| table.size().1)),
    ]
}

/// The three columns that most of the information schema starts with.
fn naming<R>(rows: &[R], name: impl Fn(&R) -> &Name) -> Columns {
    vec![
        ("table_catalog", text(rows, |_| DATABASE.to_owned())),
        ("table_schema", text(rows, |row| name(row).schema.clone())),
        ("table_name", text(rows, |row| name(row).name.clone())),
    ]
}

fn schemata(work: &Work, _: &Registry) -> Columns {
    let own = work.main.catalog().schemas().chain(work.temporary.as_ref().map(|_| TEMPORARY));
    let mut rows: Vec<_> = own.chain(TABLES.iter().map(|(schema, ..)| *schema)).collect();
    rows.dedup();
    vec![
        ("catalog_name", text(&rows, |_| DATABASE.to_owned())),
        ("schema_name", text(&rows, |schema| (*schema).to_owned())),
    ]
}

fn tables(work: &Work, _: &Registry) -> Columns {
    let kind = |name: &Name, relation: &Relation| match relation {
        Relation::View(_) => "VIEW",
        Relation::External(_) => "FOREIGN",
        Relation::Table(_) if name.schema == TEMPORARY => "LOCAL TEMPORARY",
        Relation::Table(_) => "BASE TABLE",
    };
    let own = work.relations().map(|(name, relation)| (name.clone(), kind(name, relation)));
    let rows: Vec<_> = own.chain(names().map(|name| (name, "VIEW"))).collect();
    let mut columns = naming(&rows, |(name, _)| name);
    columns.push(("table_type", text(&rows, |(_, kind)| (*kind).to_owned())));
    columns
}

fn views(work: &Work, _: &Registry) -> Columns {
    let views = work.relations().filter_map(|(name, relation)| match relation {
        Relation::View(view) => Some((name, view)),
        _ => None,
    });
    let rows: Vec<_> = views.collect();
    let mut columns = naming(&rows, |(name, _)| name);
    columns.push(("view_definition", text(&rows, |(_, view)| view.sql.clone())));
    columns
}

fn columns(work: &Work, _: &Registry) -> Columns {
    let numbered = work.relations().flat_map(|(name, relation)| {
        relation.columns().iter().zip(1_u64..).map(move |(column, place)| (name, column, place))
    });
    let rows: Vec<_> = numbered.collect();
    let mut columns = naming(&rows, |(name, ..)| name);
    columns.extend([
        ("column_name", text(&rows, |(_, column, _)| column.name.clone())),
        ("ordinal_position", number(&rows, |(.., place)| *place)),
        ("column_default", text(&rows, |(_, column, _)| column.default.clone())),
        ("is_nullable", text(&rows, |(_, c, _)| if c.not_null { "NO" } else { "YES" }.to_owned())),
        ("data_type", text(&rows, |(_, column, _)| column.type_name())),
        ("character_maximum_length", number(&rows, |(_, c, _)| c.max_length.map(u64::from))),
    ]);
    columns
}
