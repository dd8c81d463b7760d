//! WebAssembly packages: the example in C, and small guests that misbehave.

use std::path::Path;
use std::process::Command;
use std::{fs, thread};

use asterism_db::SqlState;
use asterism_db::served::reserved_memory;
use tempfile::TempDir;

use crate::cancellation::wait_until;
use crate::client::{Client, assert_contains, stored_in, threads};
use crate::cluster::on_shared_workers;

#[test]
fn the_example_agrees_with_sql_and_lasts() {
    let (folder, source) = (
        tempfile::tempdir().unwrap(),
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/package/package.c"),
    );
    let (module, flags) = (
        folder.path().join("package.wasm"),
        "--target=wasm32 -O2 -mbulk-memory -nostdlib -Wl,--no-entry -Wall -Werror -o",
    );
    if !Command::new("clang")
        .args(flags.split(' '))
        .args([&module, &source])
        .status()
        .is_ok_and(|status| status.success())
    {
        assert!(std::env::var_os("ASTERISM_TEST_ALL").is_none(), "clang did not build the example");
        return eprintln!("skipped: clang and lld are not installed");
    }
    let mut client = Client::open(stored_in(&folder.path().join("db")));
    client.run(&format!(
        "INSTALL FILE '{}'; CREATE TABLE t AS SELECT n, n % 7 AS k, n * n % 1009 AS v, n * 31 % 20011 AS w FROM generate_series(1, 20000) AS s (n)",
        module.display()
    ));
    client.close();
    fs::remove_file(module).unwrap();

    let mut client = Client::open(on_shared_workers(stored_in(&folder.path().join("db"))));
    assert_eq!(
        client.rows("SELECT name, functions FROM asterism.installed_files"),
        ["package.wasm Initials, Streak, Hops"]
    );
    let streaks = "SELECT k, max(n) FROM (SELECT k, count(*) - 1 AS n FROM (SELECT k, sum(falls) OVER (PARTITION BY k ORDER BY n) AS run FROM
                     (SELECT *, (v <= lag(v, 1, 9999) OVER (PARTITION BY k ORDER BY n) + 2)::integer AS falls FROM t)) GROUP BY k, run) GROUP BY k";
    let (edges, sources) = (
        "ON (SELECT n, w FROM t UNION ALL SELECT n, v FROM t)",
        "ON (VALUES (5), (19000)) AS sources",
    );
    for setting in ["graph_partitions = 1", "graph_partitions = 3", "cluster_min_rows = 0"] {
        client.run(&format!("SET {setting}"));
        for (call, plain) in [
            (
                "Initials(ON (SELECT n, nullif(' é' || n || '  ' || v || ' ', ' é1  1 ') AS s FROM t) TextColumn(s) Accumulate(n))".to_owned(),
                "SELECT n, CASE WHEN n > 1 THEN 'é' || left(v::text, 1) END FROM t".to_owned(),
            ),
            ("streak(input => t, partition_by => k, order_by => n, value_column => v, margin => 2)".to_owned(), streaks.to_owned()),
            (format!("Hops({edges} {sources})"), format!("SELECT id, distance, count(*) OVER () FROM ShortestPath({edges} {sources})")),
        ] {
            let wanted = client.rows(&format!("{plain} ORDER BY 1"));
            assert!(wanted.len() >= 7 && client.rows(&format!("SELECT * FROM {call} ORDER BY 1")) == wanted, "{call}");
        }
    }
    for (call, message) in [
        (
            "Streak(ON t PARTITION BY k ValueColumn(v) Margin(-1))",
            "Streak failed: Margin cannot be negative",
        ),
        ("Streak(ON t PARTITION BY k ValueColumn(vv))", "input has no column vv"),
        (
            "Streak(ON (SELECT NULL::integer AS v) PARTITION BY 1 ValueColumn(v))",
            "column v holds a NULL",
        ),
        ("Hops(ON t)", "Hops needs the input sources"),
    ] {
        assert_contains(client.error(&format!("SELECT * FROM {call}")), &[message]);
    }
    client.run("UNINSTALL FILE package.wasm");
    assert_eq!(client.error("SELECT * FROM Hops(ON t)").sql_state(), SqlState::UNDEFINED_FUNCTION);
}

const IMPORTS: [(&str, &str); 23] = [
    ("declare", "(param i32 i32)"),
    ("fail", "(param i32 i32)"),
    ("notice", "(param i32 i32)"),
    ("argument_bigint", "(param i32) (result i64)"),
    ("column_count", "(param i32) (result i32)"),
    ("column_name", "(param i32 i32 i32 i32) (result i32)"),
    ("column_type", "(param i32 i32) (result i32)"),
    ("read_column", "(param i32 i32 i32 i32) (result i32)"),
    ("set_result", "(param i32 i32 i32)"),
    ("next_partition", "(result i32)"),
    ("next_batch", "(param i32 i32) (result i32)"),
    ("load", "(param i32 i32)"),
    ("emit", "(param i32 i32 i32)"),
    ("vertex_count", "(result i32)"),
    ("owned_count", "(result i32)"),
    ("vertex_ids", "(param i32 i32 i32)"),
    ("degrees", "(param i32 i32 i32)"),
    ("edges", "(param i32 i32 i32)"),
    ("select_vertices", "(param i32 i32)"),
    ("receive", "(param i32 i32 i32) (result i32)"),
    ("send", "(param i32 i32 i32)"),
    ("send_to_neighbours", "(param i32 i32 i32)"),
    ("halt", ""),
];

/// A package with one function, `Guest`. Its manifest is at address 4096, and `oops` at address 2048.
#[derive(Default)]
struct Guest<'a> {
    kind: &'a str,
    more: &'a str,
    negotiate: &'a str,
    run: &'a str,
    emit: &'a str,
}

impl Guest<'_> {
    fn module(&self) -> String {
        let Self { kind, more, negotiate, run, emit } = self;
        let manifest = format!(
            r#"{{"functions": [{{"name": "Guest", "kind": "{kind}", "summary": "", "results": [{{"name": "r", "type": "bigint"}}]{more}}}]}}"#
        );
        let imports = IMPORTS
            .map(|(name, of)| format!(r#"(import "asterism_1" "{name}" (func ${name} {of}))"#))
            .concat();
        format!(
            r#"(module {imports} (memory (export "memory") 1) (table 1 funcref) (data (i32.const 4096) {manifest:?}) (data (i32.const 2048) "oops")
                 (func (export "asterism_declare") (call $declare (i32.const 4096) (i32.const {})))
                 (func (export "asterism_negotiate") (param i32) {negotiate})
                 (func $run (export "asterism_run") (param i32) {run})
                 (func (export "asterism_compute") (param i32 i64) {run})
                 (func (export "asterism_emit") (param i32 i32 i32) {emit}))"#,
            manifest.len()
        )
    }
}

/// A call of an import with constants.
fn call(import: &str, arguments: &[i32]) -> String {
    let call = format!(
        "(call ${import} {})",
        arguments.iter().map(|n| format!("(i32.const {n})")).collect::<String>()
    );
    if IMPORTS.iter().any(|(name, of)| *name == import && of.contains("result")) {
        format!("(drop {call})")
    } else {
        call
    }
}

/// Describes a column at `address`, with its values at `values`.
fn column(address: i32, values: i32) -> String {
    format!("(i32.store (i32.const {}) (i32.const {values}))", address + 4)
}

struct Bench(Client, TempDir);

impl Bench {
    fn new(options: asterism_db::Options) -> Self {
        let mut client = Client::open(options);
        client.run("CREATE TABLE t (a bigint, b bigint, w float8); INSERT INTO t VALUES (10, 20, 2.5), (10, 30, 4)");
        Self(client, tempfile::tempdir().unwrap())
    }

    fn try_install(&mut self, module: &str) -> asterism_db::Result<()> {
        let path = self.1.path().join("guest.wasm");
        fs::write(&path, wat::parse_str(module).unwrap()).unwrap();
        self.0.try_cells(&format!("INSTALL OR REPLACE FILE '{}'", path.display())).map(drop)
    }

    fn install(&mut self, guest: &Guest<'_>) -> &mut Client {
        self.try_install(&guest.module()).unwrap();
        &mut self.0
    }
}

#[test]
fn a_bad_guest_fails_its_own_query_with_a_clear_message() {
    let mut bench = Bench::new(threads(2));
    bench.0.run("SET package_timeout = '300ms'");
    let forever = |body: &str| format!("(loop {body} (br 0))");
    let both = ["row", "graph"];
    for (kinds, run, state, message) in [
        (&both[..], "unreachable".to_owned(), "39000", "Guest trapped"),
        (
            &both,
            "(drop (i32.load (i32.const -4)))".to_owned(),
            "39000",
            "out of bounds memory access",
        ),
        (&both, "(call $run (i32.const 0))".to_owned(), "39000", "call stack exhausted"),
        (
            &both,
            forever(""),
            "57014",
            "Guest failed: it ran for 300ms without reading or emitting a row",
        ),
        (&both, forever("(drop (memory.grow (i32.const 100)))"), "53200", "more than the 1024 MiB"),
        (
            &both,
            forever("(drop (table.grow (ref.null func) (i32.const 100000)))"),
            "53200",
            "a table of more than",
        ),
        (&both, forever(&call("notice", &[2048, 4])), "57014", "it ran for 300ms"),
        (&both, call("fail", &[2048, 4]), "38000", "Guest failed: oops"),
        (
            &both,
            call("fail", &[65535, 4]),
            "39000",
            "in fail, 4 bytes at address 65535 are outside its memory",
        ),
        (&both, call("emit", &[-1, 0, 0]), "39000", "in emit, it gave 4294967295 rows at once"),
        (&both, call("load", &[3, 0]), "39000", "in load, there is no column 3"),
        (&both, call("argument_bigint", &[0]), "39000", "there is no argument 0"),
        (&both, call("declare", &[0, 0]), "39000", "does not belong to this phase"),
        (&["row"], forever(&call("next_batch", &[0, 1])), "57014", "it ran for 300ms"),
        (&["row"], call("next_batch", &[4, 1]), "39000", "there is no input 4"),
        (&["row"], call("next_partition", &[]), "39000", "a row function has no partitions"),
        (&["row"], call("halt", &[]), "39000", "does not belong to this phase"),
        (&["graph"], call("degrees", &[2, 2, 0]), "39000", "beyond the 3 that it owns"),
        (&["graph"], call("send", &[1, 2048, 0]), "39000", "the graph has no vertex with the id"),
    ] {
        for kind in kinds {
            let error = bench
                .install(&Guest { kind, run: &run, ..Guest::default() })
                .error("SELECT * FROM Guest(ON t)");
            assert_contains(format!("{} {error}", error.sql_state()), &[state, message]);
        }
    }
    let stuck = bench
        .install(&Guest { kind: "row", negotiate: &forever(""), ..Guest::default() })
        .error("EXPLAIN SELECT * FROM Guest(ON t)");
    assert_contains(stuck, &["it ran for 2s without finishing"]);
    assert_eq!(bench.0.rows("SELECT count(*) FROM Degree(ON t)"), ["3"]);
}

#[test]
fn a_guest_can_be_cancelled_and_is_held_to_the_memory_limit() {
    let mut bench = Bench::new(threads(2).memory_limit(32 << 20));
    bench.0.run("SET package_timeout = 0; SET graph_cache = off");
    for kind in ["row", "graph"] {
        let client = bench.install(&Guest {
            kind,
            run: "(drop (memory.grow (i32.const 100))) (loop (br 0))",
            ..Guest::default()
        });
        let (monitor, database) = (client.connection.monitor().clone(), client.database.clone());
        let error = thread::scope(|scope| {
            scope.spawn(|| {
                wait_until(|| reserved_memory(&database) > 6 << 20);
                monitor.cancel();
            });
            client.error("SELECT * FROM Guest(ON t)")
        });
        assert_eq!(error.sql_state(), SqlState::CANCELLED);
        wait_until(|| reserved_memory(&database) == 0);
    }
    for run in [
        "(drop (memory.grow (i32.const 1000)))".to_owned(),
        format!("(loop {} (br 0))", call("send_to_neighbours", &[200, 0, 0])),
    ] {
        let error = bench
            .install(&Guest { kind: "graph", run: &run, ..Guest::default() })
            .error("SELECT * FROM Guest(ON t)");
        assert_contains(error, &["out of memory"]);
    }
}

#[test]
fn a_guest_shapes_its_output_from_its_input() {
    // It copies the last column of its dimension, under that column's name and in its type.
    let negotiate = "(local $last i32) (local $length i32) (local $type i32)
        (local.set $last (i32.sub (call $column_count (i32.const 1)) (i32.const 1)))
        (local.set $length (call $column_name (i32.const 1) (local.get $last) (i32.const 100) (i32.const 50)))
        (local.set $type (call $column_type (i32.const 1) (local.get $last)))
        (drop (call $read_column (i32.const 1) (i32.const 100) (local.get $length) (local.get $type)))
        (call $set_result (i32.const 100) (local.get $length) (local.get $type))
        (call $notice (i32.const 2048) (i32.const 4))";
    let run = [
        column(0, 512),
        column(12, 256),
        call("next_batch", &[1, 9]),
        call("load", &[0, 12]),
        call("emit", &[2, 0, 0]),
    ]
    .concat();
    let mut bench = Bench::new(threads(1));
    let client = bench.install(&Guest {
        kind: "row",
        more: r#", "inputs": [{"name": "d", "dimension": true}]"#,
        negotiate,
        run: &run,
        ..Guest::default()
    });
    assert_eq!(client.rows("SELECT r, w FROM Guest(ON t ON t AS d DIMENSION)"), ["0 2.5", "0 4"]);
    assert_eq!(client.notices(), ["Guest: oops"]);
    assert_eq!(
        client.rows("SELECT big FROM Guest(ON t ON (SELECT w > 3 AS big FROM t) AS d)"),
        ["false", "true"]
    );
}

#[test]
fn a_guest_reads_edges_and_vertices_and_sends_to_any_id() {
    // The first vertex sends each weight along its edge, and halts. Each row then has a column of its vertex, that
    // vertex's own id, and what it was sent.
    let negotiate = [
        "(i32.store8 (i32.const 100) (i32.const 110))".to_owned(),
        call("read_column", &[0, 100, 1, 1]),
        call("set_result", &[2048, 1, 5]),
        call("set_result", &[2048, 2, 2]),
    ]
    .concat();
    let run =
        [call("edges", &[0, 200, 256]), call("send", &[2, 200, 256]), call("halt", &[])].concat();
    let emit = [
        column(0, 512), column(12, 600), column(24, 704),
        "(drop (call $receive (i32.const 800) (i32.const 704) (call $vertex_count)))".to_owned(),
        "(local.set 1 (i32.const 0))
         (loop (call $select_vertices (i32.load (i32.const 800)) (i32.const 1)) (call $load (i32.const 0) (i32.const 0))
               (call $vertex_ids (i32.load (i32.const 800)) (i32.const 1) (i32.const 600)) (call $emit (i32.const 1) (i32.const 0) (i32.const 800))
               (i32.store (i32.const 800) (i32.load (i32.const 804))) (i64.store (i32.const 704) (i64.load (i32.const 712)))
               (br_if 0 (local.tee 1 (i32.eqz (local.get 1)))))".to_owned(),
    ]
    .concat();
    let mut bench = Bench::new(threads(2));
    let client = bench.install(&Guest {
        kind: "graph",
        more: r#", "message": "double""#,
        negotiate: &negotiate,
        run: &run,
        emit: &emit,
    });
    let rows = client.rows("SELECT * FROM Guest(ON t ON (SELECT n AS id, -n AS n FROM generate_series(10, 30, 10) AS s (n)) AS vertices EdgeWeight(w)) ORDER BY 1");
    assert_eq!(rows, ["20 -20 20 2.5", "30 -30 30 4"]);
}

#[test]
fn a_bad_package_is_not_installed() {
    let (mut bench, good) =
        (Bench::new(threads(1)), Guest { kind: "row", ..Guest::default() }.module());
    for (module, message) in [
        (
            r#"(module (import "wasi_snapshot_preview1" "path_open" (func)))"#.to_owned(),
            "it imports wasi_snapshot_preview1.path_open",
        ),
        (good.replace("asterism_1", "asterism_2"), "A package imports only from asterism_1"),
        (
            r#"(module (import "asterism_1" "emit" (func)))"#.to_owned(),
            "its imports do not fit asterism_1",
        ),
        ("(module)".to_owned(), "it does not export asterism_declare"),
        ("(module (func $spin (loop (br 0))) (start $spin))".to_owned(), "it ran for 2s"),
        ("(module (memory 60000))".to_owned(), "more than the 1024 MiB"),
        (
            good.replace("summary", "summery"),
            "its manifest cannot be read: unknown field `summery`",
        ),
        (good.replace("asterism_run", "run"), "does not export asterism_run"),
        (good.replace("Guest", "KCore"), "a function named KCore exists already"),
        (good.replace("Guest", "a'b c"), "is not a name of letters"),
        (
            Guest { kind: "row", more: r#", "combiner": "min""#, ..Guest::default() }.module(),
            "Guest is no graph function",
        ),
    ] {
        assert_contains(bench.try_install(&module).unwrap_err(), &[message]);
    }
    assert_eq!(bench.0.rows("SELECT count(*) FROM asterism.installed_files"), ["0"]);
}
