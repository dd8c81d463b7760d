//! nPath: regular expressions over the rows of each partition, by a position automaton (Glushkov, 1961).
//!
//! Rows are gathered into blocks that span partitions, so that expressions work on long columns however
//! short the partitions are. Only the rows of a match that is still open stay from one block to the next.
//! The time is that of the rows times the pattern's size, plus the lengths of the matches.

mod measure;
mod pattern;
mod search;

use std::sync::Arc;

use asterism_contract::arrow::array::{Array, ArrayRef, AsArray};
use asterism_contract::arrow::compute::{concat, filter};
use asterism_contract::*;

use crate::parts::errors::arrow_bug;
use crate::parts::stream::BATCH_ROWS;
use measure::{Measure, Wanted};
use pattern::{Automaton, MOST_POSITIONS, Positions};
use search::{Search, Stretch};

/// The matches so far are emitted once their measures want this many rows.
const MOST_WANTED: usize = 1 << 18;

pub(crate) struct NPath;

impl TableFunction for NPath {
    fn declaration(&self) -> Declaration {
        Declaration::for_partitions("nPath", "Finds sequences of rows that fit a pattern.", "sequence")
            .description(&format!(
                "The input needs `ORDER BY`. A pattern has symbols, `.` for \"and then\", `|`, parentheses, the counts `?`, `*`, `+`, `{{n}}`, \
                 `{{n,}}` and `{{m,n}}`, and `^` and `$` for the ends of the partition. As in a regular expression, a count takes as many rows \
                 as it can and `|` prefers its left side. A match has at least one row. A pattern may have {MOST_POSITIONS} symbols with its \
                 counts written out, and the search never backtracks.\n\n\
                 An aggregate is `count`, `sum`, `avg`, `min`, `max`, `first`, `last` or `accumulate`, of `[DISTINCT] x OF A` or \
                 `x OF ANY(A, B)`; or `count(* OF A)`, or `nth(x, n OF A)`, which counts from the end if `n` is negative. `accumulate` gives \
                 an array. To compare a row with the one before, add a `lag` column to the input."
            ))
            .argument(Argument::choice("Mode", &["OVERLAPPING", "NONOVERLAPPING"], "Whether a match is sought from every row, or from the row after the last match.").required())
            .argument(Argument::text("Pattern", "Such as `'A.B+.(C\\|D)'`.").required())
            .argument(Argument::formulas("Symbols", "Each is `condition AS A`. A row may fit several.").required())
            .argument(Argument::formulas("Result", "Each is an expression of aggregates, and `AS name`.").required())
            .argument(Argument::formulas("Filter", "Conditions on aggregates. A match that fails one gives no row, and still uses its rows up."))
            .result::<String>("<result>", "Each of `Result`, in its own type.")
            .example(
                "SELECT * FROM nPath(\n  ON clicks PARTITION BY visitor ORDER BY seen\n  Mode(NONOVERLAPPING) Pattern('H.O*.B')\n  \
                 Symbols(page = 'home' AS H, page = 'buy' AS B, page <> 'buy' AS O)\n  \
                 Result(first(visitor OF H) AS visitor, accumulate(page OF ANY(H, O, B)) AS path))",
            )
    }

    fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram> {
        let input = contract.first_input();
        if !contract.is_ordered(input) {
            return Err(Error::new(SqlState::SYNTAX, "the input of nPath needs ORDER BY")
                .with_hint("In the named form, write order_by => 'column'."));
        }
        let scope: Vec<_> = contract
            .columns(input)
            .into_iter()
            .map(|(name, of)| Variable::new(&name, of))
            .collect();
        let (mut names, mut symbols) = (Vec::new(), Vec::new());
        for formula in contract.formulas("Symbols")? {
            let (condition, name) = formula.named()?;
            if pattern::symbol_named(&names, &name).is_ok() {
                return Err(
                    formula.invalid(&format!("{} is defined twice", name.to_ascii_uppercase()))
                );
            }
            names.push(name);
            symbols.push(contract.compile(&condition, &scope)?.into_condition()?);
        }
        let automaton = Automaton::compile(&contract.argument::<String>("Pattern")?, &names)
            .map_err(|fault| contract.invalid("Pattern", &format!("in Pattern: {fault}")))?;

        let (mut measures, mut measured) = (Vec::new(), Vec::new());
        let mut compile = |formula: &Formula| {
            let formula = formula.replace_calls(|name, inside| {
                let Some(measure) =
                    Measure::parse(name, inside, &names, |value| contract.compile(value, &scope))?
                else {
                    return Ok(None);
                };
                measured.push(Variable::new(
                    &format!("#{}", measures.len()),
                    measure.data_type.clone(),
                ));
                measures.push(measure);
                Ok(measured.last().map(|variable| variable.name.clone()))
            })?;
            contract.compile(&formula, &measured).map_err(|error| match error.sql_state() {
                SqlState::UNDEFINED_COLUMN | SqlState::GROUPING => error
                    .with_hint("A column stands inside an aggregate, as in first(column OF A)."),
                _ => error,
            })
        };
        let filters = contract
            .formulas("Filter")?
            .iter()
            .map(|formula| compile(formula)?.into_condition())
            .collect::<Result<_>>()?;
        let named = |formula: &Formula| {
            formula.named().and_then(|(value, name)| Ok((name, compile(&value)?)))
        };
        let results: Vec<_> =
            contract.formulas("Result")?.iter().map(named).collect::<Result<_>>()?;
        contract.omit_result("<result>");
        for (index, (name, value)) in results.iter().enumerate() {
            if results[..index].iter().any(|(earlier, _)| earlier == name) {
                return Err(value.formula().invalid(&format!("two results are named {name}")));
            }
            contract.result_of_type(name, value.data_type().clone());
        }
        let mut columns = vec![0; scope.len()];
        for &place in symbols
            .iter()
            .chain(measures.iter().flat_map(|measure| &measure.value))
            .flat_map(Expression::uses)
        {
            columns[place] = contract.read_as_is(input, &scope[place].name)?.0;
        }
        let (overlaps, results) = (
            contract.argument::<String>("Mode")? == "OVERLAPPING",
            results.into_iter().map(|(_, value)| value).collect(),
        );
        let query =
            Query { input, columns, symbols, automaton, overlaps, measures, filters, results };
        Ok(TableProgram::new(move |task| query.run(task)))
    }
}

struct Query {
    input: Input,
    /// For each column in the scope of the symbols and the measures, its index in the batches.
    columns: Vec<usize>,
    symbols: Vec<Expression>,
    automaton: Automaton,
    overlaps: bool,
    measures: Vec<Measure>,
    filters: Vec<Expression>,
    results: Vec<Expression>,
}

/// The rows that wait to be searched.
#[derive(Default)]
struct Block {
    /// Those that the last block left open. They come first.
    kept: Vec<ArrayRef>,
    batches: Vec<Batch>,
    stretches: Vec<Stretch>,
    rows: usize,
}

impl Query {
    fn run(&self, task: &mut Task) -> Result<()> {
        let (mut block, mut search, mut room, mut due) = (
            Block::default(),
            Search::new(&self.automaton, self.overlaps),
            task.reservation(),
            BATCH_ROWS,
        );
        while task.next_partition()? {
            block.stretches.push(Stretch {
                rows: block.rows..block.rows,
                is_start: true,
                is_end: false,
            });
            while let Some(batch) = task.next_batch(self.input)? {
                // Before the new rows, so that a partition's last row is always searched as its last.
                if block.rows >= due {
                    self.search(task, &mut block, &mut search, &mut room)?;
                    // Rows that stay are searched again, so each time there are twice as many.
                    due = BATCH_ROWS.max(2 * block.rows);
                }
                block.rows += batch.rows().len();
                block.stretches.last_mut().into_iter().for_each(|open| open.rows.end = block.rows);
                if !block.batches.last_mut().is_some_and(|last| last.join(&batch)) {
                    block.batches.push(batch);
                }
            }
            block.stretches.last_mut().into_iter().for_each(|open| open.is_end = true);
        }
        if block.rows > 0 { self.search(task, &mut block, &mut search, &mut room) } else { Ok(()) }
    }

    fn search(
        &self,
        task: &mut Task,
        block: &mut Block,
        search: &mut Search<'_>,
        room: &mut Reservation,
    ) -> Result<()> {
        let Block { kept, batches, stretches, rows } = std::mem::take(block);
        if u32::try_from(rows).is_err() {
            return Err(Error::new(
                SqlState::LIMIT_EXCEEDED,
                "a match is still open after 2^31 rows",
            ));
        }
        let joined = |column: usize| {
            let parts: Vec<_> = kept
                .get(column)
                .cloned()
                .into_iter()
                .chain(batches.iter().map(|batch| batch.slice(column)))
                .collect();
            concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>()).map_err(arrow_bug)
        };
        let columns: Vec<_> =
            (0..batches.first().map_or(kept.len(), |batch| batch.columns().len()))
                .map(joined)
                .collect::<Result<_>>()?;
        let bytes: usize = columns
            .iter()
            .map(|column| column.to_data().get_slice_memory_size().unwrap_or(0))
            .sum();
        room.grow_to(2 * bytes + rows * size_of::<Positions>()).map_err(|error| error.with_hint("A match that is still open is held in memory. Bound the pattern's counts, or partition more finely."))?;
        let column = |place: usize| Arc::clone(&columns[self.columns[place]]);
        let holds = self
            .symbols
            .iter()
            .map(|symbol| Ok(is_true(&symbol.evaluate(rows, |place| Ok(column(place)))?)))
            .collect::<Result<Vec<_>>>()?;

        let (mut wanted, mut matches): (Vec<_>, _) =
            (self.measures.iter().map(|_| Wanted::default()).collect(), 0);
        for stretch in &stretches {
            let open = search.run(stretch, &holds, |start, path| {
                self.measures
                    .iter()
                    .zip(&mut wanted)
                    .for_each(|(measure, wanted)| measure.note(start, path, wanted));
                matches += 1;
                let is_full = matches == BATCH_ROWS
                    || wanted.iter().any(|wanted| wanted.rows.len() >= MOST_WANTED);
                if is_full {
                    self.emit(task, std::mem::take(&mut matches), &mut wanted, column)
                } else {
                    task.check_cancelled()
                }
            })?;
            if !stretch.is_end {
                let (kept, is_start) = (
                    columns.iter().map(|column| column.slice(open, rows - open)).collect(),
                    stretch.is_start && open == stretch.rows.start,
                );
                *block = Block {
                    kept,
                    batches: Vec::new(),
                    stretches: vec![Stretch { rows: 0..rows - open, is_start, is_end: false }],
                    rows: rows - open,
                };
            }
        }
        self.emit(task, matches, &mut wanted, column)
    }

    fn emit(
        &self,
        task: &mut Task,
        mut matches: usize,
        wanted: &mut [Wanted],
        column: impl Fn(usize) -> ArrayRef + Copy,
    ) -> Result<()> {
        let measured = self
            .measures
            .iter()
            .zip(wanted)
            .map(|(measure, wanted)| measure.evaluate(std::mem::take(wanted), column));
        let mut measured = measured.collect::<Result<Vec<_>>>()?;
        for condition in &self.filters {
            let passes =
                is_true(&condition.evaluate(matches, |place| Ok(Arc::clone(&measured[place])))?);
            matches = passes.count_set_bits();
            measured = measured
                .iter()
                .map(|column| filter(column, &passes.clone().into()).map_err(arrow_bug))
                .collect::<Result<_>>()?;
        }
        task.emit_columns(
            self.results
                .iter()
                .map(|result| result.evaluate(matches, |place| Ok(Arc::clone(&measured[place]))))
                .collect::<Result<_>>()?,
        )
    }
}

fn is_true(values: &ArrayRef) -> arrow::buffer::BooleanBuffer {
    let values = values.as_boolean();
    values.nulls().map_or_else(|| values.values().clone(), |nulls| values.values() & nulls.inner())
}
