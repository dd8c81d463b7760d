//! Functions that stop at a chosen point on a chosen worker, so that a test can do harm just there.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use asterism_db::contract::*;

use super::processes::{SAYS, setting};

/// On a worker whose `HOLD` is `point`, lets `count` calls pass, and keeps later ones until they are cancelled.
fn gate(point: &str, count: usize, check: impl Fn() -> Result<()>) -> Result<()> {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    static HOLD: std::sync::LazyLock<Option<String>> = std::sync::LazyLock::new(|| setting("HOLD"));
    if HOLD.as_deref() != Some(point) || CALLS.fetch_add(1, Relaxed) != count {
        return Ok(());
    }
    println!("{SAYS}held");
    loop {
        check()?;
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Passes its rows on. Its point is `rows`, after some have gone.
pub(super) struct Gate;

impl TableFunction for Gate {
    fn declaration(&self) -> Declaration {
        Declaration::for_rows("Gate", "Passes rows on.").result::<bool>("passed", "")
    }

    fn negotiate(&self, contract: &mut TableContract<'_>) -> Result<TableProgram> {
        let input = contract.first_input();
        contract.carry_all()?;
        Ok(TableProgram::new(move |task| {
            while let Some(batch) = task.next_batch(input)? {
                gate("rows", 3, || task.check_cancelled())?;
                batch.rows().try_for_each(|row| task.emit_for(&batch, row, true))?;
            }
            Ok(())
        }))
    }
}

/// Counts the walks of up to five edges that end at each vertex. Its points are `superstep` and `output`.
pub(super) struct Walks;

/// Whether each vertex adds another, with a new key.
struct Count(bool);

impl GraphFunction for Walks {
    fn declaration(&self) -> Declaration {
        Declaration::new("Walks", "Counts walks.")
            .argument(Argument::boolean("Invite", "Whether to add vertices.").default("false"))
            .result::<i64>("walks", "")
    }

    fn negotiate(&self, contract: &mut Contract<'_>) -> Result<Program> {
        Ok(Program::vertex(Count(contract.argument("Invite")?)))
    }
}

impl VertexProgram for Count {
    type State = i64;
    type Edge = ();
    type Message = i64;
    type Output = i64;

    fn combiner(&self) -> Option<impl Combiner<i64>> {
        Some(Sum)
    }

    fn operate(
        &self,
        vertex: &mut Vertex<'_, Self>,
        messages: &[i64],
        context: &mut Context<'_, Self>,
    ) -> Result<()> {
        let walks = if context.superstep() == 0 { 1 } else { messages.iter().sum() };
        *vertex.state_mut() += walks;
        match context.superstep() {
            0 if self.0 => {
                let guest = context.id_of(&-context.key_of::<i64>(vertex.id())?)?;
                context.add_vertex(guest, 100);
            }
            4 => gate("superstep", 9, || context.check_cancelled())?,
            _ => {}
        }
        if context.superstep() < 5 {
            context.send_to_neighbours(vertex, walks);
        }
        Ok(())
    }

    fn emit(
        &self,
        vertex: &Vertex<'_, Self>,
        globals: &Globals<'_>,
        rows: &mut Vec<i64>,
    ) -> Result<()> {
        rows.push(*vertex.state());
        gate("output", 9 * 8192, || globals.check_cancelled())
    }
}
