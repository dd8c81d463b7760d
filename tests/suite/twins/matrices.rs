//! Random nests of matrix functions, beside dense arithmetic. Values are small whole numbers, so both are exact.

use super::*;

#[derive(Clone)]
struct Dense(Vec<Vec<f64>>);

impl Dense {
    fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self((0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect())
    }

    fn rows(&self) -> Vec<String> {
        let entries = self
            .0
            .iter()
            .enumerate()
            .flat_map(|(i, row)| row.iter().enumerate().map(move |(j, value)| (i, j, *value)));
        sorted(
            entries.filter(|entry| entry.2 != 0.0).map(|(i, j, value)| format!("{i} {j} {value}")),
        )
    }
}

fn operate(name: &str, a: f64, b: f64) -> f64 {
    match name {
        "plus" => a + b,
        "minus" => a - b,
        "times" => a * b,
        "min" => a.min(b),
        "max" => a.max(b),
        "first" => a,
        "second" => b,
        "or" => f64::from(a != 0.0 || b != 0.0),
        "and" | "pair" => 1.0,
        _ => unreachable!("{name}"),
    }
}

fn fold(name: &str, terms: impl Iterator<Item = f64>) -> f64 {
    terms
        .map(|term| if name == "or" { f64::from(term != 0.0) } else { term })
        .reduce(|a, b| operate(name, a, b))
        .unwrap_or(0.0)
}

struct Nest<'a> {
    rng: &'a mut StdRng,
    size: usize,
    tables: Vec<Vec<(usize, usize, f64)>>,
}

impl Nest<'_> {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices.choose(self.rng).unwrap()
    }

    fn table(&mut self, add: &str) -> (String, Dense) {
        let index = self.rng.random_range(0..self.tables.len());
        let mut cells = vec![vec![Vec::new(); self.size]; self.size];
        self.tables[index].iter().for_each(|&(i, j, value)| cells[i][j].push(value));
        (
            format!("m{index}"),
            Dense::from_fn(self.size, |i, j| fold(add, cells[i][j].iter().copied())),
        )
    }

    fn keys(&mut self, name: &str) -> (String, BTreeSet<usize>) {
        let [one, low, high] = [(); 3].map(|()| self.rng.random_range(0..self.size));
        match self.rng.random_range(0..3) {
            0 => (String::new(), (0..self.size).collect()),
            1 => {
                (format!("{name}({one}, {low}, ':', {high})"), (low..=high).chain([one]).collect())
            }
            _ => (format!("{name}('{low}:')"), (low..self.size).collect()),
        }
    }

    fn masked(&mut self, depth: usize) -> (String, Dense) {
        if self.rng.random_ratio(2, 3) {
            return (String::new(), Dense::from_fn(self.size, |_, _| 1.0));
        }
        let ((sql, mask), is_complement) = (self.matrix(depth), self.rng.random_ratio(1, 3));
        (
            format!("ON {sql} AS mask ComplementMask({is_complement})"),
            Dense::from_fn(self.size, |i, j| f64::from((mask.0[i][j] != 0.0) != is_complement)),
        )
    }

    fn matrix(&mut self, depth: usize) -> (String, Dense) {
        if depth == 0 { self.table("plus") } else { self.call(depth) }
    }

    fn call(&mut self, depth: usize) -> (String, Dense) {
        let [(mut a_sql, Dense(mut a)), (b_sql, Dense(b))] = [(); 2].map(|()| {
            let depth = self.rng.random_range(0..depth);
            self.matrix(depth)
        });
        let ((mask_sql, Dense(mask)), size, add) =
            (self.masked(depth - 1), self.size, self.pick(&["plus", "plus", "min", "max", "or"]));
        let ((rows_sql, rows), (columns_sql, columns)) = (self.keys("Rows"), self.keys("Columns"));
        let is_within = |i, j| rows.contains(&i) && columns.contains(&j);
        let name = self.pick(&[
            "MxM",
            "MxM",
            "MxM",
            "BuildMatrix",
            "EwiseAdd",
            "EwiseMult",
            "MatrixExtract",
            "MatrixAssign",
            "MatrixApply",
            "Transpose",
        ]);
        let op = self.pick(&["plus", "times", "min", "max", "and", "first", "second", "pair"]);
        let (flip_a, flip_b): (bool, bool) = self.rng.random();
        if name == "BuildMatrix" {
            (a_sql, Dense(a)) = self.table(add);
        }
        let arguments = match name {
            "MxM" => {
                format!("Add('{add}') Multiply('{op}') TransposeA({flip_a}) TransposeB({flip_b})")
            }
            "BuildMatrix" => format!("Add('{add}')"),
            "EwiseAdd" | "EwiseMult" => format!("Op('{}')", if flip_a { "minus" } else { op }),
            "MatrixExtract" | "MatrixAssign" => format!("{rows_sql} {columns_sql}"),
            "MatrixApply" => "Expression(abs(value) - row_key % 2 + col_key % 3)".to_owned(),
            _ => String::new(),
        };
        let entry = |i: usize, j: usize| {
            let (x, y, op_here) = (a[i][j], b[i][j], if flip_a { "minus" } else { op });
            match name {
                "MatrixAssign" => {
                    if is_within(i, j) && mask[i][j] != 0.0 {
                        y
                    } else {
                        x
                    }
                }
                _ if mask[i][j] == 0.0 => 0.0,
                "MxM" => {
                    let pairs = (0..size).map(|k| {
                        (
                            if flip_a { a[k][i] } else { a[i][k] },
                            if flip_b { b[j][k] } else { b[k][j] },
                        )
                    });
                    fold(add, pairs.filter(|(x, y)| x * y != 0.0).map(|(x, y)| operate(op, x, y)))
                }
                "EwiseAdd" | "EwiseMult" if x * y != 0.0 => operate(op_here, x, y),
                "EwiseAdd" if ["and", "pair"].contains(&op_here) => f64::from(x != y),
                "EwiseAdd" => {
                    if flip_a {
                        x - y
                    } else {
                        x + y
                    }
                }
                "MatrixExtract" if is_within(i, j) => x,
                "MatrixApply" if x != 0.0 => x.abs() - (i % 2) as f64 + (j % 3) as f64,
                "BuildMatrix" => x,
                "Transpose" => a[j][i],
                _ => 0.0,
            }
        };
        let b_sql = if ["MxM", "EwiseAdd", "EwiseMult", "MatrixAssign"].contains(&name) {
            format!("ON {b_sql} AS b")
        } else {
            String::new()
        };
        (
            format!("{name}(ON {a_sql} AS a {b_sql} {mask_sql} {arguments})"),
            Dense::from_fn(size, entry),
        )
    }
}

#[test]
fn nests_of_kernels_match_dense_arithmetic() {
    let mut clients = [Client::open(threads(1)), Client::open(threads(3)), distributed(threads(2))];
    for seed in 0..40 {
        let (rng, client) = (&mut StdRng::seed_from_u64(seed), &mut clients[seed as usize % 3]);
        client.run(&format!("SET graph_memory = {}", if seed % 5 == 0 { 4000 } else { 0 }));
        let (size, mut tables) = (if seed < 8 { 120 } else { rng.random_range(1..12) }, Vec::new());
        // Sparse and dense ones together, so that each way to read a row and a mask is taken.
        for (index, (key, count)) in
            [("integer", size), ("bigint", size * size), ("smallint", 3 * size)]
                .into_iter()
                .enumerate()
        {
            let entries: Vec<_> = (0..count)
                .map(|_| {
                    (
                        rng.random_range(0..size),
                        rng.random_range(0..size),
                        f64::from(rng.random_range(-2..4)),
                    )
                })
                .collect();
            let rows = values(entries.iter().map(|(i, j, value)| format!("{i}, {j}, {value}")));
            client.run(&format!("CREATE OR REPLACE TABLE m{index} (i {key}, j {key}, v integer); INSERT INTO m{index} VALUES {rows}"));
            tables.push(entries);
        }
        let mut nest = Nest { rng, size, tables };
        for _ in 0..8 {
            let depth = nest.rng.random_range(1..if size > 100 { 3 } else { 4 });
            let (call, dense) = nest.call(depth);
            assert!(
                sorted(client.rows(&format!("SELECT * FROM {call}"))) == dense.rows(),
                "seed {seed}: {call}"
            );
        }
        let ((call, Dense(dense)), add) =
            (nest.matrix(1), nest.pick(&["plus", "min", "max", "or"]));
        let totals = dense
            .iter()
            .enumerate()
            .map(|(i, row)| (i, fold(add, row.iter().copied().filter(|&value| value != 0.0))));
        let wanted = sorted(
            totals.filter(|(_, total)| *total != 0.0).map(|(i, total)| format!("{i} NULL {total}")),
        );
        assert_eq!(
            sorted(client.rows(&format!("SELECT * FROM MatrixReduce(ON {call} Add('{add}'))"))),
            wanted,
            "{call}"
        );
    }
}

#[test]
fn nested_calls_fuse_into_one_product() {
    let mut client = Client::new();
    load(&mut client, &[(1, 2, 1.0), (2, 3, 1.0)]);
    let plan = client.rows("EXPLAIN SELECT * FROM Transpose(ON MatrixExtract(ON MxM(ON Transpose(ON e) AS a ON e AS b) Rows(2)) ON e AS mask)").join("\n");
    let (above, below) =
        plan.split_once("MapReduceExec: MxM, plus.times product, within the mask").expect(&plan);
    assert!(below.contains("FilterExec") && !above.contains("Filter"), "{plan}");
    assert!(!plan.contains("Aggregate") && !plan.contains("Join"), "{plan}");
}

/// A star's square has 10^10 entries.
#[test]
fn a_mask_or_a_limit_spares_the_work() {
    let mut client = Client::new();
    client.run("CREATE TABLE star AS SELECT n, 0 AS hub FROM generate_series(1, 100000) AS s (n)");
    let square = "MxM(ON star AS a ON star AS b";
    assert_eq!(client.rows(&format!("SELECT count(*), sum(value) FROM {square} ON (SELECT n, n % 7 + 1 FROM star) AS mask TransposeB(true))")), ["100000 100000"]);
    assert_eq!(
        client.rows(&format!("SELECT value FROM {square} TransposeB(true)) LIMIT 2")),
        ["1", "1"]
    );
}
