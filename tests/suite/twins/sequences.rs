//! nPath, beside a matcher that tries every way.

use super::*;

enum Pattern {
    Symbol(usize),
    Start,
    End,
    Then(Box<Pattern>, Box<Pattern>),
    Or(Box<Pattern>, Box<Pattern>),
    Repeat(Box<Pattern>, usize, Option<usize>),
}

type Path = Vec<(usize, usize)>;

impl Pattern {
    fn random(rng: &mut StdRng, depth: usize) -> Self {
        let kind = if depth == 0 { 0 } else { rng.random_range(0..20) };
        let mut part = || Box::new(Self::random(rng, depth - 1));
        match kind {
            0..3 => Self::Symbol(rng.random_range(0..3)),
            3 => Self::Start,
            4 => Self::End,
            5..11 => Self::Then(part(), part()),
            11..14 => Self::Or(part(), part()),
            _ => {
                let (part, least) = (part(), rng.random_range(0..3));
                // Matchers differ on whether an endless count may go round with no rows.
                let most =
                    (part.can_be_empty() || rng.random()).then(|| least + rng.random_range(0..2));
                Self::Repeat(part, least, most)
            }
        }
    }

    fn can_be_empty(&self) -> bool {
        match self {
            Self::Symbol(_) => false,
            Self::Start | Self::End => true,
            Self::Then(a, b) => a.can_be_empty() && b.can_be_empty(),
            Self::Or(a, b) => a.can_be_empty() || b.can_be_empty(),
            Self::Repeat(part, least, _) => *least == 0 || part.can_be_empty(),
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Symbol(symbol) => ["A", "B", "C"][*symbol].to_owned(),
            Self::Start => "^".to_owned(),
            Self::End => "$".to_owned(),
            Self::Then(a, b) => format!("{}.{}", a.text(), b.text()),
            Self::Or(a, b) => format!("({}|{})", a.text(), b.text()),
            Self::Repeat(part, least, most) => {
                let count = match (least, most) {
                    (0, Some(1)) => "?".to_owned(),
                    (0, None) => "*".to_owned(),
                    (1, None) => "+".to_owned(),
                    (_, Some(most)) if most == least => format!("{{{least}}}"),
                    _ => format!(
                        "{{{least},{}}}",
                        most.map(|most| most.to_string()).unwrap_or_default()
                    ),
                };
                format!("({}){count}", part.text())
            }
        }
    }

    /// Offers `rest` each way to match from `at`, the preferred first, until it takes one.
    fn search(
        &self,
        rows: &[u8],
        at: usize,
        path: &mut Path,
        rest: &mut dyn FnMut(usize, &mut Path) -> bool,
    ) -> bool {
        match self {
            Self::Symbol(symbol) if rows.get(at).is_some_and(|bits| bits >> symbol & 1 == 1) => {
                path.push((at, *symbol));
                rest(at + 1, path) || path.pop().is_none()
            }
            Self::Symbol(_) => false,
            Self::Start => at == 0 && rest(at, path),
            Self::End => at == rows.len() && rest(at, path),
            Self::Then(a, b) => {
                a.search(rows, at, path, &mut |at, path| b.search(rows, at, path, rest))
            }
            Self::Or(a, b) => a.search(rows, at, path, rest) || b.search(rows, at, path, rest),
            Self::Repeat(part, least, most) => part.repeat((*least, *most), rows, at, path, rest),
        }
    }

    fn repeat(
        &self,
        (least, most): (usize, Option<usize>),
        rows: &[u8],
        at: usize,
        path: &mut Path,
        rest: &mut dyn FnMut(usize, &mut Path) -> bool,
    ) -> bool {
        let fewer = (least.saturating_sub(1), most.map(|most| most.saturating_sub(1)));
        most != Some(0)
            && self.search(rows, at, path, &mut |at, path| self.repeat(fewer, rows, at, path, rest))
            || least == 0 && rest(at, path)
    }
}

#[test]
fn matches_are_those_that_backtracking_finds_first() {
    let (mut client, rng, mut found) = (Client::open(threads(3)), &mut StdRng::seed_from_u64(1), 0);
    // One partition spans several blocks. A row that fits no symbol comes often enough to bound the backtracking.
    let partitions: Vec<Vec<u8>> = (0..40)
        .map(|key| {
            (0..if key == 7 { 20_000 } else { key % 13 })
                .map(|n| if n % 11 == 10 { 0 } else { rng.random_range(0..8) })
                .collect()
        })
        .collect();
    let rows = partitions.iter().enumerate().flat_map(|(key, rows)| {
        rows.iter().enumerate().map(move |(n, bits)| format!("{key}, {n}, {bits}"))
    });
    client.run(&format!("CREATE TABLE t (k, n, bits) AS VALUES {}", values(rows)));
    for round in 0..150 {
        let (pattern, overlaps, mut wanted) =
            (Pattern::random(rng, 1 + round % 4), rng.random(), Vec::new());
        let keys = if round % 10 == 3 { 0..40 } else { 8..40 };
        for key in keys.clone() {
            let (rows, mut start) = (&partitions[key], 0);
            while start < rows.len() {
                let mut path = Vec::new();
                if pattern.search(rows, start, &mut path, &mut |end, _| end > start) {
                    let of = |symbol| {
                        array(path.iter().filter(|step| step.1 == symbol).map(|step| step.0))
                    };
                    wanted.push(format!("{key} {} {} {}", of(0), of(1), of(2)));
                }
                start += if overlaps { 1 } else { path.len().max(1) };
            }
        }
        let sql = format!(
            "SELECT * FROM nPath(ON (SELECT * FROM t WHERE k >= {}) PARTITION BY k ORDER BY n Mode({}) Pattern('{}')
               Symbols(bits & 1 > 0 AS A, bits & 2 > 0 AS B, nullif(bits & 4, 0) > 0 AS C)
               Result(first(k OF ANY(A, B, C)) AS k, accumulate(n OF A) AS a, accumulate(n OF B) AS b, accumulate(n OF C) AS c))",
            keys.start,
            if overlaps { "OVERLAPPING" } else { "NONOVERLAPPING" },
            pattern.text()
        );
        found += wanted.len();
        assert!(sorted(client.rows(&sql)) == sorted(wanted), "{sql}");
    }
    assert!(found > 10_000);
}

#[test]
fn patterns_that_defeat_backtracking_take_one_pass() {
    let mut client = Client::new();
    for (pattern, wanted) in [
        ("(A*)*.B", "0 NULL"),
        ("(A|A|(A.A))+.B", "0 NULL"),
        ("(A?){60}.A{60}", "417 120"),
        ("^(A+)+$", "1 50000"),
        ("A{3}$", "1 3"),
    ] {
        let sql = format!(
            "SELECT count(*), max(length) FROM nPath(ON generate_series(1, 50000) PARTITION BY 1 ORDER BY 1 Mode(NONOVERLAPPING)
             Pattern('{pattern}') Symbols(true AS A, false AS B) Result(count(* OF A) AS length))"
        );
        assert_eq!(client.rows(&sql), [wanted], "{pattern}");
    }
}

#[test]
fn any_text_is_a_pattern_or_a_clear_error() {
    let (mut client, rng) = (Client::new(), &mut StdRng::seed_from_u64(2));
    let pieces = [
        "A",
        "B",
        ".",
        "|",
        "(",
        ")",
        "*",
        "+",
        "?",
        "{",
        "}",
        ",",
        "2",
        "^",
        "$",
        " ",
        "é",
        "99999999999999999999",
    ];
    let (mut patterns, mut valid) = (vec!["(".repeat(5000)], 0);
    patterns.extend(
        (0..400).map(|n| (0..n % 7).map(|_| *pieces.choose(rng).unwrap()).collect::<String>()),
    );
    for pattern in patterns {
        let sql = format!(
            "SELECT * FROM nPath(ON (VALUES (1)) PARTITION BY 1 ORDER BY 1 Mode(OVERLAPPING) Pattern('{pattern}') Symbols(true AS A, true AS B) Result(count(* OF A) AS n))"
        );
        match client.try_cells(&sql) {
            Ok(_) => valid += 1,
            Err(error) => {
                assert!(error.message().starts_with("in Pattern: "), "{pattern}: {error}")
            }
        }
    }
    assert!(valid > 10);
}
