//! How a call looks in `EXPLAIN` and `EXPLAIN ANALYZE`.

use std::fmt;

use asterism_graph::{EdgeView, InputSpec, Statistics};
use datafusion::common::human_readable_size;

use crate::negotiated::Negotiated;

/// Starts each line of an operator after the first.
pub const BAR: &str = "│ ";

pub(crate) fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

pub(crate) fn write_call(
    f: &mut fmt::Formatter<'_>,
    call: &Negotiated,
    partitions: usize,
    venue: Option<&dyn fmt::Display>,
    measured: Option<Statistics>,
) -> fmt::Result {
    let (graph, program) = (&call.plan.graph, &call.plan.program);
    let figures = |write: &dyn Fn(Statistics) -> String| {
        measured.map(|s| format!(" ({})", write(s))).unwrap_or_default()
    };
    let input = |input: &InputSpec| format!("{}({})", input.name, list(&input.key_names));
    let view = |view: &EdgeView| match view {
        EdgeView::Out => "out-edges",
        EdgeView::In => "in-edges",
        EdgeView::OutWeights => "out-weights",
        EdgeView::InWeights => "in-weights",
        EdgeView::Simple => "simple edges",
        EdgeView::Merged => "merged edges",
        EdgeView::Sums => "in-edges by out-degree",
        _ => "edge list",
    };
    let memory = figures(&|s| {
        let spilled = if s.has_spilled { ", spilled" } else { "" };
        format!("peak_memory={}{spilled}", human_readable_size(s.peak_memory))
    });
    let built = figures(&|s| {
        let Statistics { vertices, edges, was_cached, build_time, .. } = s;
        format!("vertices={vertices}, edges={edges}, cached={was_cached}, time={build_time:.1?}")
    });
    let iterated = figures(&|s| {
        let saved = if s.checkpoints > 0 {
            format!(", checkpoints={}", s.checkpoints)
        } else {
            String::new()
        };
        format!("supersteps={}{saved}, time={:.1?}", s.supersteps, s.iterate_time)
    });
    let plans = figures(&|s| format!("push={}, pull={}", s.pushes, s.pulls));
    let sent = figures(&|s| format!("messages={}, between_partitions={}", s.messages, s.exchanged));
    let weight = graph.weight.as_ref().map(|name| format!(", weight={name}")).unwrap_or_default();
    let direction = if graph.directed { "directed" } else { "undirected" };
    let whole = if graph.whole { " (needs the whole graph)" } else { "" };

    write!(f, "GraphExec: {}, partitions={partitions}{whole}{memory}", call.name)?;
    venue.into_iter().try_for_each(|venue| write!(f, "\n{BAR}Runs on: {venue}"))?;
    if !graph.groups.is_empty() {
        write!(
            f,
            "\n{BAR}For each group: {}",
            list(graph.groups.iter().map(|field| field.name()))
        )?;
    }
    let (inputs, views) =
        (list(graph.inputs.iter().map(input)), list(graph.views.iter().map(view)));
    write!(f, "\n{BAR}Initialize: {inputs}, {direction}{weight}, build=[{views}]{built}")?;
    write!(f, "\n{BAR}While (messages sent or aggregators updated) and no global halt{iterated}")?;
    write!(f, "\n{BAR}  Compute: {} program{plans}", program.level())?;
    let (message, combiner) = (list(program.message_types()), program.combiner_name());
    write!(
        f,
        "\n{BAR}  Exchange: message=({message}), combiner={}{sent}",
        combiner.as_deref().unwrap_or("none")
    )?;
    write!(f, "\n{BAR}  Aggregate: {}", call.plan.aggregators)?;
    write!(
        f,
        "\n{BAR}Emit: {}",
        list(call.plan.output.schema().fields().iter().map(|field| field.name()))
    )
}

/// DataFusion indents only the first line of an operator. This indents the others of each call.
pub fn indent_loops(plan: &str) -> String {
    let mut indent = "";
    let indented = plan.lines().map(|line| {
        if line.starts_with(BAR) {
            return format!("{indent}{}", line.trim_end_matches(", metrics=[]"));
        }
        indent = &line[..line.len() - line.trim_start().len()];
        line.to_owned()
    });
    indented.collect::<Vec<_>>().join("\n")
}
