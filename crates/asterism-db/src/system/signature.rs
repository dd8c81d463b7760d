//! A graph function's arguments and result, as `\df` shows them.

use asterism_contract::planner::{ArgumentFacts, Facts};
use asterism_values::sql_type_name;

pub(super) fn arguments_of(facts: &Facts) -> String {
    let argument = |argument: &ArgumentFacts| {
        let type_name =
            argument.sample().map_or("key".into(), |sample| sql_type_name(sample.data_type()));
        let default = argument.default.as_ref().map(|default| format!(" DEFAULT {default}"));
        format!("{} {type_name}{}", argument.name.to_lowercase(), default.unwrap_or_default())
    };
    let inputs = facts.inputs.iter().map(|input| format!("{} table", input.name));
    inputs.chain(facts.arguments.iter().map(argument)).collect::<Vec<_>>().join(", ")
}

pub(super) fn result_of(facts: &Facts) -> String {
    let results =
        facts.results.iter().map(|result| format!("{} {}", result.name, result.column_type));
    let columns = facts.per_vertex.then(|| "id key".to_owned()).into_iter().chain(results);
    format!("TABLE({})", columns.collect::<Vec<_>>().join(", "))
}
