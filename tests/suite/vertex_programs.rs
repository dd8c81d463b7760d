//! The vertex API, through small programs whose results can be worked out by hand.

use asterism_db::contract::*;

use crate::client::{Client, assert_contains};

type Turn =
    fn(&mut Vertex<'_, Scripted>, &[i64], &mut Context<'_, Scripted>, &Tallies) -> Result<()>;

/// A function whose `operate` is a test's own. Each vertex ends with a row of its state.
#[derive(Clone, Copy)]
struct Function {
    operate: Turn,
    /// Whether it has its own `undeliverable` and `resolve`.
    is_forgiving: bool,
}

struct Scripted(Function, Tallies);

struct Tallies {
    step_sum: Aggregate<Sum, i64>,
    running_sum: Aggregate<Sum, i64>,
    least: Aggregate<Min, i64>,
    greatest: Aggregate<Max, i64>,
    count: Aggregate<Count, ()>,
    all: Aggregate<And, bool>,
    any: Aggregate<Or, bool>,
    product: Aggregate<Product, i64>,
}

struct Product;

impl Aggregator<i64> for Product {
    type Value = i64;

    fn name(&self) -> &str {
        "product"
    }

    fn start(&self, input: i64) -> i64 {
        input
    }

    fn merge(&self, into: &mut i64, other: i64) {
        *into *= other;
    }
}

impl GraphFunction for Function {
    fn declaration(&self) -> Declaration {
        Declaration::new("Scripted", "A test's program.").result::<i64>("value", "Its state.")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let tallies = Tallies {
            step_sum: contract.aggregator("step_sum", Sum, Reset::Stepwise),
            running_sum: contract.aggregator("running_sum", Sum, Reset::Continuous),
            least: contract.aggregator("least", Min, Reset::Stepwise),
            greatest: contract.aggregator("greatest", Max, Reset::Stepwise),
            count: contract.aggregator("count", Count, Reset::Stepwise),
            all: contract.aggregator("all", And, Reset::Stepwise),
            any: contract.aggregator("any", Or, Reset::Stepwise),
            product: contract.aggregator("product", Product, Reset::Stepwise),
        };
        Ok(Program::vertex(Scripted(*self, tallies)))
    }
}

impl VertexProgram for Scripted {
    type State = i64;
    type Edge = i64;
    type Message = i64;
    type Output = i64;

    fn initialize_edge(&self, row: EdgeRow<'_>) -> Result<i64> {
        Ok(row.weight() as i64)
    }

    fn operate(
        &self,
        vertex: &mut Vertex<'_, Self>,
        messages: &[i64],
        context: &mut Context<'_, Self>,
    ) -> Result<()> {
        (self.0.operate)(vertex, messages, context, &self.1)
    }

    fn emit(&self, vertex: &Vertex<'_, Self>, _: &Globals<'_>, rows: &mut Vec<i64>) -> Result<()> {
        rows.push(*vertex.state());
        Ok(())
    }

    fn undeliverable(
        &self,
        to: VertexId,
        messages: &[i64],
        context: &mut Context<'_, Self>,
    ) -> Result<()> {
        if !self.0.is_forgiving {
            return Err(Error::new(
                SqlState::MISSING_VERTEX,
                format!("no {}", context.describe(to)),
            ));
        }
        context.add_vertex(to, messages.iter().sum());
        Ok(())
    }

    fn resolve(&self, changes: &mut Changes<Self>, globals: &Globals<'_>) -> Result<Option<i64>> {
        match self.0.is_forgiving {
            true => Ok(Some(changes.existing.iter().chain(&changes.added).sum())),
            false => changes.resolve_plainly(globals),
        }
    }
}

const QUERY: &str = "SELECT * FROM Scripted(
    ON (VALUES (1, 2, 10), (2, 3, 20), (1, 3, 30), (3, 4, 40)) EdgeWeight(column3)) ORDER BY 1, 2";

/// The rows as `key value`, or the error, which must not depend on the partitions or the memory.
fn outcome_of(function: Function) -> String {
    let mut client = Client::new();
    client.database.register_graph_function(function).unwrap();
    let [spilled, whole, split] = [(1, 1), (1, 0), (3, 0)].map(|(partitions, memory)| {
        client.run(&format!("SET graph_partitions = {partitions}; SET graph_memory = {memory}"));
        let rows =
            |rows: Vec<Vec<_>>| rows.iter().map(|r| r.join(" ")).collect::<Vec<_>>().join(", ");
        client.try_cells(QUERY).map_or_else(|error| error.to_string(), rows)
    });
    assert_eq!([&whole; 2], [&split, &spilled]);
    whole
}

fn outcome(operate: Turn) -> String {
    outcome_of(Function { operate, is_forgiving: false })
}

#[test]
fn an_inactive_vertex_runs_only_when_it_has_messages() {
    let turns = outcome(|vertex, _, context, _| {
        *vertex.state_mut() += 1;
        context.send_to_neighbours(vertex, 0);
        vertex.deactivate();
        Ok(())
    });
    assert_eq!(turns, "1 1, 2 2, 3 3, 4 4");
}

#[test]
fn a_halted_vertex_never_runs_again() {
    let turns = outcome(|vertex, _, context, _| {
        *vertex.state_mut() += 1;
        context.send_to_neighbours(vertex, 0);
        if vertex.key::<i64>()? == 3 {
            vertex.halt()
        } else {
            vertex.deactivate()
        }
        Ok(())
    });
    assert_eq!(turns, "1 1, 2 2, 3 1, 4 2");
}

#[test]
fn a_global_halt_ends_the_loop_though_messages_remain() {
    let turns = outcome(|vertex, _, context, _| {
        *vertex.state_mut() += 1;
        context.send(vertex.id(), 0);
        if context.superstep() == 4 && vertex.key::<i64>()? == 2 {
            context.halt_all();
        }
        Ok(())
    });
    assert_eq!(turns, "1 5, 2 5, 3 5, 4 5");
}

#[test]
fn without_a_combiner_every_message_arrives() {
    let received = outcome(|vertex, messages, context, _| {
        *vertex.state_mut() = 1000 * messages.len() as i64 + messages.iter().sum::<i64>();
        if context.superstep() == 0 {
            vertex.edges().for_each(|(target, weight)| context.send(target, *weight));
        }
        Ok(())
    });
    assert_eq!(received, "1 0, 2 1010, 3 2050, 4 1040");
}

#[test]
fn aggregators_keep_the_loop_going_and_reset_as_registered() {
    let sums = outcome(|vertex, _, context, tallies| {
        if context.superstep() < 3 {
            context.aggregate(&tallies.step_sum, vertex.key()?);
            context.aggregate(&tallies.running_sum, vertex.key()?);
        }
        let read = |sum| context.aggregated(sum).copied().unwrap_or(0);
        *vertex.state_mut() = 100 * read(&tallies.running_sum) + read(&tallies.step_sum);
        Ok(())
    });
    assert_eq!(sums, "1 3010, 2 3010, 3 3010, 4 3010");
}

#[test]
fn each_kind_of_aggregator() {
    let checked = outcome(|vertex, _, context, tallies| {
        let key: i64 = vertex.key()?;
        if context.superstep() == 0 {
            assert_eq!(context.aggregated(&tallies.least), None);
            context.aggregate(&tallies.least, key);
            context.aggregate(&tallies.greatest, key);
            context.aggregate(&tallies.count, ());
            context.aggregate(&tallies.all, key > 1);
            context.aggregate(&tallies.any, key > 3);
            context.aggregate(&tallies.product, key);
            return Ok(());
        }
        assert_eq!(context.aggregated(&tallies.least), Some(&1));
        assert_eq!(context.aggregated(&tallies.greatest), Some(&4));
        assert_eq!(context.aggregated(&tallies.count), Some(&4));
        assert_eq!(context.aggregated(&tallies.all), Some(&false));
        assert_eq!(context.aggregated(&tallies.any), Some(&true));
        *vertex.state_mut() = *context.aggregated(&tallies.product).unwrap();
        Ok(())
    });
    assert_eq!(checked, "1 24, 2 24, 3 24, 4 24");
}

#[test]
fn intermediate_rows_come_beside_the_final_ones() {
    let rows = outcome(|vertex, _, context, _| {
        if vertex.key::<i64>()? == 2 && context.superstep() < 2 {
            context.emit(100 + context.superstep() as i64);
            context.send(vertex.id(), 0);
        }
        Ok(())
    });
    assert_eq!(rows, "1 0, 2 0, 2 100, 2 101, 3 0, 4 0");
}

#[test]
fn a_vertex_changes_its_own_edges() {
    let received = outcome(|vertex, messages, context, _| {
        *vertex.state_mut() += messages.iter().sum::<i64>();
        match context.superstep() {
            0 => {
                vertex.edges_mut().for_each(|(_, weight)| *weight += 1);
                vertex.retain_edges(|_, weight| *weight != 31);
                vertex.add_edge(context.id_of(&1_i64)?, 100);
                context.send(vertex.id(), 0);
            }
            1 => vertex.edges().for_each(|(target, weight)| context.send(target, *weight)),
            _ => {}
        }
        Ok(())
    });
    assert_eq!(received, "1 400, 2 11, 3 21, 4 41");
}

#[test]
fn vertices_and_edges_come_and_go_between_supersteps() {
    let degrees = outcome(|vertex, _, context, _| {
        if context.superstep() == 0 && vertex.key::<i64>()? == 4 {
            let [one, two, three, new] = [1_i64, 2, 3, 9].map(|key| context.id_of(&key).unwrap());
            context.remove_vertex(two);
            context.remove_edges(one, three);
            context.add_vertex(new, 90);
            context.add_edge(new, one, 0);
            context.add_edge(new, three, 0);
        } else if context.superstep() == 1 {
            *vertex.state_mut() += vertex.out_degree() as i64;
        }
        Ok(())
    });
    assert_eq!(degrees, "1 1, 3 1, 4 0, 9 92");
}

#[test]
fn conflicting_changes_fail_unless_the_program_resolves_them() {
    let operate: Turn = |vertex, _, context, _| {
        if context.superstep() == 0 {
            context.add_vertex(context.id_of(&7_i64)?, vertex.key()?);
        }
        Ok(())
    };
    assert_contains(outcome(operate), &["vertex 7 was added twice", "resolve"]);
    assert_eq!(outcome_of(Function { operate, is_forgiving: true }), "1 0, 2 0, 3 0, 4 0, 7 10");
}

#[test]
fn a_message_to_no_vertex_goes_to_the_hook() {
    let operate: Turn = |vertex, _, context, _| {
        if context.superstep() == 0 {
            context.send(context.id_of(&8_i64)?, vertex.key()?);
        }
        Ok(())
    };
    assert_eq!(outcome(operate), "no 8");
    assert_eq!(outcome_of(Function { operate, is_forgiving: true }), "1 0, 2 0, 3 0, 4 0, 8 10");
}

#[test]
fn a_panic_fails_the_query_and_nothing_else() {
    let mut client = Client::new();
    let operate: Turn = |_, _, _, _| panic!("out of cheese");
    client.database.register_graph_function(Function { operate, is_forgiving: false }).unwrap();
    let error = client.error(QUERY);
    assert_eq!(error.sql_state(), SqlState::INTERNAL);
    assert_contains(error, &["Scripted panicked: out of cheese"]);
    assert_eq!(client.rows("SELECT count(*) FROM Degree(ON (VALUES (1, 2)))"), ["2"]);
}

#[test]
fn a_panic_in_negotiation_fails_the_query_too() {
    struct Rude;
    impl GraphFunction for Rude {
        fn declaration(&self) -> Declaration {
            Declaration::new("Rude", "Panics.").result::<i64>("value", "None.")
        }

        fn negotiate(&self, _: &mut Contract<'_>) -> Result<Program> {
            panic!("no deal")
        }
    }
    let mut client = Client::new();
    client.database.register_graph_function(Rude).unwrap();
    assert_contains(
        client.error("SELECT * FROM Rude(ON (VALUES (1, 2)))"),
        &["Rude panicked: no deal"],
    );
    assert_contains(client.database.register_graph_function(Rude).unwrap_err(), &["Rude"]);
}

#[test]
fn explain_shows_the_contract() {
    let mut client = Client::new();
    client
        .database
        .register_graph_function(Function { operate: |_, _, _, _| Ok(()), is_forgiving: false })
        .unwrap();
    let plan = client.rows(&format!("EXPLAIN {QUERY}")).join("\n");
    assert_contains(plan, &["While", "running_sum: continuous sum", "product: stepwise product"]);
}

#[test]
fn a_sum_that_overflows_is_the_datas_fault() {
    let error = outcome(|vertex, _, context, tallies| {
        context.aggregate(&tallies.step_sum, i64::MAX);
        vertex.halt();
        Ok(())
    });
    assert_eq!(error, "Scripted: a sum of integers is out of range");
}

/// Gives each vertex the sum of its dimension's column `n`.
struct Total(Option<(Input, usize)>);

impl GraphFunction for Total {
    fn declaration(&self) -> Declaration {
        Declaration::new("Total", "A test's program.")
            .input(ExtraInput::dimension("terms", "Numbers."))
            .result::<i64>("total", "Their sum.")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let terms = contract.input("terms")?.unwrap();
        Ok(Program::vertex(Self(Some((terms, contract.read::<i64>(terms, "n")?)))))
    }
}

impl VertexProgram for Total {
    type State = i64;
    type Edge = ();
    type Message = ();
    type Output = i64;

    fn operate(
        &self,
        vertex: &mut Vertex<'_, Self>,
        _: &[()],
        context: &mut Context<'_, Self>,
    ) -> Result<()> {
        let (terms, column) = self.0.unwrap();
        for row in context.dimension_rows(terms) {
            *vertex.state_mut() += row.get::<i64>(column).unwrap();
        }
        vertex.halt();
        Ok(())
    }

    fn emit(&self, vertex: &Vertex<'_, Self>, _: &Globals<'_>, rows: &mut Vec<i64>) -> Result<()> {
        rows.push(*vertex.state());
        Ok(())
    }
}

#[test]
fn every_partition_has_all_of_a_dimension() {
    let mut client = Client::new();
    client.database.register_graph_function(Total(None)).unwrap();
    let query = "SELECT count(*), min(total), max(total) FROM Total(
        ON (SELECT n, n + 1 FROM generate_series(1, 9) g (n)) AS edges
        ON (SELECT * FROM generate_series(1, 100) g (n)) AS terms DIMENSION)";
    for partitions in [1, 3] {
        client.run(&format!("SET graph_partitions = {partitions}"));
        assert_eq!(client.try_cells(query).unwrap(), [["10", "5050", "5050"]]);
    }
}
