//! Generates `docs/functions.md` from the declarations. `UPDATE_DOCS=1` rewrites the page.

use std::fs;
use std::path::Path;

use asterism_db::contract::planner::{
    ArgumentFacts, Facts, Family, Function, InputFacts, Registry,
};

use crate::client::Client;

const PREFACE: &str = "# Function reference

<!-- Generated from the declarations: UPDATE_DOCS=1 cargo test --workspace reference -->

This page lists the inputs, arguments and results of every built-in table function. There are
[graph functions](#graph-functions), [row and partition functions](#row-and-partition-functions) and
[matrix functions](#matrix-functions). [Calling functions](calling-functions.md) has the syntax, and the rules that they all follow.

The examples use these tables:
";

const EXCEPTIONS: &str = "
A function whose rows hold the results alone takes `Accumulate` only if its own section lists it.
MatrixFactorization needs `EdgeWeight`. It and PSALSA refuse `Directed(false)`.
";

const CALLS: &str = "CREATE TABLE calls (caller text, callee text, minutes integer);
INSERT INTO calls VALUES
  ('ann', 'bo', 3), ('bo', 'cy', 12), ('cy', 'ann', 1), ('di', 'ann', 7), ('ed', 'flo', 2);
CREATE TABLE reviews (caller text, review text);
INSERT INTO reviews VALUES ('ann', 'Great service!'), ('bo', 'Not very helpful.');
CREATE TABLE clicks (visitor integer, seen time, page text);
INSERT INTO clicks VALUES
  (1, '10:00:00', 'home'), (1, '10:00:40', 'plans'), (1, '10:09:00', 'buy'), (2, '11:00:00', 'home');
COPY calls TO 'calls.csv';";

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
        let kind = match result.column_type.to_string() {
            _ if result.name.contains('<') => "any".to_owned(),
            kind => kind
                .replace("vertex", if facts.family == Family::Partition { "item" } else { "key" }),
        };
        vec![format!("`{}`", result.name), kind, result.description.clone()]
    });
    let traits = [
        (facts.undirected, "Each edge counts in both directions.".to_owned()),
        (facts.unweighted, "Weights make no difference.".to_owned()),
        (facts.bipartite, "A source and a target with one key are two things. If their types differ, both are given as text.".to_owned()),
        (facts.family == Family::Graph && !facts.per_vertex, "Its rows hold the results alone.".to_owned()),
        (facts.carried.is_some(), format!("Its rows start with {}.", facts.carried.as_deref().unwrap_or_default())),
        (
            facts.whole_graph.is_some(),
            format!("It needs the whole graph in one place, because {}.", facts.whole_graph.as_deref().unwrap_or_default()),
        ),
    ];
    let traits: Vec<_> = traits.into_iter().filter(|(has, _)| *has).map(|(_, text)| text).collect();
    let description = format!("{description}\n\n{}", traits.join(" "));
    let description = format!("{summary}\n\n{}", description.trim());
    let description = description.trim_end();
    let (own, results) =
        (inputs_and_arguments(facts, false), table(&["Result", "Type", "Meaning"], results));
    format!("\n### {name}\n\n{description}\n{own}{results}\n```sql\n{example};\n```\n")
}

fn registry() -> Registry {
    let mut registry = Registry::default();
    let functions = asterism_functions::graph_functions().into_iter().map(Function::graph);
    functions
        .chain(asterism_functions::table_functions().into_iter().map(Function::table))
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
    let chapter = |(title, families, common): (&str, &[Family], String)| {
        let functions = || registry.iter().filter(|facts| families.contains(&facts.family));
        let index = table(&["Function", "What it does"], functions().map(summary));
        format!("\n## {title}\n{index}{common}{}", functions().map(section).collect::<String>())
    };
    let chapters = [
        (
            "Graph functions",
            &[Family::Graph][..],
            format!("\n### Common to all graph functions\n{common}{EXCEPTIONS}"),
        ),
        (
            "Row and partition functions",
            &[Family::Row, Family::Partition, Family::Iterative],
            String::new(),
        ),
        ("Matrix functions", &[Family::Matrix], String::new()),
    ];
    let page = format!("{PREFACE}\n```sql\n{CALLS}\n```\n{}", chapters.map(chapter).concat());
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/functions.md");
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, &page).unwrap();
    }
    assert!(fs::read_to_string(path).unwrap() == page, "run this test with UPDATE_DOCS=1");
}

#[test]
fn every_example_gives_rows() {
    let (mut client, folder) = (Client::new(), tempfile::tempdir().unwrap());
    let placed =
        |sql: &str| sql.replace("calls.csv", folder.path().join("calls.csv").to_str().unwrap());
    client.run(&placed(CALLS));
    for facts in registry().iter() {
        assert!(!client.rows(&placed(&facts.example)).is_empty(), "{}", facts.name);
    }
}
