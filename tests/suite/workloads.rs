//! Statements that share one database's memory and cores.

use std::cell::RefCell;
use std::thread;

use asterism_db::{QueryResult, SqlState};
use futures::executor::block_on;
use futures::{FutureExt, TryStreamExt};

use crate::cancellation::wait_until;
use crate::client::{Client, assert_contains, threads};
use crate::spilling::edges;

const LONG: &str = "SELECT * FROM generate_series(1, 1000000000)";

fn wait_for(watcher: &mut Client, query: &str, rows: &[&str]) {
    let watcher = RefCell::new(watcher);
    wait_until(|| watcher.borrow_mut().rows(query) == rows);
}

/// Asks for the first rows, and does not wait for them.
fn start(client: &mut Client, query: &str) -> QueryResult {
    let mut result = block_on(client.connection.query(query)).unwrap();
    let _ = result.try_next().now_or_never();
    result
}

#[test]
fn a_full_class_queues_in_order_of_arrival() {
    let mut watcher = Client::new();
    watcher.run("CREATE OR REPLACE SERVICE CLASS default WITH (concurrency = 1)");
    let states =
        "SELECT state FROM asterism.queries WHERE query LIKE 'SELECT * FROM gen%' ORDER BY id";
    let (mut clients, mut results) = ([(); 4].map(|()| watcher.another()), Vec::new());
    for (count, client) in clients.iter_mut().enumerate() {
        results.push(start(client, LONG));
        wait_for(
            &mut watcher,
            "SELECT running, queued FROM asterism.service_classes",
            &[&format!("1 {count}")],
        );
    }
    assert_eq!(watcher.rows(states), ["running", "queued", "queued", "queued"]);
    // A connection does not wait for itself.
    assert_eq!(clients[0].rows("SELECT count(*) FROM generate_series(1, 5)"), ["5"]);

    clients[1].connection.monitor().cancel();
    assert_eq!(block_on(results[1].try_next()).unwrap_err().sql_state(), SqlState::CANCELLED);
    watcher.run("SET statement_timeout = 50");
    assert_contains(
        watcher.error("SELECT count(*) FROM generate_series(1, 5)"),
        &["statement_timeout"],
    );
    assert_contains(watcher.error("VACUUM"), &["statement_timeout"]);
    watcher.run("RESET statement_timeout");
    results.remove(0);
    wait_for(&mut watcher, states, &["cancelled", "cancelled", "running", "queued"]);
    assert!(block_on(results[1].try_next()).unwrap().is_some());
}

#[test]
fn a_change_to_a_class_reaches_those_who_wait() {
    let mut watcher = Client::new();
    watcher.run("CREATE OR REPLACE SERVICE CLASS default WITH (concurrency = 1)");
    let load = "SELECT running, queued FROM asterism.service_classes";
    let mut clients = [(); 3].map(|()| watcher.another());
    let _results = clients.each_mut().map(|client| start(client, LONG));
    wait_for(&mut watcher, load, &["1 2"]);
    watcher.run("CREATE OR REPLACE SERVICE CLASS default WITH (concurrency = 2)");
    assert_eq!(watcher.rows(load), ["2 1"]);
}

#[test]
fn large_graphs_take_turns_by_priority_and_small_statements_pass_them() {
    let mut watcher = Client::open(threads(2).memory_limit(16 << 20));
    watcher.run(&format!(
        "{}; CREATE SERVICE CLASS batch WITH (priority = 0, cpu_weight = 10);
         CREATE WORKLOAD nightly WHERE application_name = 'nightly' SERVICE CLASS batch",
        edges(600_000, 1000)
    ));
    let endless = "SELECT * FROM PageRank(ON e Threshold(0) MaxIterNum(1000000000))";
    let states = "SELECT service_class, state FROM asterism.queries WHERE query LIKE 'SELECT * FROM Page%' ORDER BY id";
    let (mut clients, mut results) = ([(); 3].map(|()| watcher.another()), Vec::new());
    clients[1].run("SET application_name = nightly");
    let wanted = ["default running", "batch queued", "default queued"];
    for (index, client) in clients.iter_mut().enumerate() {
        results.push(start(client, endless));
        wait_for(&mut watcher, states, &wanted[..=index]);
        wait_until(|| index > 0 || client.connection.monitor().progress().is_some());
    }
    assert_eq!(
        watcher.rows("SELECT count(*) FROM Degree(ON (VALUES (1, 2))), e WHERE w = 1"),
        ["133332"]
    );
    results.remove(0);
    wait_for(&mut watcher, states, &["default cancelled", "batch queued", "default running"]);
    results.pop();
    wait_for(&mut watcher, states, &["default cancelled", "batch running", "default cancelled"]);
}

#[test]
fn eight_large_graphs_at_once_all_finish() {
    let mut first = Client::open(threads(2).memory_limit(16 << 20));
    first.run(&edges(300_000, 100_000));
    let query = "SELECT count(*), sum(distance) FROM ShortestPath(ON {} Source(1) Directed(false))";
    let wanted = first.rows(&query.replace("{}", "e"));
    // The first kind waits in the queue. The planner has no size for the second, so those all run and spill.
    for input in ["e", "(SELECT unnest(ARRAY[a]), b FROM e)"] {
        thread::scope(|scope| {
            for mut client in [(); 8].map(|()| first.another()) {
                let wanted = &wanted;
                scope.spawn(move || {
                    client.run("SET graph_cache = off");
                    assert_eq!(&client.rows(&query.replace("{}", input)), wanted);
                });
            }
        });
    }
}

#[test]
fn a_class_limits_memory_and_spill() {
    let mut client = Client::new();
    client.run(&format!("SET graph_cache = off; {}", edges(400_000, 1000)));
    let query = "SELECT sum(distance) FROM ShortestPath(ON e Source(1) EdgeWeight(w))";
    let last = "SELECT peak_memory <= 4000000, peak_spill > 0 FROM asterism.queries WHERE function_name IS NOT NULL ORDER BY id DESC LIMIT 1";
    let wanted = client.rows(query);
    assert_eq!(client.rows(last), ["false false"]);
    for limit in ["memory_limit", "query_memory_limit"] {
        client.run(&format!("CREATE OR REPLACE SERVICE CLASS default WITH ({limit} = '4MB')"));
        assert_eq!(
            (client.rows(query), client.rows(last)),
            (wanted.clone(), vec!["true true".to_owned()])
        );
        let sorted = client.rows("SELECT a FROM e ORDER BY a, b, w");
        assert_eq!((sorted.len(), &*sorted[399_999]), (400_000, "999"));
    }
    client.run(
        "CREATE OR REPLACE SERVICE CLASS default WITH (memory_limit = '4MB', spill_limit = '1MiB')",
    );
    assert_contains(client.error(query), &["more than the 1.0 MiB that its service class allows"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_light_class_runs_on_threads_that_give_way() {
    use asterism_db::contract::*;

    fn niceness() -> i64 {
        let figures = std::fs::read_to_string("/proc/thread-self/stat").unwrap();
        figures.rsplit(") ").next().unwrap().split(' ').nth(16).unwrap().parse().unwrap()
    }

    struct Niceness;
    impl GraphFunction for Niceness {
        fn declaration(&self) -> Declaration {
            Declaration::new("Niceness", "That of its thread.").result::<i64>("niceness", "It.")
        }

        fn negotiate(&self, _: &mut Contract<'_>) -> Result<Program> {
            Ok(Program::vertex(Self))
        }
    }
    impl VertexProgram for Niceness {
        type State = ();
        type Edge = ();
        type Message = ();
        type Output = i64;

        fn operate(
            &self,
            _: &mut Vertex<'_, Self>,
            _: &[()],
            _: &mut Context<'_, Self>,
        ) -> Result<()> {
            Ok(())
        }

        fn emit(&self, _: &Vertex<'_, Self>, _: &Globals<'_>, rows: &mut Vec<i64>) -> Result<()> {
            rows.push(niceness());
            Ok(())
        }
    }

    let mut client = Client::new();
    client.database.register_graph_function(Niceness).unwrap();
    // Linux's weights for niceness 0, 3 and 10 are 1024, 526 and 110.
    for (weight, steps) in [(50, 3), (10, 10), (100, 0)] {
        client
            .run(&format!("CREATE OR REPLACE SERVICE CLASS default WITH (cpu_weight = {weight})"));
        let found: i64 = client.value("SELECT niceness FROM Niceness(ON (VALUES (1, 1)))");
        assert_eq!(found, (niceness() + steps).min(19));
    }
}
