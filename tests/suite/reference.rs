//! Generates `docs/functions.md` from the declarations. `UPDATE_DOCS=1` rewrites the page.

use std::fs;
use std::path::Path;

use asterism_db::contract::planner::{ArgumentFacts, Facts, InputFacts, Registry};

use crate::client::Client;

const PREFACE: &str = "# Function reference

<!-- Generated from the declarations: UPDATE_DOCS=1 cargo test --workspace reference -->

[Calling functions](calling-functions.md) has the syntax and the rules that all of these follow.
The examples use this table:
";

const CALLS: &str = "CREATE TABLE calls (caller text, callee text, minutes integer);
INSERT INTO calls VALUES
  ('ann', 'bo', 3), ('bo', 'cy', 12), ('cy', 'ann', 1), ('di', 'ann', 7), ('ed', 'flo', 2);";

fn table(header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let line = |cells: &[String]| format!("| {} |\n", cells.join(" | "));
    let body: String = rows.map(|row| line(&row)).collect();
    let head = format!("\n| {} |\n|{}\n", header.join(" | "), "---|".repeat(header.len()));
    if body.is_empty() { body } else { head + &body }
}

fn inputs_and_arguments(facts: &Facts, common: bool) -> String {
    let need = |required| if required { "required" } else { "optional" }.to_owned();
    let input = |input: &InputFacts| {
        vec![format!("`{}`", input.name), need(input.required), input.description.clone()]
    };
    let argument = |argument: &ArgumentFacts| {
        let names = [&argument.name].into_iter().chain(&argument.aliases).map(|n| format!("`{n}`"));
        let default = argument.default.as_ref().map(|value| format!("`{value}`"));
        let default = default.unwrap_or(need(argument.required));
        let names = names.collect::<Vec<_>>().join(", ");
        vec![names, argument.takes(), default, argument.description.clone()]
    };
    let inputs = facts.inputs.iter().filter(|input| input.common == common);
    let arguments = facts.arguments.iter().filter(|argument| argument.common == common);
    table(&["Input", "Need", "Meaning"], inputs.map(input))
        + &table(&["Argument", "Takes", "Default", "Meaning"], arguments.map(argument))
}

fn section(facts: &Facts) -> String {
    let Facts { name, summary, description, example, .. } = facts;
    let results = facts.results.iter().map(|result| {
        let kind = result.column_type.to_string().replace("vertex", "key");
        vec![format!("`{}`", result.name), kind, result.description.clone()]
    });
    let traits = [
        (facts.undirected, "Each edge counts in both directions.".to_owned()),
        (facts.unweighted, "Weights make no difference.".to_owned()),
        (facts.bipartite, "A source and a target with one key are two things. If their types differ, both are given as text.".to_owned()),
        (!facts.per_vertex, "Its rows hold the results alone.".to_owned()),
        (
            facts.whole_graph.is_some(),
            format!("It needs the whole graph in one place, because {}.", facts.whole_graph.as_deref().unwrap_or_default()),
        ),
    ];
    let traits: Vec<_> = traits.into_iter().filter(|(has, _)| *has).map(|(_, text)| text).collect();
    let description = format!("{description}\n\n{}", traits.join(" "));
    let description = description.trim_end();
    let (own, results) =
        (inputs_and_arguments(facts, false), table(&["Result", "Type", "Meaning"], results));
    format!("\n## {name}\n\n{summary}\n\n{description}\n{own}{results}\n```sql\n{example};\n```\n")
}

fn registry() -> Registry {
    let mut registry = Registry::default();
    let functions = asterism_functions::built_in().into_iter();
    functions
        .chain(asterism_query::rewritten_functions())
        .for_each(|f| registry.register(f).unwrap());
    registry
}

#[test]
fn the_page_matches_the_declarations() {
    let registry = registry();
    let common = inputs_and_arguments(&registry.get("Degree").unwrap().facts, true);
    let summary = |facts: &Facts| {
        vec![format!("[{}](#{})", facts.name, facts.name.to_lowercase()), facts.summary.clone()]
    };
    let index = table(&["Function", "What it does"], registry.iter().map(summary));
    let sections: String = registry.iter().map(section).collect();
    let page =
        format!("{PREFACE}\n```sql\n{CALLS}\n```\n{index}\n## Common to all\n{common}{sections}");
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/functions.md");
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, &page).unwrap();
    }
    assert!(fs::read_to_string(path).unwrap() == page, "run this test with UPDATE_DOCS=1");
}

#[test]
fn every_example_gives_rows() {
    let mut client = Client::new();
    client.run(CALLS);
    for facts in registry().iter() {
        assert!(!client.rows(&facts.example).is_empty(), "{}", facts.name);
    }
}
