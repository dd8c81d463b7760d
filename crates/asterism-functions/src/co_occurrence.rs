//! CoOccurrence: the graph of the items that come together. Each partition emits its pairs once, and an
//! aggregate counts them. With a window, an event is compared only with the items still in it.
//! A partition of n distinct items costs O(n²), or with a window its events times the items in that.

use asterism_contract::*;
use foldhash::HashSet;

use crate::parts::clock::{Clock, seconds_argument, time_argument};
use crate::parts::items::{ItemColumn, Items, item_argument};

/// About what a pair takes in a set.
const PAIR_BYTES: usize = 24;

pub(crate) struct CoOccurrence;

impl TableFunction for CoOccurrence {
    fn declaration(&self) -> Declaration {
        Declaration::for_partitions(
            "CoOccurrence",
            "Makes a graph of the items that come together.",
            "basket, document or user",
        )
        .description("Each pair has one row, so give a graph function `Directed('false')`.")
        .argument(item_argument())
        .argument(time_argument())
        .argument(seconds_argument(
            "Window",
            "Two items come together only if at most this many seconds part them.",
        ))
        .result::<VertexId>("source", "The smaller item.")
        .result::<VertexId>("target", "The greater.")
        .result::<i64>("weight", "In how many partitions they come together.")
        .example("SELECT * FROM CoOccurrence(ON clicks PARTITION BY visitor ItemColumn('page'))")
    }

    fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram> {
        let input = contract.first_input();
        let column = ItemColumn::negotiate(contract, input, &["source", "target", "weight"])?;
        let clock = match (contract.has("TimeColumn"), contract.has("Window")) {
            (true, true) => Some(Clock::negotiate(contract, input, "Window")?),
            (false, false) => None,
            (true, false) => return Err(contract.invalid("TimeColumn", "TimeColumn needs Window")),
            (false, true) => return Err(contract.invalid("Window", "Window needs TimeColumn")),
        };
        let program = TableProgram::new(move |task| {
            let (mut items, mut clock) = (Items::new(&column, task)?, clock.clone());
            while task.next_partition()? {
                items.clear();
                match &mut clock {
                    Some(clock) => near_pairs(task, input, &mut items, clock)?,
                    None => items.emit_all_pairs(task, input)?,
                }
            }
            items.flush(task)
        });
        Ok(program
            .then("SELECT a AS source, b AS target, count(*) AS weight FROM emitted GROUP BY a, b"))
    }
}

fn near_pairs(task: &mut Task, input: Input, items: &mut Items, clock: &mut Clock) -> Result<()> {
    // The items in the window, each with its last time, in the order of those.
    let (mut recent, mut seen, mut last, window) =
        (Vec::<(u32, i128)>::new(), HashSet::default(), None, clock.span);
    while let Some(batch) = task.next_batch(input)? {
        for (row, &time) in batch.rows().zip(clock.read(&batch, &mut last)?) {
            let Some(item) = items.number(&batch, row)? else { continue };
            task.check_cancelled()?;
            recent.drain(..recent.partition_point(|&(_, then)| time.saturating_sub(then) > window));
            // It has already met those that came before its own last time.
            let own = recent.iter().rposition(|&(other, _)| other == item);
            for &(other, _) in &recent[own.map_or(0, |own| own + 1)..] {
                if seen.insert([other.min(item), other.max(item)]) {
                    items.hold(PAIR_BYTES)?;
                    items.emit(task, Some([other, item]))?;
                }
            }
            own.map(|own| recent.remove(own));
            recent.push((item, time));
        }
    }
    Ok(())
}
