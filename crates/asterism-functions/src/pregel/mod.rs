//! Pregel: a vertex program in SQL expressions (Malewicz and others, 2010; Jindal and others' Vertexica, 2014).
//!
//! A superstep takes time in proportion to the active vertices and their edges.
//! This module negotiates the program, and [`run`] is its loop.

mod carrier;
mod cells;
mod inbox;
mod pull;
mod run;
mod scope;

use std::marker::PhantomData;

use asterism_contract::arrow::datatypes::DataType;
use asterism_contract::*;

use carrier::{Fold, Form, Partial, Reduction, is_encodable};
use run::Runner;
use scope::{Compiled, Origin, Scope};

const RESERVED: [&str; 6] = ["id", "msg", "out_degree", "out_weight", "superstep", "vertex_count"];

pub(crate) struct Pregel;

impl GraphFunction for Pregel {
    fn declaration(&self) -> Declaration {
        Declaration::new("Pregel", "Runs a vertex program that is written in SQL expressions.")
            .description("[Writing functions](writing-functions.md#a-vertex-program-in-sql) explains the loop, and the names that each expression can use.")
            .argument(Argument::formulas("State", "Each is `value AS name`, and gives every vertex a column.").required())
            .argument(Argument::formulas("Message", "What an active vertex sends along each of its edges. NULL sends nothing.").required())
            .argument(Argument::choice("Combine", &["sum", "min", "max", "and", "or"], "How a vertex's messages become one `msg`.").required())
            .argument(Argument::formulas("Update", "Each is `value AS name`, and sets a column of the state.").required())
            .argument(Argument::boolean("UpdateAll", "Updates every vertex in every superstep, and keeps them all active.").default("false"))
            .argument(Argument::formulas("Aggregate", "Each is `sum(value) AS name`, and then `CONTINUOUS` or by default `STEPWISE`. There are also `count`, `min`, `max`, `bool_and` and `bool_or`."))
            .argument(Argument::formulas("HaltWhen", "A condition that ends the loop after a superstep."))
            .argument(Argument::integer("MaxIterNum", 0..=i64::MAX, "The most supersteps to run."))
            .result::<String>("<state>", "Each column of `State`, in its own type.")
            .example(
                "SELECT * FROM Pregel(\n  ON calls\n  State(CASE WHEN id = 'di' THEN 0 END AS minutes)\n  \
                 Message(src.minutes + edge.minutes) Combine('min')\n  Update(least(minutes, msg) AS minutes))",
            )
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        let script = Script::negotiate(contract)?;
        Ok(match Form::of(&script.combiner.data_type) {
            Form::Integer => Program::partition(Runner::<i64>(script, PhantomData)),
            Form::Float => Program::partition(Runner::<f64>(script, PhantomData)),
            Form::Bytes => Program::partition(Runner::<Vec<u8>>(script, PhantomData)),
        })
    }
}

struct Total {
    value: Compiled,
    reduction: Reduction,
    aggregate: Aggregate<Reduction, Partial>,
}

struct Script {
    state: Vec<Compiled>,
    message: Compiled,
    combiner: Reduction,
    /// Each with the index of its column in the state.
    updates: Vec<(usize, Compiled)>,
    updates_all: bool,
    /// Whether it takes the [`pull`] plan, and so has no out-edges.
    pulls: bool,
    totals: Vec<Total>,
    halt: Option<Compiled>,
    most_supersteps: Option<u64>,
    active: Aggregate<Sum, u64>,
}

/// The names that the program has given so far.
#[derive(Default)]
struct Names(Vec<String>);

impl Names {
    fn claim(&mut self, formula: &Formula) -> Result<(Formula, String)> {
        let (value, name) = formula.named()?;
        if RESERVED.contains(&name.as_str()) || self.0.contains(&name) {
            return Err(formula.invalid(&format!("the name {name} is taken")));
        }
        self.0.push(name.clone());
        Ok((value, name))
    }
}

fn mismatch(formula: &Formula, message: String, hint: &str) -> Error {
    formula.blame(&Error::new(SqlState::TYPE_MISMATCH, message).with_hint(hint))
}

/// Whether a column of the state can take values of another type, with no fraction lost unseen.
fn can_hold(column: &DataType, value: &DataType) -> bool {
    match (column, value) {
        (DataType::List(column), DataType::List(value)) => {
            can_hold(column.data_type(), value.data_type())
        }
        _ if column.is_numeric() && value.is_numeric() => places(value) <= places(column),
        _ => value.is_null() || sql_type_name(column) == sql_type_name(value),
    }
}

/// How many decimal places a type of number keeps.
fn places(number: &DataType) -> i8 {
    match number {
        // This is a `numeric` with no bounds, which takes any fraction.
        DataType::Decimal128(38, 10) => i8::MAX,
        DataType::Decimal128(_, scale) | DataType::Decimal256(_, scale) => *scale,
        _ if number.is_floating() => i8::MAX,
        _ => 0,
    }
}

impl Script {
    fn negotiate(contract: &mut Contract<'_>) -> Result<Self> {
        contract.omit_result("<state>");
        let (mut names, count) = (
            Names(contract.key_columns().into_iter().map(|(name, _)| name).collect()),
            Scope::one("vertex_count", DataType::Int64, Origin::VertexCount),
        );
        let degrees = Scope::one("out_degree", DataType::Int64, Origin::OutDegree)
            .and(&Scope::one("out_weight", DataType::Float64, Origin::OutWeight));
        // The key hides its columns in `vertices`, which are NULL for a vertex that was created.
        let key = Scope::key(contract, Origin::Key);
        let given = key.and(&Scope::input(contract, "vertices", Origin::Given)?);
        let (fixed, mut state, mut columns) = (degrees.and(&given), Vec::new(), Vec::new());
        for formula in contract.formulas("State")? {
            let (value, name) = names.claim(&formula)?;
            let value = count.clone().and(&fixed).compile(contract, &value)?;
            let data_type = value.expression.data_type().clone();
            if !is_encodable(&data_type) || sql_type_name(&data_type).starts_with("unknown") {
                return Err(mismatch(
                    &formula,
                    format!("{name} cannot be of type {}", sql_type_name(&data_type)),
                    "Cast it to the type that it is to have.",
                ));
            }
            contract.result_of_type(&name, data_type.clone());
            columns.push((name, data_type));
            state.push(value);
        }

        let (vertex, counters) = (
            Scope::of(columns.clone(), Origin::State).and(&fixed),
            count.and(&Scope::one("superstep", DataType::Int64, Origin::Superstep)),
        );
        let scope = counters
            .clone()
            .and(&vertex)
            .and(&Scope::of(columns.clone(), Origin::OldState).within("old"));
        let totals = contract
            .formulas("Aggregate")?
            .into_iter()
            .map(|formula| Total::negotiate(contract, formula, &scope, &mut names));
        let (totals, total_names): (Vec<_>, Vec<_>) =
            totals.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let global = counters.and(&Scope::of(
            total_names
                .into_iter()
                .zip(totals.iter().map(|total| total.reduction.data_type.clone())),
            Origin::Total,
        ));

        let of_edges = Scope::input(contract, "edges", Origin::Edge)?;
        let weight = Scope::one("weight", DataType::Float64, Origin::EdgeWeight);
        // A column named `weight` must not hide another that the call gives as the weight.
        let edge = match contract.argument::<Option<String>>("EdgeWeight")? {
            Some(column) if column != "weight" => weight.and(&of_edges),
            _ => of_edges.and(&weight),
        };
        let scope = global
            .clone()
            .and(&vertex.within("src"))
            .and(&edge.within("edge"))
            .and(&Scope::key(contract, Origin::TargetKey).within("dst"));
        let formula = contract
            .formula("Message")?
            .ok_or_else(|| contract.invalid("Message", "Message is empty"))?;
        let message = scope.compile(contract, &formula)?;
        let combiner =
            Reduction::new(&contract.argument::<String>("Combine")?, &message.expression)
                .ok_or_else(|| Error::internal("there is no such combiner"))??;

        let (scope, mut updates) = (
            global
                .clone()
                .and(&Scope::one("msg", combiner.data_type.clone(), Origin::Message))
                .and(&vertex),
            Vec::new(),
        );
        for formula in contract.formulas("Update")? {
            let (value, name) = formula.named()?;
            let index = columns
                .iter()
                .position(|(column, _)| *column == name)
                .ok_or_else(|| formula.invalid(&format!("{name} is not a column of State")))?;
            if updates.iter().any(|(earlier, _)| *earlier == index) {
                return Err(formula.invalid(&format!("{name} is set twice")));
            }
            let value = scope.compile(contract, &value)?;
            if let [column, found] = [&columns[index].1, value.expression.data_type()]
                && !can_hold(column, found)
            {
                let message = format!(
                    "{name} is {}, and its new value is {}",
                    sql_type_name(column),
                    sql_type_name(found)
                );
                return Err(mismatch(&formula, message, "Cast it here, or in State."));
            }
            updates.push((index, value));
        }
        let halt = contract
            .formula("HaltWhen")?
            .map(|formula| global.compile(contract, &formula))
            .transpose()?;
        halt.iter().try_for_each(|halt| halt.expression.clone().into_condition().map(drop))?;

        let (updates_all, most_supersteps): (bool, Option<u64>) =
            (contract.argument("UpdateAll")?, contract.argument("MaxIterNum")?);
        if updates_all && halt.is_none() && most_supersteps.is_none() {
            return Err(contract
                .invalid("UpdateAll", "with UpdateAll the loop would never end")
                .with_hint("Add MaxIterNum or HaltWhen."));
        }
        let sums_doubles = combiner.fold == Fold::Sum && combiner.data_type == DataType::Float64;
        let pulls = updates_all && sums_doubles && !message.uses_edges() && !contract.is_weighted();
        let views: &[_] =
            if pulls { &[EdgeView::Sums, EdgeView::OutWeights] } else { &[EdgeView::Out] };
        views.iter().for_each(|&view| contract.build(view));
        let script = Self {
            pulls,
            state,
            message,
            combiner,
            updates,
            updates_all,
            totals,
            halt,
            most_supersteps,
            active: contract.aggregator("active", Sum, Reset::Stepwise),
        };
        if contract.is_weighted()
            && !script.origins().any(|origin| {
                matches!(origin, Origin::EdgeWeight | Origin::OutWeight | Origin::Edge(_))
            })
        {
            contract.notice(
                "EdgeWeight has no effect, as no expression uses edge.weight or out_weight",
            );
        }
        Ok(script)
    }

    fn origins(&self) -> impl Iterator<Item = Origin> {
        let others = self
            .updates
            .iter()
            .map(|(_, value)| value)
            .chain(self.totals.iter().map(|total| &total.value));
        self.state.iter().chain([&self.message]).chain(others).flat_map(Compiled::uses)
    }
}

impl Total {
    fn negotiate(
        contract: &mut Contract<'_>,
        mut formula: Formula,
        scope: &Scope,
        names: &mut Names,
    ) -> Result<(Self, String)> {
        let reset = if !formula.take_last("STEPWISE") && formula.take_last("CONTINUOUS") {
            Reset::Continuous
        } else {
            Reset::Stepwise
        };
        let (call, name) = names.claim(&formula)?;
        let unknown = || {
            call.invalid(&format!("'{call}' is not an aggregate")).with_hint(
                "There are sum, count, min, max, bool_and and bool_or, each of one expression.",
            )
        };
        let (function, inside) = call.call().ok_or_else(unknown)?;
        let inside = if function == "count" && inside.to_string() == "*" {
            inside.with_text("true")
        } else {
            inside
        };
        let value = scope.compile(contract, &inside)?;
        let reduction = if function == "count" {
            Reduction::count()
        } else {
            Reduction::new(&function, &value.expression).ok_or_else(unknown)??
        };
        Ok((
            Self {
                value,
                aggregate: contract.aggregator(&name, reduction.clone(), reset),
                reduction,
            },
            name,
        ))
    }
}
