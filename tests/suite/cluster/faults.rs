//! Workers that die, hang and come back, and servers that give up or go.

use std::cell::RefCell;
use std::thread;
use std::time::Duration;

use asterism_db::SqlState;

use super::processes::Process;
use super::{Workers, alone, edges, server, sorted_rows};
use crate::cancellation::wait_until;
use crate::client::{Client, assert_contains, stored_in, threads};

const LOADING: &str = "SELECT * FROM Walks(ON (SELECT a, b FROM Gate(ON e)))";
const ITERATING: &str = "SELECT * FROM Walks(ON e)";
/// Each of three workers has more rows than it gives in one turn.
const EMITTING: &str = "SELECT count(*), sum(id * walks) FROM Walks(ON (SELECT 2 * n, 2 * n + 1 FROM generate_series(1, 120000) AS n))";
const STREAMING: &str = "SELECT a, b FROM Gate(ON e) WHERE w = 1";

/// Three, of which the last stops at `point`.
fn holding(point: &str) -> Workers {
    Workers::start(3, |index| Vec::from_iter((index == 2).then(|| ("HOLD", point.to_owned()))))
}

fn wait_for(client: &Client, query: &str, wanted: &str) {
    let other = RefCell::new(client.another());
    wait_until(|| other.borrow_mut().rows(query) == [wanted]);
}

/// Runs `query`, gives the held worker `signal`, checks the rows, and returns the notices.
fn survive(
    point: &str,
    query: &str,
    signal: &str,
    setup: &str,
) -> (Workers, Client, String, tempfile::TempDir) {
    let (mut workers, folder) = (holding(point), tempfile::tempdir().unwrap());
    let timeout = Duration::from_secs(if signal == "STOP" { 8 } else { 60 });
    let mut client = server(workers.options(stored_in(folder.path())).cluster_timeout(timeout));
    client.run(&edges(150_000, 20_000));
    client.run(&format!("SET cluster_min_rows = 0; {setup}"));
    let wanted = alone(&mut client, query);
    let found = thread::scope(|scope| {
        let running = scope.spawn(|| sorted_rows(&mut client, query));
        assert_eq!(workers.0[2].hear(), "held");
        workers.0[2].signal(signal);
        running.join().unwrap()
    });
    assert!(found == wanted, "{} rows for {}", found.len(), wanted.len());
    let notices = client.notices().join("\n");
    assert_contains(&notices, &[&format!("{}/ was lost", workers.0[2].address)]);
    (workers, client, notices, folder)
}

#[test]
fn a_query_outlasts_a_worker_that_is_killed() {
    for (point, query) in
        [("rows", LOADING), ("superstep", ITERATING), ("output", EMITTING), ("rows", STREAMING)]
    {
        survive(point, query, "KILL", "");
    }
}

#[test]
fn a_query_outlasts_a_worker_that_is_frozen_which_then_drops_its_part() {
    for (point, query) in [("rows", LOADING), ("superstep", ITERATING), ("output", EMITTING)] {
        let (workers, mut client, _, _folder) = survive(point, query, "STOP", "");
        assert_contains(
            client.rows("SELECT problem FROM asterism.workers").concat(),
            &["has not answered"],
        );
        workers.0[2].signal("CONT");
        wait_for(
            &client,
            "SELECT count(*) FROM asterism.workers WHERE state = 'up' AND tasks = 0 AND memory = 0",
            "3",
        );
    }
}

#[test]
fn a_graph_goes_on_from_its_checkpoint_and_a_worker_that_returns_is_used() {
    let (mut workers, mut client, notices, folder) =
        survive("superstep", ITERATING, "KILL", "SET checkpoint_interval = 3");
    assert_contains(notices, &["resumed from a checkpoint after 3 supersteps"]);
    assert_eq!(std::fs::read_dir(folder.path().join("runs")).unwrap().count(), 0);
    assert_contains(client.analyze(ITERATING), &["workers=2, attempts=1"]);

    let address = workers.0.pop().unwrap().address.clone();
    workers.0.push(Process::start(&address, &[]));
    wait_for(
        &client,
        "SELECT count(*), sum(losses) FROM asterism.workers WHERE state = 'up'",
        "3 1",
    );
    assert_contains(client.analyze(ITERATING), &["workers=3, attempts=1"]);

    workers.0.truncate(1);
    assert!(sorted_rows(&mut client, ITERATING) == alone(&mut client, ITERATING));
    workers.0.clear();
    assert_contains(client.error(ITERATING), &["no worker is up"]);
}

#[test]
fn workers_drop_a_query_that_is_cancelled_or_whose_server_has_gone() {
    let query = "SELECT * FROM Walks(ON (SELECT n, n + 1 FROM generate_series(1, 999) AS n))";
    for is_cancelled in [true, false] {
        let mut workers = holding("superstep");
        let [mut client, watcher] = [0, 1].map(|_| server(workers.options(threads(2))));
        client.run("SET cluster_min_rows = 0");
        let monitor = client.connection.monitor().clone();
        let mut rows = futures::executor::block_on(client.connection.query(query)).unwrap();
        // The first poll starts it.
        assert!(futures::FutureExt::now_or_never(futures::StreamExt::next(&mut rows)).is_none());
        assert_eq!(workers.0[2].hear(), "held");
        wait_for(&watcher, "SELECT sum(tasks) FROM asterism.workers WHERE memory > 0", "3");
        if is_cancelled {
            monitor.cancel();
            let error = futures::executor::block_on(rows.into_batches()).unwrap_err();
            assert_eq!(error.sql_state(), SqlState::CANCELLED);
        } else {
            drop((rows, client));
        }
        wait_for(&watcher, "SELECT sum(tasks + memory) FROM asterism.workers", "0");
    }
}
