//! The patterns of `Motif`.
//!
//! ```text
//! pattern := term (";" term)*
//! term    := vertex (edge vertex)* | "!" vertex edge vertex
//! vertex  := "(" [name] ")"
//! edge    := "-[" [name] "]->" | "<-[" [name] "]-" | "-[" [name] "]-"
//! ```

use asterism_error::{Error, Result, SqlState, quote_identifier};

/// Each is a join, and planning time grows faster than their number.
const MOST_PARTS: usize = 64;

/// A shape to look for in a graph.
#[derive(Debug, Default, PartialEq)]
pub struct Pattern {
    /// Each vertex's name, if it has one.
    pub vertices: Vec<Option<String>>,
    /// In the order written.
    pub edges: Vec<PatternEdge>,
    /// The vertices and edges that have names, in the order in which those first stand.
    pub named: Vec<(String, Element)>,
}

/// A vertex or an edge of a pattern, by its index.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Element {
    /// One of [`Pattern::vertices`].
    Vertex(usize),
    /// One of [`Pattern::edges`].
    Edge(usize),
}

/// One edge of a pattern.
#[derive(Debug, PartialEq)]
pub struct PatternEdge {
    /// Its source and its target, among the pattern's vertices.
    pub ends: [usize; 2],
    /// Whether it may run either way.
    pub either_way: bool,
    /// Whether the graph must not have it.
    pub negated: bool,
}

impl Pattern {
    /// Reads a pattern. Names fold as identifiers do.
    pub fn parse(text: &str) -> Result<Self> {
        let mut parser =
            Parser { text, rest: text, pattern: Self::default(), matched: Vec::new(), parts: 0 };
        parser.term()?;
        while parser.accept(";") && !parser.rest.trim().is_empty() {
            parser.term()?;
        }
        if !parser.rest.trim().is_empty() {
            return Err(parser.expected("an edge or ;"));
        }
        let Parser { pattern, matched, .. } = parser;
        let is_unbound = |element: &Element| matches!(element, Element::Vertex(vertex) if !matched.contains(vertex));
        if let Some((name, _)) = pattern.named.iter().find(|(_, element)| is_unbound(element)) {
            let message = format!("the pattern uses {} only under !", quote_identifier(name));
            return Err(invalid(message)
                .with_hint("Use it in a term without ! too, or write () for any vertex."));
        }
        if pattern.named.is_empty() {
            return Err(invalid("the pattern names nothing, so it has no columns".to_owned())
                .with_hint("Name a vertex or an edge, as in (a)-[e]->()."));
        }
        Ok(pattern)
    }

    /// Whether a match has a vertex of the graph for this one. Otherwise it stands for any, under `!`.
    pub fn binds(&self, vertex: usize) -> bool {
        self.vertices[vertex].is_some()
            || !self.edges.iter().any(|edge| edge.negated && edge.ends.contains(&vertex))
    }
}

fn invalid(message: String) -> Error {
    Error::new(SqlState::INVALID_ARGUMENT, message)
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    pattern: Pattern,
    /// The vertices that stand in a term without `!`.
    matched: Vec<usize>,
    /// The edges, and the terms that have none.
    parts: usize,
}

impl Parser<'_> {
    fn accept(&mut self, symbol: &str) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.accept(symbol) { Ok(()) } else { Err(self.expected(symbol)) }
    }

    fn expected(&self, what: &str) -> Error {
        let rest = self.rest.trim_start();
        let place = match rest.chars().next() {
            None => "at its end".to_owned(),
            Some(found) => format!(
                "at character {}, not {found}",
                self.text.chars().count() - rest.chars().count() + 1
            ),
        };
        Error::new(SqlState::SYNTAX, format!("the pattern needs {what} {place}"))
            .with_hint("A pattern looks like '(a)-[e]->(b); (b)-[]->(c); !(a)-[]->(c)'.")
    }

    fn name(&mut self) -> Result<Option<String>> {
        if self.accept("\"") {
            let (name, rest) = self
                .rest
                .split_once('"')
                .filter(|(name, _)| !name.is_empty())
                .ok_or_else(|| self.expected("a name and \""))?;
            self.rest = rest;
            return Ok(Some(name.to_owned()));
        }
        let rest = self.rest.trim_start();
        let (name, rest) = rest
            .split_at(rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len()));
        self.rest = rest;
        Ok((!name.is_empty()).then(|| name.to_ascii_lowercase()))
    }

    fn element_named(&self, name: Option<&str>) -> Option<Element> {
        self.pattern
            .named
            .iter()
            .find(|(taken, _)| Some(&**taken) == name)
            .map(|&(_, element)| element)
    }

    fn add_name(&mut self, name: Option<String>, element: Element) -> Result<()> {
        let Some(name) = name else { return Ok(()) };
        if self.element_named(Some(&name)).is_some() {
            return Err(invalid(format!(
                "the pattern gives the name {} to an edge and to something else",
                quote_identifier(&name)
            ))
            .with_hint("Give each edge a name of its own, or none."));
        }
        self.pattern.named.push((name, element));
        Ok(())
    }

    fn vertex(&mut self, negated: bool) -> Result<usize> {
        self.expect("(")?;
        let name = self.name()?;
        self.expect(")")?;
        let mut vertex = self.pattern.vertices.len();
        if let Some(Element::Vertex(known)) = self.element_named(name.as_deref()) {
            vertex = known;
        } else {
            self.pattern.vertices.push(name.clone());
            self.add_name(name, Element::Vertex(vertex))?;
        }
        self.matched.extend((!negated).then_some(vertex));
        Ok(vertex)
    }

    /// Reads an edge and the vertex after it, if there is one.
    fn hop(&mut self, from: usize, negated: bool) -> Result<Option<usize>> {
        let backward = self.accept("<-");
        if !backward && !self.accept("-") {
            return Ok(None);
        }
        self.expect("[")?;
        let name = self.name()?;
        self.expect("]")?;
        let forward = !backward && self.accept("->");
        if !forward && !self.accept("-") {
            return Err(self.expected(if backward { "-" } else { "->" }));
        }
        if let Some(name) = name.as_ref().filter(|_| negated) {
            return Err(invalid(format!(
                "the pattern uses {} only under !",
                quote_identifier(name)
            ))
            .with_hint("An edge that is not there has no columns. Write [] for it."));
        }
        self.add_name(name, Element::Edge(self.pattern.edges.len()))?;
        let to = self.vertex(negated)?;
        let ends = if backward { [to, from] } else { [from, to] };
        self.pattern.edges.push(PatternEdge { ends, either_way: !forward && !backward, negated });
        self.count_part()?;
        Ok(Some(to))
    }

    fn count_part(&mut self) -> Result<()> {
        self.parts += 1;
        if self.parts > MOST_PARTS {
            return Err(Error::new(
                SqlState::LIMIT_EXCEEDED,
                format!("a pattern can have at most {MOST_PARTS} edges and lone vertices"),
            )
            .with_hint("For long paths, use ShortestPath or AllPairsShortestPath."));
        }
        Ok(())
    }

    fn term(&mut self) -> Result<()> {
        let negated = self.accept("!");
        let first = self.vertex(negated)?;
        let Some(mut last) = self.hop(first, negated)? else {
            return if negated { Err(self.expected("an edge")) } else { self.count_part() };
        };
        if negated && self.rest.trim_start().starts_with(['-', '<']) {
            return Err(self.expected(";").with_hint("A term under ! has one edge."));
        }
        while let Some(next) = self.hop(last, negated)? {
            last = next;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn a_written_pattern_reads_back_as_its_edges() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..500 {
            let (mut text, mut last, mut wanted) = ("(v0)".to_owned(), 0, Vec::new());
            for _ in 0..rng.random_range(1..8) {
                if rng.random() {
                    last = rng.random_range(0..4);
                    text += &format!(" ;( V{last} )");
                }
                let (next, kind) = (rng.random_range(0..4), rng.random_range(0..3));
                text += &format!("{}(\"v{next}\")", ["-[]->", " <- [ ] - ", "-[]-"][kind]);
                wanted.push((
                    if kind == 1 { [next, last] } else { [last, next] }.map(|v| format!("v{v}")),
                    kind == 2,
                ));
                last = next;
            }
            let pattern = Pattern::parse(&text).unwrap();
            let name = |vertex: usize| pattern.vertices[vertex].clone().unwrap();
            let found: Vec<_> =
                pattern.edges.iter().map(|edge| (edge.ends.map(name), edge.either_way)).collect();
            assert_eq!(found, wanted, "{text}");
        }
    }

    #[test]
    fn any_text_is_refused_or_refers_only_to_its_own_parts() {
        let pieces = [
            "(a)", "(b)", "()", "-[]->", "-[e]->", "<-[]-", ";", ";", "!", "(", "\"", "é", "-", " ",
        ];
        let (mut rng, mut accepted) = (StdRng::seed_from_u64(2), 0);
        for _ in 0..50_000 {
            let text: String =
                (0..rng.random_range(0..7)).map(|_| *pieces.choose(&mut rng).unwrap()).collect();
            if let Ok(pattern) = Pattern::parse(&text) {
                accepted += 1;
                assert!(
                    pattern
                        .edges
                        .iter()
                        .flat_map(|edge| edge.ends)
                        .all(|end| end < pattern.vertices.len())
                );
                assert!((0..pattern.vertices.len()).any(|vertex| pattern.binds(vertex)), "{text}");
            }
        }
        assert!(accepted > 500);
    }
}
