//! Any text is refused, or is a pattern that reads back from being written.
#![no_main]

use asterism_dialect::{Element, Pattern};

/// Each edge as a term of its own. Vertices that have no names are given some, unless they stand for any.
fn terms(pattern: &Pattern) -> Vec<String> {
    let vertex = |vertex: usize| match pattern.binds(vertex) {
        true => format!("(v{vertex})"),
        false => "()".to_owned(),
    };
    let term = |edge: &asterism_dialect::PatternEdge| {
        let [from, to] = edge.ends.map(vertex);
        let (not, head) =
            (if edge.negated { "!" } else { "" }, if edge.either_way { "" } else { ">" });
        format!("{not}{from}-[]-{head}{to}")
    };
    pattern.edges.iter().map(term).collect()
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(pattern) = Pattern::parse(text) else { return };
    for (name, element) in &pattern.named {
        match *element {
            Element::Vertex(vertex) => assert_eq!(pattern.vertices[vertex].as_ref(), Some(name)),
            Element::Edge(edge) => assert!(!pattern.edges[edge].negated),
        }
    }
    let bound = (0..pattern.vertices.len()).filter(|&vertex| pattern.binds(vertex));
    let mut written: Vec<_> = bound.map(|vertex| format!("(v{vertex})")).collect();
    written.extend(terms(&pattern));
    if written.len() <= 64 {
        let again = Pattern::parse(&written.join(";")).unwrap();
        let shape = |pattern: &Pattern, name: &dyn Fn(usize) -> Option<String>| {
            let edges = pattern.edges.iter();
            Vec::from_iter(edges.map(|edge| (edge.ends.map(name), edge.either_way, edge.negated)))
        };
        assert_eq!(
            shape(&again, &|vertex| again.vertices[vertex].clone()),
            shape(&pattern, &|vertex| pattern.binds(vertex).then(|| format!("v{vertex}")))
        );
    }
});
