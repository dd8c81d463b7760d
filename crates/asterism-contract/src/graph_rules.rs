//! What the arguments that every graph function has come to in one call.

use arrow::datatypes::{DataType, Field};
use asterism_error::{Error, Result, SqlState, quote_identifier};
use asterism_graph::{KeyType, MissingVertices};
use asterism_values::sql_type_name;

use crate::arguments::Arguments;
use crate::declaration::Facts;
use crate::declaration::graph::{ACCUMULATE, DIRECTED, EDGE_WEIGHT, GROUP_BY, MISSING_VERTICES};
use crate::inputs::Bound;
use crate::keys::GraphKeys;

pub(crate) fn missing_vertices(arguments: &Arguments<'_>) -> Result<MissingVertices> {
    Ok(match arguments.get::<String>(MISSING_VERTICES)?.as_str() {
        "drop" => MissingVertices::Drop,
        "create" => MissingVertices::Create,
        _ => MissingVertices::Error,
    })
}

/// Whether edges have a direction, and a notice for each common argument that has no effect.
pub(crate) fn direction(facts: &Facts, arguments: &Arguments<'_>) -> Result<(bool, Vec<String>)> {
    let (directed, given): (bool, _) = (arguments.get(DIRECTED)?, arguments.given(DIRECTED)?);
    if facts.bipartite && !directed {
        let message = format!("{} needs directed edges", facts.name);
        return Err(Error::new(SqlState::INVALID_ARGUMENT, message)
            .with_hint(
                "Its sources and its targets are different kinds of thing. Leave Directed out.",
            )
            .at(given.and_then(|given| given.position)));
    }
    let mut notices = Vec::new();
    if facts.undirected && directed && given.is_some() {
        notices.push("Directed has no effect, as each edge counts in both directions".to_owned());
    }
    if facts.unweighted && arguments.given(EDGE_WEIGHT)?.is_some() {
        notices.push("EdgeWeight has no effect on the result".to_owned());
    }
    Ok((directed && !facts.undirected, notices))
}

/// The `GroupBy` columns, with their indexes in `edges`.
pub(crate) fn groups(arguments: &Arguments<'_>, edges: &Bound<'_>) -> Result<Vec<(usize, Field)>> {
    let mut columns: Vec<(usize, Field)> = Vec::new();
    for (name, position) in arguments.column_names(GROUP_BY) {
        let column = edges.column(name, position)?;
        let field = edges.field(column).clone().with_nullable(true);
        let data_type =
            KeyType::column_type(field.data_type()).unwrap_or(field.data_type().clone());
        if data_type.is_nested() || matches!(data_type, DataType::Dictionary(..)) {
            let (name, found) = (quote_identifier(name), sql_type_name(&data_type));
            let message = format!("GroupBy needs columns of plain values, and {name} is {found}");
            return Err(Error::new(SqlState::TYPE_MISMATCH, message)
                .with_hint("Cast it to text in a subquery.")
                .at(position));
        }
        if columns.iter().all(|(taken, _)| *taken != column) {
            columns.push((column, field.with_data_type(data_type)));
        }
    }
    Ok(columns)
}

/// The index in `edges` of the weight column.
pub(crate) fn weight(arguments: &Arguments<'_>, edges: &Bound<'_>) -> Result<Option<usize>> {
    let Some((name, position)) = arguments.column_names(EDGE_WEIGHT).pop() else { return Ok(None) };
    let column = edges.column(name, position)?;
    let data_type = match edges.field(column).data_type() {
        DataType::Dictionary(_, values) => values,
        data_type => data_type,
    };
    if !data_type.is_numeric() && !data_type.is_null() {
        let (name, found) = (quote_identifier(name), sql_type_name(data_type));
        let message = format!("EdgeWeight needs a numeric column, and {name} is {found}");
        return Err(Error::new(SqlState::TYPE_MISMATCH, message)
            .with_hint(format!("Cast it in a subquery: CAST({name} AS double precision)."))
            .at(position));
    }
    Ok(Some(column))
}

/// The `Accumulate` columns that are not part of the key, with their indexes in `vertices`.
pub(crate) fn accumulated(
    arguments: &Arguments<'_>,
    vertices: Option<&Bound<'_>>,
    keys: &GraphKeys,
) -> Result<Vec<(usize, Field)>> {
    let mut columns: Vec<(usize, Field)> = Vec::new();
    for (name, position) in arguments.column_names(ACCUMULATE) {
        let Some(vertices) = vertices else {
            if is_key_column(&keys.key, name) {
                continue;
            }
            let message = "Accumulate copies columns of vertices, and this call has no such input";
            return Err(Error::new(SqlState::INVALID_ARGUMENT, message)
                .with_hint("Add the table that has the column as the vertices input.")
                .at(position));
        };
        let column = vertices.column(name, position)?;
        if !keys.vertex.contains(&column) && columns.iter().all(|(taken, _)| *taken != column) {
            columns.push((column, vertices.field(column).clone()));
        }
    }
    Ok(columns)
}

fn is_key_column(key: &KeyType, name: &str) -> bool {
    key.fields().iter().any(|field| field.name() == name)
}
